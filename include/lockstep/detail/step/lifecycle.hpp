// How a lane takes a system, starts afresh at a breakpoint or an event, and hands the system back.
// These things happen to one lane at a time, so this is ordinary scalar code.
#pragma once

#include "lockstep/detail/step/dense_output.hpp"

namespace lockstep::detail {

/// The first step after an event is at most this share of the time since the previous restart, so
/// that events which crowd together, like a ball's last bounces, are not stepped over.
inline constexpr double restart_share = 0.01;

/// Starts a segment at t. It ends at the next breakpoint or at the system's last time.
template <class S>
LOCKSTEP_INLINE void begin_segment(const S& s, int lane, double t, double first_limit) {
  auto& c = s.c;
  const double direction = at(c.clock.direction, lane);
  double end = s.job.fields[slot::t_end].get(c.tenants[lane].system);
  bool starts_on = false, ends_on = false;
  if constexpr (S::System::has_breakpoints) {
    s.system.breakpoint_around(one_lane(s.own(), lane), t, direction, end, starts_on, ends_on);
  }
  c.clock.begin_segment(lane, t, end, starts_on, ends_on);
  c.steps.restart(lane, s.plan.first_step, first_limit);
  c.newton.forget_jacobian(lane);
  assign(c.have_slope, lane, false);

  aim_at_save(s, lane);
  while (at(c.clock.next_save, lane) <= 0) write_save(s, lane, s.y());
}

/// The number of save times below t or, if `inclusive`, up to t.
LOCKSTEP_FN int saves_before(const Job& job, double t, bool inclusive) {
  int low = 0, high = job.save_count;
  while (low < high) {
    const int middle = low + (high - low) / 2;
    if (job.save_times[middle] < t || (inclusive && job.save_times[middle] == t)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/// Loads a system into a lane. Returns whether it has steps to take.
template <class S>
LOCKSTEP_INLINE bool begin_system(const S& s, int lane, Index index) {
  auto& c = s.c;
  const double t_start = s.job.fields[slot::t_start].get(index),
               t_end = s.job.fields[slot::t_end].get(index);
  c.tenants[lane].system = index;
  c.counts.reset(lane);
  at(c.clock.origin, lane) = at(c.clock.segment_end, lane) = t_start;
  at(c.clock.elapsed, lane) = at(c.clock.length, lane) = 0;
  c.tenants[lane].status =
      s.system.load(s.job, index, one_lane(s.y(), lane), one_lane(s.own(), lane));
  if (c.tenants[lane].status == Status::ok && !is_finite(t_end - t_start))
    c.tenants[lane].status = Status::bad_input;
  if (c.tenants[lane].status != Status::ok) return false;

  const bool forward = t_end >= t_start;
  at(c.clock.direction, lane) = forward ? 1 : -1;
  c.tenants[lane].save_cursor = saves_before(s.job, t_start, !forward) - (forward ? 0 : 1);
  assign(c.steps.step_to_saves, lane, false);
  begin_segment(s, lane, t_start, infinity);
  const double carried = s.job.fields[slot::step].get(index);
  if (carried > 0 && is_finite(carried)) at(c.steps.proposed, lane) = max(carried, s.plan.min_step);
  return t_end != t_start;
}

/// Writes a lane's results.
template <class S>
LOCKSTEP_INLINE Outcome end_system(const S& s, int lane) {
  auto& c = s.c;
  const Index index = c.tenants[lane].system;
  const Outcome outcome = c.counts.outcome(lane, c.clock.now(lane), c.tenants[lane].status);
  s.system.store(s.job, index, one_lane(s.y(), lane), one_lane(s.own(), lane), outcome);
  const Field* fields = s.job.fields;
  if (outcome.steps > 0)
    fields[slot::step].set(index, 0, outcome.status == Status::ok ? at(c.steps.proposed, lane) : 0);
  fields[slot::cost].set(index, 0, at(c.counts.steps, lane) + at(c.counts.rejected, lane));
  if (fields[slot::outcome]) fields[slot::outcome].template as<Outcome>(index) = outcome;
  c.tenants[lane].system = -1;
  return outcome;
}

/// Hands back the system of each lane that has ended, and gives the lane the next from the queue.
template <class S, class Queue>
LOCKSTEP_INLINE void refill(const S& s, Queue& queue) {
  auto& c = s.c;
  if (!any(!c.live)) return;
  const typename S::Mask was_live = c.live;
  for (int lane = 0; lane < S::width; ++lane) {
    while (!test(c.live, lane)) {
      if (const Index index = c.tenants[lane].system; index >= 0)
        queue.record(index, end_system(s, lane));
      const Index index = queue.take();
      if (index < 0) break;
      assign(c.live, lane, begin_system(s, lane, index));
    }
  }
  if constexpr (S::System::has_events) {
    if (s.events() == 0 || !any(c.live && !was_live)) return;
    s.system.when(convert<typename S::Lane>(c.clock.time(c.clock.elapsed)), s.y(), s.own(),
                  s[ByEvent::after]);
    copy_where(!was_live, s[ByEvent::before], s[ByEvent::after], s.events());
  }
}

/// Runs a system's routine, which is work on one system that takes no steps.
template <class System>
LOCKSTEP_FN Outcome run_routine(const System& system, const Job& job, Index index) {
  Outcome outcome{};
  outcome.status = system.routine(job, index);
  if (const Field& outcomes = job.fields[slot::outcome]) outcomes.as<Outcome>(index) = outcome;
  return outcome;
}

}  // namespace lockstep::detail
