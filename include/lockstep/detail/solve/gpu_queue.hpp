// How a kernel's lanes take systems, and how they stop in mid-solve so that no launch runs for
// long.
#pragma once

#include "lockstep/detail/lane/gpu_team.hpp"
#include "lockstep/detail/solve/gpu_launch.hpp"

namespace lockstep::detail {

struct DeviceQueue {
  static constexpr int tableau = any_tableau;
  const GpuQueue& shared;
  Index count;
  bool empty = false;

  LOCKSTEP_FN Index take() {
    if (empty) return -1;
    const auto position = Index(LOCKSTEP_ON_DEVICE(atomicAdd(&shared.tally->taken, 1ULL)));
    empty = position >= count;
    return empty ? -1 : shared.order != nullptr ? shared.order[position] : position;
  }
  LOCKSTEP_FN void record(Index /*system*/, const Outcome& /*outcome*/, Diagnosis /*diagnosis*/) {}
  LOCKSTEP_FN void give_back(Index system) const {
    shared.given_back[LOCKSTEP_ON_DEVICE(atomicAdd(&shared.tally->given_back, 1ULL))] = int(system);
  }
};

/// What one attempt leaves for the next. The rest would only hold registers from launch to end.
template <Family F, class S, class L>
LOCKSTEP_FN void carry(Control<L>& to, Control<L>& from) {
  to.lasting() = from.lasting();
  to.work = from.work;
  if constexpr (S::has(feature::arbitrary)) to.atol_share = from.atol_share;
  if constexpr (F == Family::runge_kutta) to.reusable() = from.reusable();
}

/// The queue of the lanes that run whole solves: threads, or teams with `chip_values` at `chip`.
template <class Real, class Team>
struct SolveQueue : DeviceQueue {
  static constexpr bool pauses = true;

  Real* chip = nullptr;
  int chip_values = 0;
  unsigned start = 0;
  bool has_stepped = false;

  /// The leader takes each system, and tells the others. It would rather ask again than hold a
  /// register for `empty`.
  LOCKSTEP_FN Index take() {
    if constexpr (Team::alone) return DeviceQueue::take();
    else return Index(Team::sum(Team::leads() ? double(DeviceQueue{shared, count}.take()) : 0.0));
  }
  /// The votes bring the warp together before each attempt.
  LOCKSTEP_FN bool goes_on([[maybe_unused]] bool live) {
    [[maybe_unused]] const bool late = Team::any(has_stepped && now() - start > shared.cycles);
    has_stepped = true;
    return LOCKSTEP_ON_DEVICE(__any_sync(~0U, live) && !__any_sync(~0U, late)) != 0;
  }

  template <Family F, class S>
  LOCKSTEP_FN void resume(const S& s) {
    start = now();
    if (!shared.resumes || !kept().control.live) return;
    carry<F, S>(s.c, kept().control);
    for_each_kept<F>(s, [](Real& value, Real stored) { value = stored; });
  }
  template <Family F, class S>
  LOCKSTEP_FN void pause(const S& s) const {
    if (s.c.live) for_each_kept<F>(s, [](Real value, Real& stored) { stored = value; });
    if (!Team::leads()) return;
    kept().control.live = s.c.live;
    if (!s.c.live) return;
    carry<F, S>(kept().control, s.c);
    static_cast<void>(LOCKSTEP_ON_DEVICE(atomicAdd(&shared.tally->unfinished, 1ULL)));
  }

 private:
  static LOCKSTEP_FN unsigned now() { return LOCKSTEP_ON_DEVICE(unsigned(clock64())); }
  LOCKSTEP_FN Paused<Real>& kept() const {
    const Index lane = LOCKSTEP_ON_DEVICE(Team::alone ? blockIdx.x * blockDim.x + threadIdx.x
                                                      : blockIdx.x * blockDim.y + threadIdx.y);
    return *reinterpret_cast<Paused<Real>*>(shared.paused + lane * shared.lane_bytes);
  }

  /// move(own, stored) for each value that would be lost with the launch.
  template <Family F, class S, class Move>
  LOCKSTEP_FN void for_each_kept(const S& s, Move move) const {
    Real* const stored = reinterpret_cast<Real*>(&kept() + 1);
    if constexpr (!Team::alone) {
      Team::for_each(chip_values, [&](int i) { move(chip[i], stored[i]); });
    } else if constexpr (S::System::in_registers) {
      constexpr int n = S::System::fixed_size;
      constexpr Layout layout(S::System::fixed_shape, F, S::System::fixed_entries, max_stages);
      // The indices must be constants, and only what outlasts a step may be named.
      LOCKSTEP_UNROLL_ALL
      for (int i = 0; i < layout.core_size; ++i) {
        const auto vector = Core(i / n);
        const bool always = vector == Core::y || (i >= layout.locals && i < layout.matrix);
        if (always ||
            (F == Family::runge_kutta && (vector == Core::slope || vector >= Core::diagonal)))
          move(s.core[i], stored[i]);
      }
      for (int i = 0; i < layout.stages; ++i) move(s.aux[i], stored[layout.core_size + i]);
      for (int k = 0; k < s.tangents(); ++k)
        move(s[&TangentLayout::units][k], stored[layout.core_size + layout.stages + k]);
    }
  }
};

}  // namespace lockstep::detail
