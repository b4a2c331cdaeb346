// PTX, decoded once into instructions that each carry the function that executes them.
#pragma once

#include <array>
#include <span>
#include <unordered_map>

#include "costs.hpp"
#include "device.hpp"

namespace gpusim {

/// One register of every lane, as raw bits.
using Row = std::array<std::uint64_t, lanes>;

/// Every state space has a window in one address space, so cvta changes nothing. The first three
/// fit in 32 bits, as some of their pointers do. Each shared variable has a range of its own.
inline constexpr Address shared_window = 0x1000'0000, parameter_window = 0x2000'0000,
                         local_window = 0x4000'0000;
inline constexpr int shared_range_bits = 20;
enum class Space { generic, global, shared, local, parameter };

/// The rows that a warp holds besides its registers.
enum Special {
  thread_x,
  thread_y,
  lane_id,
  block_x,
  block_size_x,
  block_size_y,
  grid_size_x,
  lanes_from_here,
  lanes_below,
  frame_base,
  carry,
  discard,
  special_count
};

struct Operand {
  enum Bank : std::uint8_t { registers, constants, specials };
  Bank bank = specials;
  bool negated = false;
  int index = discard;
};

/// A variable of a frame: a local array, or a parameter of a call.
struct Slot {
  std::size_t offset, bytes;
};

class Warp;
struct Function;
struct Instruction;
using Handler = void (*)(Warp&, const Instruction&, Mask);

/// A line of source, and the one into which its function was inlined.
struct Location {
  int file, line;
  const Location* caller;
};

struct Instruction {
  /// An exchange is a shuffle or a vote, whose last operand names the threads that take part.
  enum class Flow { next, branch, leave, call, exchange, warp_barrier, block_barrier };

  std::string_view name;
  Flow flow = Flow::next;
  Handler handler = nullptr;
  std::optional<Operand> guard{};
  /// In the order written, with vectors spread out. An address is its base; see `offset`.
  std::vector<Operand> operands{};
  int destinations = 1;  ///< How many of them the first, as written, stands for.
  std::int64_t offset = 0;
  Space space = Space::generic;
  int bytes = 0, flops = 0;
  bool atomic = false;  ///< Or volatile.
  const Location* location = nullptr;
  Cost cost{};
  mutable Tally tally{};

  std::vector<int> targets{};
  int reconvergence = 0;  ///< Where the two sides of a branch meet again.
  Function* callee = nullptr;
  std::vector<Slot> arguments{}, results{};
};

class Module;

struct Function {
  Module* module = nullptr;
  std::string_view name;
  bool is_kernel = false;
  std::span<const std::string_view> header, body;  ///< Tokens.

  bool decoded = false;
  std::vector<Slot> parameters, results;
  std::size_t parameter_bytes = 0, frame_bytes = 0, shared_bytes = 0;
  int register_count = 0, max_threads = 1024;
  std::array<std::size_t, max_devices> dynamic_shared_limit{};  ///< Where it has been raised.
  std::vector<Row> constants;
  std::vector<Instruction> code;

  void decode();
};

class Module {
 public:
  explicit Module(std::string text) : text_(std::move(text)) {}
  Module(const Module&) = delete;
  Module& operator=(const Module&) = delete;
  ~Module() { loaded().erase(this); }

  /// Decoded. Null if there is none.
  Function* find(std::string_view name);
  /// A size of 0 is dynamic shared memory.
  Address add_shared(std::size_t bytes);
  /// From the innermost function outwards.
  std::vector<Line> lines(const Location* location) const;
  const std::unordered_map<std::string_view, Function>& functions() const { return functions_; }
  /// Every module that has been used, and has not been unloaded.
  static std::set<const Module*>& loaded();

  std::unordered_map<std::string_view, Address> variables;
  std::vector<std::size_t> shared_sizes;
  int target = 0;  ///< 75 for sm_75.
  std::deque<Location> locations;

 private:
  void index();

  std::string text_;
  std::vector<std::string_view> tokens_;
  std::map<int, std::string> files_;
  std::unordered_map<std::string_view, Function> functions_;
};

/// An opcode and its modifiers, such as fma.rn.f64.
struct Opcode {
  explicit Opcode(std::string_view name);
  bool has(std::string_view modifier) const;

  std::string_view base;
  std::vector<std::string_view> modifiers, types;
};

/// The size of a type such as "f64", or 0 if it is not one.
int type_bytes(std::string_view type);

/// Each sets the instruction's handler and returns true, if the instruction is of its kind.
bool bind_arithmetic(Instruction& instruction, const Opcode& opcode);
bool bind_memory(Instruction& instruction, const Opcode& opcode);
bool bind_exchange(Instruction& instruction, const Opcode& opcode);

void read_clock(Warp& warp, const Instruction& instruction, Mask mask);
void bind_cost(Instruction& instruction, const Opcode& opcode);

/// Sets each branch's reconvergence to its immediate post-dominator.
void find_reconvergence(std::vector<Instruction>& code);

}  // namespace gpusim
