// Loads, stores and atomics, each checked for races and counted.
#include <algorithm>
#include <utility>

#include "typed.hpp"

namespace gpusim {
namespace {

std::string who(const Access& access) {
  if (access.block == Access::several_blocks) return "several blocks";
  if (access.warp == Access::several_warps)
    return fmt::format("several warps of block {}", access.block);
  if (!std::has_single_bit(access.threads))
    return fmt::format("threads of warp {} of block {}", int(access.warp), access.block);
  return fmt::format("thread {} of block {}",
                     access.warp * lanes + std::countr_zero(access.threads), access.block);
}

/// One instruction's accesses.
class Accesses {
 public:
  Accesses(Warp& warp, const Instruction& instruction, const Operand& base, Mask mask,
           std::size_t bytes, bool writes)
      : warp_(warp), instruction_(instruction), mask_(mask), bytes_(bytes), writes_(writes) {
    const Row& row = warp[base];
    int first = -1;
    Mask run = 0;
    // Neighbours that read one place are checked together.
    for_each_lane(mask, [&](int lane) {
      addresses_[lane] = row[lane] + instruction.offset;
      if (!writes && first >= 0 && addresses_[lane] == addresses_[first] && !is_own(first)) {
        places_[lane] = places_[first];
      } else {
        if (first >= 0) check(first, std::exchange(run, 0));
        places_[lane] = warp.locate(instruction, lane, addresses_[lane], bytes, writes);
        first = lane;
      }
      run |= Mask{1} << lane;
    });
    check(first, run);
    if (warp.block().device.counts_costs) count();
  }

  char* operator[](int lane) const { return places_[lane].data; }

 private:
  bool is_own(int lane) const { return addresses_[lane] >> 30 == local_window >> 30; }

  void check(int lane, Mask threads) const {
    const Place& place = places_[lane];
    if (place.shadow == nullptr) return;
    if (writes_ && place.allocation != nullptr) place.allocation->written = true;
    const auto touched = std::uint8_t(bytes_ >= 4 ? 15 : ((1U << bytes_) - 1) << place.offset % 4);
    const Access access =
        warp_.order().access(warp_.block().device.now, threads, touched, instruction_.atomic);
    Shadow::Race race{};
    for (std::size_t word = place.offset / 4; word * 4 < place.offset + bytes_; ++word) {
      if (place.shadow->record(word, warp_.order(), access, writes_, race)) continue;
      if (!warp_.block().device.hardware.reports_races) continue;
      warp_.fail(instruction_, lane,
                 fmt::format(
                     "race in {} memory: no barrier orders this {} at {:#x} after a {} by {}",
                     place.space == Space::shared ? "shared" : "device", writes_ ? "write" : "read",
                     addresses_[lane], race.other_writes ? "write" : "read", who(race.other)));
    }
  }

  void count() const {
    Counts& counts = warp_.block().device.counts;
    std::array<Mask, 5> by_space{};
    for_each_lane(mask_, [&](int lane) { by_space[int(places_[lane].space)] |= Mask{1} << lane; });
    int cycles = 0, wavefronts = 0;
    bool changes = true;
    if (const Mask shared = by_space[int(Space::shared)]) {
      counts.wavefronts += wavefronts = shared_wavefronts(addresses_, shared, bytes_);
      cycles = latency::shared;
    }
    if (const Mask local = by_space[int(Space::local)]) {
      counts.private_bytes += std::popcount(local) * bytes_;
      counts.private_wavefronts += wavefronts = int(bytes_ + 3) / 4;
      cycles = latency::first_level;
    }
    if (by_space[int(Space::parameter)] != 0) {
      changes = false;
      // Through a pointer, a kernel's parameters are read as any table is.
      const bool direct = instruction_.space == Space::parameter;
      cycles = direct ? latency::indexed_constant : latency::first_level;
      counts.wavefronts += wavefronts = int(!direct);
      counts.table_bytes += direct ? 0 : bytes_;
    }
    if (const Mask global = by_space[int(Space::global)]) {
      wavefronts = count_global(global);
      changes = places_[std::countr_zero(global)].allocation->written;
      cycles = changes          ? latency::device
               : misses(global) ? latency::second_level
                                : latency::first_level;
    }
    instruction_.tally.wavefronts += wavefronts;
    const bool constant = !changes && instruction_.name.find(".nc") != std::string_view::npos;
    warp_.access = {cycles + std::max(wavefronts - 1, 0) * latency::wavefront,
                    !writes_ && !constant && by_space[int(Space::parameter)] == 0,
                    writes_ && instruction_.space != Space::parameter};
  }

