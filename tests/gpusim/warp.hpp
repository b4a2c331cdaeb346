// A warp executes one instruction at a time for all its active lanes. Lanes that a branch divides
// run in turn, and join again at its post-dominator.
#pragma once

#include <bit>
#include <cstring>

#include "ptx.hpp"

namespace gpusim {

struct Launch {
  Function* kernel;
  unsigned blocks, threads;
  std::size_t dynamic_shared;
  std::vector<char> parameters;
};

/// Runs the blocks one after another.
void run_kernel(Device& device, Launch& launch);

struct Block {
  Device& device;
  Launch& launch;
  unsigned index;
  Address largest_allocation;
  std::vector<std::vector<char>> shared;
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

class Warp {
 public:
  void start(Block& block, unsigned index);
  /// Runs to the end, or to a barrier, whose number it returns.
  std::optional<std::uint64_t> run();

  Row& operator[](const Operand& operand) { return banks_[operand.bank][operand.index]; }
  Row& special(Special which) { return specials_[which]; }
  Mask true_in(const Operand& predicate);
  /// Faults unless every lane of `wanted` that has not ended is here.
  void require_converged(const Instruction& instruction, Mask wanted, Mask present) const;
  /// Checks an access, and returns where its bytes are.
  char* locate(const Instruction& instruction, int lane, Address address, std::size_t bytes,
               bool writes);
  Block& block() const { return *block_; }
  [[noreturn]] void fail(const Instruction& instruction, int lane,
                         const std::string& problem) const;

 private:
  struct Path {
    int next, end;
    Mask mask;
  };
  struct Frame {
    Function* function;
    std::size_t first_register, base;
    std::vector<Path> paths;
    const Instruction* call;
    Mask entered;
  };

  void enter(Function& function, const Instruction* call, Mask mask);
  void leave();
  void select_frame();
  void branch(const Instruction& instruction, Mask taken);
  void copy_slots(Mask mask, std::span<const Slot> to, std::size_t to_base,
                  std::span<const Slot> from, std::size_t from_base);

  Block* block_ = nullptr;
  Mask alive_ = 0;
  std::array<Row*, 3> banks_{};
  std::array<Row, special_count> specials_{};
  std::vector<Row> registers_;
  std::array<std::vector<char>, lanes> stacks_;
  std::vector<Frame> frames_;
};

}  // namespace gpusim
