// Finds accesses to one place, at least one a write, that no barrier orders.
//
// Time advances at each barrier. Every word of memory remembers its last write and the reads since,
// and every warp knows up to what time each other thread's accesses are ordered before its own. So
// a race is reported in whichever order the two threads happened to run.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

namespace gpusim {

inline constexpr int lanes = 32;
using Mask = std::uint32_t;
using Time = std::uint64_t;

/// Accesses by some threads. Where they span warps or blocks, which ones is forgotten.
struct Access {
  static constexpr std::uint32_t several_blocks = ~0U;
  static constexpr std::uint8_t several_warps = 0xFF;

  Time time : 48 = 0;
  std::uint8_t warp : 8 = 0;
  std::uint8_t bytes : 4 = 0;  ///< Which of the word's.
  bool atomic : 1 = false;     ///< Or volatile; such accesses do not race with each other.
  std::uint32_t block = 0;
  Mask threads = 0;
};

/// What a warp knows of the order of other threads' accesses.
class Order {
 public:
  void start(Time launch, std::uint32_t block, int warp);
  /// After a barrier at `now`: of the block, or of these threads of the warp.
  void pass_block_barrier(Time now) { block_ = warp_ = now; }
  void pass_warp_barrier(Time now, Mask threads, Mask alive);

  Access access(Time now, Mask threads, std::uint8_t bytes, bool atomic) const {
    return {now, warp_index_, bytes, atomic, block_index_, threads};
  }
  bool in_earlier_launch(const Access& access) const { return access.time < launch_; }
  /// Whether `earlier` comes before what each of `threads` does now.
  bool follows(const Access& earlier, Mask threads) const {
    if (in_earlier_launch(earlier)) return true;
    if (earlier.block != block_index_) return false;
    if (earlier.warp != warp_index_) return earlier.time < block_;
    return earlier.time < warp_ || (earlier.threads == threads && (threads & (threads - 1)) == 0) ||
           follows_in_warp(earlier, threads);
  }

 private:
  bool follows_in_warp(const Access& earlier, Mask threads) const;

  Time launch_ = 0, block_ = 0, warp_ = 0;
  std::uint32_t block_index_ = 0;
  std::uint8_t warp_index_ = 0;
  std::array<std::array<Time, lanes>, lanes> known_{};  ///< By this thread, of that one.
};

/// The history of each 4-byte word of one piece of memory.
class Shadow {
 public:
  struct Race {
    Access other;
    bool other_writes;
  };

  /// Records an access, and returns false if it races. `race` then says with what.
  bool record(std::size_t word, const Order& order, const Access& access, bool writes, Race& race);

 private:
  struct Word {
    Access write, reads;
  };
  static constexpr std::size_t page_words = 1024;
  std::vector<std::unique_ptr<std::array<Word, page_words>>> pages_;
};

}  // namespace gpusim
