// What the host passes to the kernels of gpu_kernels.hpp.
#pragma once

#include "lockstep/detail/step/attempt.hpp"

namespace lockstep::detail {

inline constexpr int block_threads = 64;

struct GpuTally {
  unsigned long long taken;       ///< From the queue. It passes the number of systems.
  unsigned long long unfinished;  ///< When this launch ended.
  unsigned long long given_back;  ///< See mixed.hpp.
};

struct GpuQueue {
  GpuTally* tally;
  const int* order;  ///< The systems by falling cost, or null.
  int* given_back;   ///< With room for all, in mixed precision.

  /// A launch ends at the first step after so many cycles, and the next goes on from there. Each
  /// lane has `lane_bytes` for that: a Paused, and then its values that are on the chip.
  unsigned cycles = 0;
  bool resumes = false;
  char* paused = nullptr;
  Index lane_bytes = 0;
};

template <class L>
struct alignas(16) Paused {
  Control<L> control;
};

/// The lanes' vectors. Each warp has a tile, in which the lane index runs fastest.
struct GpuWorkspace {
  void* data;
  Index lane_values;
};

/// A team's memory is three regions, each in shared memory or else in the device's.
struct TeamWorkspace {
  struct Region {
    bool on_chip;
    int offset;  ///< Within the team's values there.
  };
  Region core, aux, matrices;
  int chip_values;
  void* data;
  Index device_values;
};

/// So many of the widest teams fit a multiprocessor's registers, at 168 for a thread.
inline constexpr int widest_teams_resident = 3;

/// One thing for the staged kernel to do: a phase, or an exchange with the library's LU.
enum class Action : int { phase, start, refill, write_matrix, write_rhs, read_solution };
struct Instruction {
  Action action;
  Phase phase;
  Place place;
};

/// What the host learns at each synchronisation.
struct Votes {
  int needs;  ///< One bit for each Need.
  int live_count;
  int factor_count;  ///< The length of `factor_list`.
};

/// The staged driver's memory. A slot holds one system at a time.
struct StagedLanes {
  const int* live;  ///< The slots in use.
  int live_count;
  void* controls;
  int* is_live;
  void* matrices;  ///< Column-major, one for each slot.
  void* vectors;
  const int *pivots, *singular;
  Votes* votes;  ///< Null when the host does not ask.
  int* factor_list;
};

struct Program {
  static constexpr int capacity = 12;
  int length;
  Instruction instructions[capacity];
};

}  // namespace lockstep::detail
