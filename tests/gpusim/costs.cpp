#include <algorithm>
#include <bit>

#include "ptx.hpp"

namespace gpusim {

void bind_cost(Instruction& instruction, const Opcode& op) {
  const std::string_view name = op.base;
  const bool is_double = std::ranges::find(op.types, "f64") != op.types.end();
  const bool divides = name == "div" || name == "rcp" || name == "sqrt" || name == "rem";
  Cost& cost = instruction.cost;
  // The assembler folds these into their users' operands.
  const bool is_free = name == "mov" || name == "cvta" ||
                       (is_double && (name == "neg" || name == "abs")) ||
                       (name == "ld" && instruction.space == Space::parameter &&
                        instruction.operands.back().bank != Operand::registers);
  if (is_free) cost = {0, 0, 0};
  else if (name == "ld" || name == "atom") cost = {};
  else if (name == "st" || name == "red")
    cost = {0, 0, int(instruction.space != Space::parameter), false};
  else if (instruction.flow == Instruction::Flow::exchange) cost = {latency::shuffle};
  else if (instruction.flow != Instruction::Flow::next) cost = {0, 0, 1, op.has("red")};
  else if (op.has("approx") || name == "popc" || name == "clz") cost = {latency::special};
  else if (divides && is_double) cost = {latency::special, name == "rcp" ? 5 : 8, 12};
  else if (divides) cost = {latency::special + 8 * latency::arithmetic, 0, 12};
  else if (is_double && name != "selp") cost = {name == "cvt" ? latency::special : 0, 1};
  else cost = {latency::arithmetic};
  if (name == "trap" || name == "membar" || name == "fence" || name == "nanosleep")
    cost.has_result = false;
}

int shared_wavefronts(std::span<const std::uint64_t, 32> addresses, std::uint32_t threads,
                      std::size_t bytes) {
  constexpr std::size_t banks = 32;
  // Wide accesses go half or a quarter of a warp at a time, unless neighbours share their address.
  bool paired = true;
  for (int lane = 0; lane < lanes; lane += 2)
    paired = paired && ((threads >> lane & 3) != 3 || addresses[lane] == addresses[lane + 1]);
  const std::size_t words = std::max<std::size_t>(bytes / 4, 1);
  const int together = std::min(lanes, int(banks / words) * (paired ? 2 : 1));
  int wavefronts = 0;
  for (int first = 0; first < lanes; first += together) {
    std::array<int, banks> depth{};
    for (int lane = first; lane < first + together; ++lane) {
      bool repeats = (threads >> lane & 1) == 0;
      for (int other = first; other < lane && !repeats; ++other)
        repeats = (threads >> other & 1) != 0 && addresses[other] / 4 == addresses[lane] / 4;
      // An aligned access conflicts in all its banks or in none.
      if (!repeats) ++depth[addresses[lane] / 4 % banks];
    }
    wavefronts += std::ranges::max(depth);
  }
  return wavefronts;
}

bool Cache::read(std::uint64_t address, std::size_t capacity) {
  const auto [place, added] = places_.try_emplace(address / 128);
  if (added) place->second = lines_.insert(lines_.begin(), {address / 128, 0});
  else lines_.splice(lines_.begin(), lines_, place->second);
  const unsigned sector = 1U << (address / 32 % 4), before = place->second->sectors;
  place->second->sectors |= sector;
  if (lines_.size() * 128 > capacity) {
    places_.erase(lines_.back().number);
    lines_.pop_back();
  }
  return (before & sector) != 0;
}

Cycles Clock::issue(const Cost& cost, const Access& access, Cycles operands) {
  if (cost.issues == 0) return operands;
  Cycles start = later(operands, stretch_);
  if (access.after_stores) start = later(start, stored_);
  if (access.stores) stored_ = later(stored_, start);
  latest_ = later(latest_, start);
  for (std::size_t i = 0; i < start.size(); ++i) {
    issued_[i] += cost.issues + cost.double_steps;
    start[i] += cost.cycles + access.cycles + cost.double_steps * double_latencies[i];
  }
  return start;
}

void Clock::end_stretch(int cycles, const Cycles& not_before) {
  stretch_ = later(now(), not_before);
  for (std::uint64_t& time : stretch_) time += cycles;
  issued_ = stretch_;
}

}  // namespace gpusim