  /// Reads a table through the first-level cache.
  bool misses(Mask mask) const {
    Block& block = warp_.block();
    const std::uint64_t before = block.device.counts.missed_bytes;
    for_each_lane(mask, [&](int lane) {
      if (!block.cache.read(addresses_[lane], block.device.hardware.cache_bytes))
        block.device.counts.missed_bytes += 32;
    });
    return block.device.counts.missed_bytes > before;
  }

  /// Returns the 128-byte lines.
  int count_global(Mask mask) const {
    Launch& launch = warp_.block().launch;
    Counts& counts = warp_.block().device.counts;
    std::array<std::pair<Address, Allocation*>, lanes> sorted{};
    std::size_t count = 0;
    for_each_lane(
        mask, [&](int lane) { sorted[count++] = {addresses_[lane], places_[lane].allocation}; });
    std::sort(sorted.begin(), sorted.begin() + std::ptrdiff_t(count));
    int lines = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const auto [address, allocation] = sorted[i];
      const auto starts = [&, here = address](Address unit) {
        return int(i == 0 || here / unit != sorted[i - 1].first / unit);
      };
      if (starts(1) == 0) continue;
      const Traffic own{std::uint64_t(starts(32)), bytes_};
      for (Traffic* traffic :
           {&counts.global,
            allocation == launch.largest_allocation ? &counts.largest_allocation : nullptr}) {
        if (traffic != nullptr)
          *traffic = {traffic->sectors + own.sectors, traffic->useful_bytes + own.useful_bytes};
      }
      if (!allocation->written && allocation->bytes_read == 0)
        launch.maybe_tables.insert(allocation);
      (allocation->written ? counts.private_bytes : allocation->bytes_read) += bytes_;
      (allocation->written ? counts.private_wavefronts : allocation->wavefronts) += starts(128);
      lines += starts(128);
    }
    return lines;
  }

  Warp& warp_;
  const Instruction& instruction_;
  Mask mask_;
  std::size_t bytes_;
  bool writes_;
  Row addresses_;
  std::array<Place, lanes> places_;
};

template <class T>
void load(Warp& warp, const Instruction& instruction, Mask mask) {
  const int count = instruction.destinations;
  const Accesses data(warp, instruction, instruction.operands.back(), mask, count * sizeof(T),
                      false);
  for (int i = 0; i < count; ++i) {
    Row& out = warp[instruction.operands[i]];
    for_each_lane(mask, [&](int lane) {
      T value;
      std::memcpy(&value, data[lane] + i * sizeof(T), sizeof(T));
      out[lane] = to_bits(value);
    });
  }
}

template <class T>
void store(Warp& warp, const Instruction& instruction, Mask mask) {
  const std::size_t count = instruction.operands.size() - 1;
  const Accesses data(warp, instruction, instruction.operands[0], mask, count * sizeof(T), true);
  for (std::size_t i = 0; i < count; ++i) {
    const Row& in = warp[instruction.operands[i + 1]];
    for_each_lane(mask,
                  [&](int lane) { std::memcpy(data[lane] + i * sizeof(T), &in[lane], sizeof(T)); });
  }
}

template <class T, class Combine>
void atomic(Warp& warp, const Instruction& instruction, Mask mask) {
  Device& device = warp.block().device;
  const std::span operands = std::span(instruction.operands).last(2);
  const Accesses data(warp, instruction, operands[0], mask, sizeof(T), true);
  for_each_lane(mask, [&](int lane) {
    T old;
    std::memcpy(&old, data[lane], sizeof(T));
    const auto updated = T(Combine{}(old, from_bits<T>(warp[operands[1]][lane])));
    if (!(device.hardware.loses_additions && sizeof(T) == 4 &&
          std::is_same_v<Combine, std::plus<>>))
      std::memcpy(data[lane], &updated, sizeof(T));
    if (instruction.operands.size() == 3) warp[instruction.operands[0]][lane] = to_bits(old);
    if (sizeof(T) == 8 && device.watch == to_bits(old)) {
      device.watched = device.counts;
      device.watch.reset();
    }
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
  instruction.atomic = is_atomic || opcode.has("volatile") || opcode.has("relaxed") ||
                       opcode.has("acquire") || opcode.has("release");
  instruction.handler = with_type(opcode.types[0], [&]<class T>(T /*type*/) -> Handler {
    if (!is_atomic) return opcode.base == "ld" ? load<T> : store<T>;
    if constexpr (std::is_integral_v<T>) {
      if (opcode.has("or")) return atomic<T, std::bit_or<>>;
    }
    return opcode.has("add") ? atomic<T, std::plus<>> : nullptr;
  });
  return instruction.handler != nullptr;
}

}  // namespace gpusim
