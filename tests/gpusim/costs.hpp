// What instructions would cost on a GPU: wavefronts, and the time that a warp would take alone.
//
// An instruction starts when its operands are ready. The assembler reorders instructions between
// two branches or barriers, but moves no load above a store, so within such a stretch only those
// dependencies and the rate of issue count. The latencies are rough, and are from published
// microbenchmarks of Volta to Hopper.
#pragma once

#include <list>
#include <span>
#include <unordered_map>

#include "gpusim.hpp"

namespace gpusim {

namespace latency {
inline constexpr int arithmetic = 4, special = 18, branch = 8, barrier = 20, shuffle = 24;
inline constexpr int shared = 29, first_level = 33, indexed_constant = 30;
inline constexpr int second_level = 230;
/// Between a hit in the second-level cache and a miss.
inline constexpr int device = 300;
inline constexpr int wavefront = 2;  ///< For each after the first.
}  // namespace latency

/// What is known of an instruction before it runs.
struct Cost {
  int cycles = 0;
  int double_steps = 0;  ///< Dependent operations in double precision, besides.
  int issues = 1;        ///< The machine instructions that it becomes.
  bool has_result = true;
};

/// What an instruction has cost so far.
struct Tally {
  std::uint64_t executions = 0, wavefronts = 0, cycles = 0;
};

/// The 128-byte wavefronts in which shared memory serves these threads' accesses of `bytes` each.
int shared_wavefronts(std::span<const std::uint64_t, 32> addresses, std::uint32_t threads,
                      std::size_t bytes);

/// The first-level cache as one block finds it, with lines of four sectors. Other blocks read the
/// same tables at other times, and are taken to bring in as many of its lines as they push out.
class Cache {
 public:
  /// Whether the sector at this address was there. It is afterwards.
  bool read(std::uint64_t address, std::size_t capacity);

 private:
  struct Line {
    std::uint64_t number;
    unsigned sectors;
  };
  std::list<Line> lines_;  ///< The most recently used first.
  std::unordered_map<std::uint64_t, std::list<Line>::iterator> places_;
};

/// One warp's time, on each kind of GPU.
class Clock {
 public:
  /// An instruction's own memory access.
  struct Access {
    int cycles = 0;
    bool after_stores = false, stores = false;
  };

  void reset() { stretch_ = issued_ = latest_ = stored_ = {}; }
  /// Returns when the result of an instruction is ready, given when its operands are.
  Cycles issue(const Cost& cost, const Access& access, Cycles operands);
  /// Ends a stretch, no sooner than `not_before`.
  void end_stretch(int cycles, const Cycles& not_before = {});
  Cycles now() const { return later(issued_, latest_); }

  static Cycles later(Cycles a, const Cycles& b) {
    for (std::size_t i = 0; i < a.size(); ++i) a[i] = a[i] > b[i] ? a[i] : b[i];
    return a;
  }

 private:
  Cycles stretch_{}, issued_{}, latest_{}, stored_{};
};

}  // namespace gpusim
