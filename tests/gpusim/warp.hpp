// A warp executes one instruction at a time for some of its threads. Those that a branch divides
// take turns, and join again at its post-dominator unless that would keep others waiting for ever.
#pragma once

#include <bit>
#include <cstring>

#include "ptx.hpp"

namespace gpusim {

struct Launch {
  Function* kernel;
  int device;
  unsigned blocks, threads, rows;  ///< A block's threads are in so many rows.
  std::size_t dynamic_shared;
  std::vector<char> parameters;

  Time start = 0;
  const Allocation* largest_allocation = nullptr;
  std::set<Allocation*> maybe_tables{};
  std::map<const Instruction*, bool> omitted{};  ///< Of the barriers met so far.
};

/// Runs a few blocks at a time, whose warps take turns in a seeded order.
void run_kernel(Device& device, Launch& launch);

struct SharedVariable {
  std::vector<char> bytes;
  Shadow shadow;
};

struct Block {
  Device& device;
  Launch& launch;
  unsigned index;
  std::vector<SharedVariable> shared;
  Cache cache{};
};

template <class T>
T from_bits(std::uint64_t bits) {
  if constexpr (std::is_same_v<T, bool>) return (bits & 1) != 0;
  else if constexpr (std::is_same_v<T, float>) return std::bit_cast<float>(std::uint32_t(bits));
  else if constexpr (std::is_same_v<T, double>) return std::bit_cast<double>(bits);
  else return T(bits);
}

/// Signed values are extended, as a narrow load into a wide register needs.
template <class T>
std::uint64_t to_bits(T value) {
  if constexpr (std::is_same_v<T, float>) return std::bit_cast<std::uint32_t>(value);
  else if constexpr (std::is_same_v<T, double>) return std::bit_cast<std::uint64_t>(value);
  else return std::uint64_t(value);  // NOLINT(bugprone-signed-char-misuse)
}

template <class Action>
void for_each_lane(Mask mask, Action action) {
  if (mask == ~Mask{0}) {
    for (int lane = 0; lane < lanes; ++lane) action(lane);
  } else {
    for (; mask != 0; mask &= mask - 1) action(std::countr_zero(mask));
  }
}

/// Where the bytes of one thread's access are.
struct Place {
  char* data;
  Space space;
  std::size_t offset;  ///< Within what `shadow` describes.
  Shadow* shadow;
  Allocation* allocation;
};

class Warp {
 public:
  enum class State { running, at_barrier, ended };

  void start(Block& block, unsigned index);
  /// Runs at most so many instructions.
  void run(std::uint64_t instructions);
  State state() const { return state_; }
  /// Of a warp at its block's barrier: that instruction, and the threads that have come.
  std::pair<const Instruction&, Mask> barrier() const;
  /// Lets it go on, once all have come, the last of them at `arrival`.
  void pass_barrier(const Cycles& arrival);

  Row& operator[](const Operand& operand) { return banks_[operand.bank][operand.index]; }
  Row& special(Special which) { return specials_[which]; }
  Mask true_in(const Operand& predicate);
  /// Checks an access's address.
  Place locate(const Instruction& instruction, int lane, Address address, std::size_t bytes,
               bool writes);
  Block& block() const { return *block_; }
  const Order& order() const { return order_; }
  Clock& clock() { return clock_; }
  std::uint64_t executed() const { return executed_; }
  [[noreturn]] void fail(const Instruction& instruction, int lane,
                         const std::string& problem) const;

  Clock::Access access;  ///< Set by an instruction that reaches memory, when costs are counted.

 private:
  struct Frame {
    Function* function;
    std::size_t first_register, base;
    const Instruction* call;
    std::shared_ptr<const Frame> caller;
  };
  struct Join;
  /// Threads that are at one instruction, and run together.
  struct Path {
    int next;
    Mask mask;
    std::shared_ptr<const Frame> frame;
    Join* join;  ///< Where they are expected.
    bool waits = false;
  };
  struct Join {
    Path after;  ///< With the threads that have arrived.
    int expected;
  };

  /// Runs the last path until it ends, divides or waits, or the instructions are spent.
  void follow(std::uint64_t& instructions);
  void execute(const Instruction& instruction, Mask mask);
  void divide(std::span<const std::pair<int, Mask>> ways, int meeting);
  void branch(const Instruction& instruction, Mask taken);
  void arrive();
  /// The threads that an instruction needs, and that are not among `present`.
  Mask missing(const Instruction& instruction, Mask present);
  void unblock();
  bool omitted(const Instruction& barrier) const;
  void enter(Function& function, const Instruction* call);
  void leave();
  void select_frame(const Frame& frame);
  void copy_slots(Mask mask, std::span<const Slot> to, std::size_t to_base,
                  std::span<const Slot> from, std::size_t from_base);
  void count_cost(const Instruction& instruction);

  Block* block_ = nullptr;
  unsigned index_ = 0;
  std::uint64_t executed_ = 0;
  State state_ = State::ended;
  Mask alive_ = 0;
  const Frame* frame_ = nullptr;
  std::array<Row*, 3> banks_{};
  std::array<Row, special_count> specials_{};
  std::vector<Row> registers_;
  std::array<std::vector<char>, lanes> stacks_;
  std::vector<Path> paths_;
  std::vector<std::unique_ptr<Join>> joins_;
  Order order_;
  Clock clock_;
  std::vector<Cycles> ready_;  ///< When each register's value is.
};

}  // namespace gpusim
