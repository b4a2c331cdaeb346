// Loads, stores and atomics; and the instructions by which lanes exchange values.
#include <algorithm>

#include "typed.hpp"

namespace gpusim {
namespace {

void count_traffic(Warp& warp, const Instruction& instruction, const Row& base, Mask mask,
                   std::size_t bytes) {
  const Block& block = warp.block();
  if (!block.device.counts_traffic) return;
  std::array<Address, lanes> addresses{};
  std::size_t count = 0;
  for_each_lane(mask, [&](int lane) { addresses[count++] = base[lane] + instruction.offset; });
  std::sort(addresses.begin(), addresses.begin() + std::ptrdiff_t(count));
  for (std::size_t i = 0; i < count; ++i) {
    if (!Memory::is_device(addresses[i])) continue;
    const bool in_largest =
        addresses[i] >> Memory::range_bits == block.largest_allocation >> Memory::range_bits;
    for (Traffic* traffic : {&block.device.counts.global,
                             in_largest ? &block.device.counts.largest_allocation : nullptr}) {
      if (traffic == nullptr) continue;
      traffic->sectors += std::uint64_t(i == 0 || addresses[i] / 32 != addresses[i - 1] / 32);
      traffic->useful_bytes += i == 0 || addresses[i] != addresses[i - 1] ? bytes : 0;
    }
  }
}

template <class T>
void load(Warp& warp, const Instruction& instruction, Mask mask) {
  const Row& base = warp[instruction.operands.back()];
  const int count = instruction.destinations;
  count_traffic(warp, instruction, base, mask, count * sizeof(T));
  for_each_lane(mask, [&](int lane) {
    const char* data =
        warp.locate(instruction, lane, base[lane] + instruction.offset, count * sizeof(T), false);
    for (int i = 0; i < count; ++i) {
      T value;
      std::memcpy(&value, data + i * sizeof(T), sizeof(T));
      warp[instruction.operands[i]][lane] = to_bits(value);
    }
  });
}

template <class T>
void store(Warp& warp, const Instruction& instruction, Mask mask) {
  const Row& base = warp[instruction.operands[0]];
  const std::size_t count = instruction.operands.size() - 1;
  count_traffic(warp, instruction, base, mask, count * sizeof(T));
  for_each_lane(mask, [&](int lane) {
    char* data =
        warp.locate(instruction, lane, base[lane] + instruction.offset, count * sizeof(T), true);
    for (std::size_t i = 0; i < count; ++i)
      std::memcpy(data + i * sizeof(T), &warp[instruction.operands[i + 1]][lane], sizeof(T));
  });
}

template <class T, class Combine>
void atomic(Warp& warp, const Instruction& instruction, Mask mask) {
  Device& device = warp.block().device;
  const std::span operands = std::span(instruction.operands).last(2);
  for_each_lane(mask, [&](int lane) {
    char* data = warp.locate(instruction, lane, warp[operands[0]][lane] + instruction.offset,
                             sizeof(T), true);
    T old;
    std::memcpy(&old, data, sizeof(T));
    const auto updated = T(Combine{}(old, from_bits<T>(warp[operands[1]][lane])));
    std::memcpy(data, &updated, sizeof(T));
    if (instruction.operands.size() == 3) warp[instruction.operands[0]][lane] = to_bits(old);
    if (sizeof(T) == 8 && device.watch == to_bits(old)) {
      device.watched = device.counts;
      device.watch.reset();
    }
  });
}

enum class Shuffle { up, down, butterfly, index };

template <Shuffle Mode>
void shuffle(Warp& warp, const Instruction& instruction, Mask mask) {
  const auto inputs = std::span(instruction.operands).subspan(instruction.destinations);
  const Row values = warp[inputs[0]];
  for_each_lane(mask, [&](int lane) {
    warp.require_converged(instruction, Mask(warp[inputs[3]][lane]), mask);
    const int b = int(warp[inputs[1]][lane] & 31), c = int(warp[inputs[2]][lane]),
              segment = (c >> 8) & 31;
    const int bound = (lane & segment) | (c & 31 & ~segment);
    const int source = Mode == Shuffle::up          ? lane - b
                       : Mode == Shuffle::down      ? lane + b
                       : Mode == Shuffle::butterfly ? lane ^ b
                                                    : (lane & segment) | (b & ~segment);
    const bool inside = Mode == Shuffle::up ? source >= bound : source <= bound;
    warp[instruction.operands[0]][lane] = values[inside ? source : lane];
    if (instruction.destinations == 2) warp[instruction.operands[1]][lane] = std::uint64_t(inside);
  });
}

/// `Result` maps the lanes that say yes, and those that take part, to the answer.
template <class Result>
void vote(Warp& warp, const Instruction& instruction, Mask mask) {
  const Mask yes = warp.true_in(instruction.operands[1]);
  for_each_lane(mask, [&](int lane) {
    const auto members = Mask(warp[instruction.operands[2]][lane]);
    warp.require_converged(instruction, members, mask);
    warp[instruction.operands[0]][lane] = Result{}(yes & members & mask, members & mask);
  });
}

}  // namespace

bool bind_memory(Instruction& instruction, const Opcode& opcode) {
  const bool is_atomic = opcode.base == "atom" || opcode.base == "red";
  if ((opcode.base != "ld" && opcode.base != "st" && !is_atomic) || opcode.types.size() != 1)
    return false;
  instruction.space = opcode.has("global") || opcode.has("const") ? Space::global
                      : opcode.has("shared")                      ? Space::shared
                      : opcode.has("local")                       ? Space::local
                      : opcode.has("param")                       ? Space::parameter
                                                                  : Space::generic;
  instruction.handler = with_type(opcode.types[0], [&]<class T>(T /*type*/) -> Handler {
    if (!is_atomic) return opcode.base == "ld" ? load<T> : store<T>;
    if constexpr (std::is_integral_v<T>) {
      if (opcode.has("or")) return atomic<T, std::bit_or<>>;
    }
    return opcode.has("add") ? atomic<T, std::plus<>> : nullptr;
  });
  return instruction.handler != nullptr;
}

bool bind_exchange(Instruction& instruction, const Opcode& /*opcode*/) {
  // Memory is always consistent here, and a warp gives way only at a barrier.
  const Handler nothing = [](Warp&, const Instruction&, Mask) {};
  static const std::map<std::string_view, Handler> handlers{
      {"shfl.sync.up.b32", shuffle<Shuffle::up>},
      {"shfl.sync.down.b32", shuffle<Shuffle::down>},
      {"shfl.sync.bfly.b32", shuffle<Shuffle::butterfly>},
      {"shfl.sync.idx.b32", shuffle<Shuffle::index>},
      {"vote.sync.any.pred", vote<decltype([](Mask yes, Mask /*all*/) { return Mask(yes != 0); })>},
      {"vote.sync.all.pred", vote<decltype([](Mask yes, Mask all) { return Mask(yes == all); })>},
      {"vote.sync.ballot.b32", vote<decltype([](Mask yes, Mask /*all*/) { return yes; })>},
      {"bar.warp.sync",
       [](Warp& warp, const Instruction& i, Mask mask) {
         warp.require_converged(i, Mask(warp[i.operands[0]][std::countr_zero(mask)]), mask);
       }},
      {"trap", [](Warp& warp, const Instruction& i,
                  Mask mask) { warp.fail(i, std::countr_zero(mask), "the kernel trapped"); }},
      {"membar.cta", nothing},
      {"membar.gl", nothing},
      {"nanosleep.u32", nothing},
  };
  const auto found = handlers.find(instruction.name);
  if (found != handlers.end()) instruction.handler = found->second;
  return found != handlers.end();
}

}  // namespace gpusim
