#include "races.hpp"

#include <algorithm>
#include <bit>

namespace gpusim {

void Order::start(Time launch, std::uint32_t block, int warp) {
  launch_ = block_ = warp_ = launch;
  block_index_ = block;
  warp_index_ = std::uint8_t(warp);
}

void Order::pass_warp_barrier(Time now, Mask threads, Mask alive) {
  if (threads == ~Mask{0} || threads == alive) {
    warp_ = now;
    return;
  }
  std::array<Time, lanes> common{};
  for (Mask rest = threads; rest != 0; rest &= rest - 1) {
    const auto& own = known_[std::countr_zero(rest)];
    for (int other = 0; other < lanes; ++other) common[other] = std::max(common[other], own[other]);
    common[std::countr_zero(rest)] = now;
  }
  for (Mask rest = threads; rest != 0; rest &= rest - 1) known_[std::countr_zero(rest)] = common;
}

bool Order::follows_in_warp(const Access& earlier, Mask threads) const {
  for (; threads != 0; threads &= threads - 1) {
    const int own = std::countr_zero(threads);
    for (Mask others = earlier.threads & ~(Mask{1} << own); others != 0; others &= others - 1) {
      if (earlier.time >= known_[own][std::countr_zero(others)]) return false;
    }
  }
  return true;
}

bool Shadow::record(std::size_t index, const Order& order, const Access& access, bool writes,
                    Race& race) {
  const std::size_t page = index / page_words;
  if (page >= pages_.size()) pages_.resize(page + 1);
  if (!pages_[page]) pages_[page] = std::make_unique<std::array<Word, page_words>>();
  Word& word = (*pages_[page])[index % page_words];
  const auto races = [&](const Access& other, bool other_writes) {
    if ((other.bytes & access.bytes) == 0 || (other.atomic && access.atomic) ||
        order.follows(other, access.threads))
      return false;
    race = {other, other_writes};
    return true;
  };
  if (races(word.write, true) || (writes && races(word.reads, false))) return false;
  if (writes) {
    word.write = access;
    return true;
  }
  Access& reads = word.reads;
  const bool same_warp = reads.block == access.block && reads.warp == access.warp;
  // A read that these follow can be forgotten: whatever follows these follows it too.
  if (order.in_earlier_launch(reads) ||
      (reads.time != access.time && order.follows(reads, access.threads))) {
    reads = access;
    return true;
  }
  if (reads.block != access.block) reads.block = Access::several_blocks;
  else if (!same_warp) reads.warp = Access::several_warps;
  reads.time = access.time;
  reads.threads |= access.threads;
  reads.bytes |= access.bytes;
  reads.atomic = reads.atomic && access.atomic;
  return true;
}

}  // namespace gpusim
