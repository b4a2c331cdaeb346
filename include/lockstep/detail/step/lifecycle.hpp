// How a lane takes a system, starts afresh at a breakpoint or an event, and hands the system back.
// These things happen to one lane at a time, so this is ordinary scalar code.
#pragma once

#include "lockstep/detail/step/limits.hpp"
#include "lockstep/detail/step/opening.hpp"
#include "lockstep/detail/step/shortcuts.hpp"

namespace lockstep::detail {

/// The first step after an event is at most this share of the time since the previous restart, so
/// that events which crowd together, like a ball's last bounces, are not stepped over.
inline constexpr double restart_share = 0.01;

/// Starts a segment at t. It ends at the next breakpoint or at the system's last time.
/// `unbroken` says that the last segment ran up to t, and that no event fired there.
template <class S>
LOCKSTEP_INLINE void begin_segment(const S& s, int lane, double t, double first_limit,
                                   bool unbroken) {
  auto& c = s.c;
  const bool smooth = cut_segment(s, lane, t) && unbroken;
  // The points of a series are too many for the step to start afresh at each.
  const double kept_step = smooth ? at(c.steps.proposed, lane) : 0;
  assign(c.growth.following, lane, false);
  assign(c.growth.suspecting, lane, false);
  at(c.growth.rejections, lane) = at(c.growth.false_alarms, lane) = 0;
  c.steps.restart(lane, kept_step > 0 ? kept_step : s.plan.first_step, first_limit);
  if (s.constrained() || (s.triggers() && at(c.counts.steps, lane) == 0))
    assign(c.unopened, lane, true);
  c.newton.forget_jacobian(lane);
  assign(c.have_slope, lane, false);

  aim_at_save(s, lane);
  while (at(c.clock.next_save, lane) <= 0) write_save(s, lane, s.y());
}

/// Loads a system into a lane. Returns whether it has work to do.
template <class S>
LOCKSTEP_INLINE bool begin_system(const S& s, int lane, Index index, bool heed_forcing) {
  auto& c = s.c;
  const double t_start = s.job.fields[slot::t_start].get(index),
               t_end = s.job.fields[slot::t_end].get(index);
  c.occupants[lane] = {index, Status::ok, 0, {}, false};
  if (!heed_forcing) c.occupants[lane].diagnosis.warn(Warning::unresolved_forcing);
  assign(c.forcing.heeded, lane, heed_forcing);
  assign(c.forcing.costly, lane, false);
  at(c.forcing.extra_steps, lane) = 0;
  c.reset_counts(lane);
  at(c.clock.origin, lane) = at(c.clock.segment_end, lane) = t_start;
  at(c.clock.elapsed, lane) = at(c.clock.length, lane) = 0;
  c.occupants[lane].status =
      s.system.load(s.job, index, one_lane(s.y(), lane), one_lane(s.locals(), lane));
  if (c.occupants[lane].status == Status::ok && !is_finite(t_end - t_start))
    c.occupants[lane].status = Status::bad_input;
  if (c.occupants[lane].status != Status::ok) return false;

  if constexpr (S::has(feature::arbitrary))
    s.for_each([&](int i) LOCKSTEP_LAMBDA { at(s[Aux::previous][i], lane) = 0; });
  const bool forward = t_end >= t_start;
  at(c.clock.direction, lane) = forward ? 1 : -1;
  c.occupants[lane].save_cursor = first_save(s.job, t_start, forward);
  assign(c.steps.step_to_saves, lane, false);
  begin_segment(s, lane, t_start, infinity, false);
  const double carried = s.job.fields[slot::step].get(index);
  if (carried > 0 && is_finite(carried)) at(c.steps.proposed, lane) = max(carried, s.plan.min_step);
  return t_end != t_start || opens_segments(s);
}

/// Whether a system has failed for want of the steps that its stops and guards took. If so, what it
/// saved is taken back, since it will start again with those left to the error control.
template <class S>
LOCKSTEP_INLINE bool starts_again(const S& s, int lane) {
  auto& c = s.c;
  const Occupant& occupant = c.occupants[lane];
  if (occupant.status != Status::too_many_steps || !test(c.forcing.costly, lane)) return false;
  take_back_saves(s, lane);
  return true;
}

LOCKSTEP_FN void write_outcome(const Job& job, Index index, const Outcome& outcome,
                               Diagnosis diagnosis) {
  if (const Field& field = job.fields[slot::outcome]) field.as<Outcome>(index) = outcome;
  if (const Field& field = job.fields[slot::diagnosis]) field.as<Diagnosis>(index) = diagnosis;
}

/// Writes a lane's results, but nothing for a system that has failed in mixed precision.
template <class S, class Queue>
LOCKSTEP_INLINE void end_system(const S& s, int lane, Queue& queue) {
  auto& c = s.c;
  const Index index = c.occupants[lane].system;
  const Outcome outcome = c.outcome(lane);
  if constexpr (S::has(feature::mixed)) {
    if (outcome.status > Status::bad_input) {
      c.occupants[lane].system = -1;
      if (S::Team::leads()) queue.give_back(index);
      return;
    }
  }
  s.system.store(s.job, index, one_lane(s.y(), lane), one_lane(s.locals(), lane), outcome,
                 c.occupants[lane].diagnosis);
  c.occupants[lane].system = -1;
  if (!S::Team::leads()) return;
  const Field* fields = s.job.fields;
  if (outcome.steps > 0 && fields[slot::step]) {
    double kept = at(c.steps.proposed, lane);
    if constexpr (S::has(feature::split_calls)) kept = step_to_keep(s, lane, index);
    fields[slot::step].set(index, 0, outcome.status == Status::ok ? kept : 0);
  }
  fields[slot::cost].set(index, 0, double(at(c.counts.steps, lane)) + at(c.counts.rejected, lane));
  write_outcome(s.job, index, outcome, c.occupants[lane].diagnosis);
  queue.record(index, outcome, c.occupants[lane].diagnosis);
}

/// Hands back the system of each lane that has ended, and gives the lane the next from the queue.
template <class S, class Queue>
LOCKSTEP_INLINE void fill_lanes(const S& s, Queue& queue) {
  auto& c = s.c;
  if constexpr (S::has(feature::split_calls) && S::width > 1) queue.pass_on(s);
  if (!any(!c.live)) return;
  const typename S::Mask was_live = c.live;
  for (int lane = 0; lane < S::width; ++lane) {
    while (!test(c.live, lane)) {
      Index index = c.occupants[lane].system;
      bool again = false;
      if constexpr (S::has(feature::stops | feature::guards))
        again = index >= 0 && starts_again(s, lane);
      if (!again) {
        if (index >= 0) end_system(s, lane, queue);
        index = queue.take();
        if (index < 0) break;
      }
      assign(c.live, lane, begin_system(s, lane, index, !again));
      if constexpr (S::has(feature::split_calls)) begin_at_tableau(s, lane, queue.tableau);
    }
  }
  if constexpr (S::has(feature::arbitrary))
    scale_tolerances(s, s.y(), c.live && !was_live, typename S::Mask(false));
  if constexpr (S::has(feature::invariants)) {
    if (any(c.live && !was_live)) s.system.find_invariants(s.locals());
  }
  if constexpr (S::has(feature::tangents)) {
    if (s.tangents() > 0 && any(c.live && !was_live)) prime_tangents(s, !was_live);
  }
  if constexpr (S::has(feature::events)) {
    if (s.events() > 0 && !opens_segments(s) && any(c.live && !was_live))
      prime_events(s, !was_live);
  }
}

/// Leaves each lane ready for a step, or else empty.
template <class S, class Queue>
LOCKSTEP_INLINE void refill(const S& s, Queue& queue) {
  if constexpr (S::has(feature::mass | feature::triggers)) {
    do fill_lanes(s, queue);
    while (open_segments(s));
  } else {
    fill_lanes(s, queue);
  }
}

/// Runs a system's routine, which is work on one system that takes no steps.
template <class System>
LOCKSTEP_FN Outcome run_routine(const System& system, const Job& job, Index index) {
  Outcome outcome{};
  outcome.status = system.routine(job, index);
  write_outcome(job, index, outcome, {});
  return outcome;
}

}  // namespace lockstep::detail
