// The instructions by which threads exchange values, and wait for each other.
#include "warp.hpp"

namespace gpusim {
namespace {

enum class Shuffle { up, down, butterfly, index };

template <Shuffle Mode>
void shuffle(Warp& warp, const Instruction& instruction, Mask mask) {
  const auto inputs = std::span(instruction.operands).subspan(instruction.destinations);
  const Row values = warp[inputs[0]];
  for_each_lane(mask, [&](int lane) {
    const int b = int(warp[inputs[1]][lane] & 31), c = int(warp[inputs[2]][lane]),
              segment = (c >> 8) & 31;
    const int bound = (lane & segment) | (c & 31 & ~segment);
    const int source = Mode == Shuffle::up          ? lane - b
                       : Mode == Shuffle::down      ? lane + b
                       : Mode == Shuffle::butterfly ? lane ^ b
                                                    : (lane & segment) | (b & ~segment);
    const bool inside = Mode == Shuffle::up ? source >= bound : source <= bound;
    if (inside && ((warp[inputs[3]][lane] & mask) >> source & 1) == 0)
      warp.fail(instruction, lane,
                fmt::format("reads lane {}, which is outside its mask or has ended", source));
    warp[instruction.operands[0]][lane] = values[inside ? source : lane];
    if (instruction.destinations == 2) warp[instruction.operands[1]][lane] = std::uint64_t(inside);
  });
  if (!warp.block().device.counts_costs) return;
  ++warp.block().device.counts.wavefronts;
  ++instruction.tally.wavefronts;
}

/// `Result` maps the lanes that say yes, and those that take part, to the answer.
template <class Result>
void vote(Warp& warp, const Instruction& instruction, Mask mask) {
  const Mask yes = warp.true_in(instruction.operands[1]);
  for_each_lane(mask, [&](int lane) {
    const Mask members = Mask(warp[instruction.operands[2]][lane]) & mask;
    warp[instruction.operands[0]][lane] = Result{}(yes & members, members);
  });
}

}  // namespace

void read_clock(Warp& warp, const Instruction& instruction, Mask mask) {
  const std::uint64_t cycles =
      warp.executed() * warp.block().device.hardware.cycles_per_instruction;
  for_each_lane(mask, [&](int lane) { warp[instruction.operands[0]][lane] = cycles; });
}

bool bind_exchange(Instruction& instruction, const Opcode& opcode) {
  using Flow = Instruction::Flow;
  if (instruction.name == "bar.warp.sync") {
    instruction.flow = Flow::warp_barrier;
    return true;
  }
  if (opcode.base == "bar" || opcode.base == "barrier") {
    instruction.flow = Flow::block_barrier;
    // A further operand would be a count of threads.
    return instruction.operands.size() == (opcode.has("red") ? 3 : std::size_t(opcode.has("sync")));
  }
  // Memory is always consistent here; what a fence would order is found as a race.
  const Handler nothing = [](Warp&, const Instruction&, Mask) {};
  static const std::map<std::string_view, Handler> handlers{
      {"shfl.sync.up.b32", shuffle<Shuffle::up>},
      {"shfl.sync.down.b32", shuffle<Shuffle::down>},
      {"shfl.sync.bfly.b32", shuffle<Shuffle::butterfly>},
      {"shfl.sync.idx.b32", shuffle<Shuffle::index>},
      {"vote.sync.any.pred", vote<decltype([](Mask yes, Mask /*all*/) { return Mask(yes != 0); })>},
      {"vote.sync.all.pred", vote<decltype([](Mask yes, Mask all) { return Mask(yes == all); })>},
      {"vote.sync.uni.pred",
       vote<decltype([](Mask yes, Mask all) { return Mask(yes == all || yes == 0); })>},
      {"vote.sync.ballot.b32", vote<decltype([](Mask yes, Mask /*all*/) { return yes; })>},
      {"activemask.b32",
       [](Warp& warp, const Instruction& i, Mask mask) {
         for_each_lane(mask, [&](int lane) { warp[i.operands[0]][lane] = mask; });
       }},
      {"trap", [](Warp& warp, const Instruction& i,
                  Mask mask) { warp.fail(i, std::countr_zero(mask), "the kernel trapped"); }},
      {"membar.cta", nothing},
      {"membar.gl", nothing},
      {"nanosleep.u32", nothing},
  };
  const auto found = handlers.find(instruction.name);
  if (found == handlers.end()) return false;
  instruction.handler = found->second;
  if (opcode.has("sync")) instruction.flow = Flow::exchange;
  return true;
}

}  // namespace gpusim
