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
LOCKSTEP_FN void begin_segment(const S& s, int lane, double t, double first_limit) {
  using Real = typename S::Real;
  auto& c = s.c;
  const double direction = at(c.direction, lane);
  double end = s.job.fields[slot::t_end].get(c.system[lane]);
  bool starts_on = false, ends_on = false;
  if constexpr (S::SystemType::has_breakpoints) {
    s.system.breakpoint_around(one_lane(s.own(), lane), t, direction, end, starts_on, ends_on);
  }
  // A few units in the last place put the time on this segment's side of any comparison.
  const auto inside = [](double time, double toward) {
    return Real(time + toward * (4 * epsilon<Real> * abs(time) + tiny<Real>));
  };
  const Real first = starts_on ? inside(t, direction) : Real(t),
             last = ends_on ? inside(end, -direction) : Real(end);
  at(c.earliest, lane) = direction > 0 ? first : last;
  at(c.latest, lane) = direction > 0 ? last : first;
  assign(c.ends_on_breakpoint, lane, ends_on);
  at(c.origin, lane) = t;
  at(c.segment_end, lane) = end;
  at(c.length, lane) = (end - t) * direction;
  at(c.elapsed, lane) = 0;

  assign(c.fresh, lane, true);
  assign(c.have_slope, lane, false);
  at(c.proposed, lane) = s.plan.first_step > 0 ? min(s.plan.first_step, first_limit) : 0;
  at(c.first_limit, lane) = first_limit;
  at(c.failures, lane) = 0;
  at(c.jacobian_age, lane) = infinity;

  aim_at_save(s, lane);
  while (at(c.next_save, lane) <= 0) write_save(s, lane, s.y());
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
LOCKSTEP_FN bool begin_system(const S& s, int lane, Index index) {
  auto& c = s.c;
  const double t_start = s.job.fields[slot::t_start].get(index),
               t_end = s.job.fields[slot::t_end].get(index);
  c.system[lane] = index;
  at(c.steps, lane) = at(c.rejected, lane) = at(c.evaluations, lane) = at(c.jacobians, lane) = 0;
  at(c.factorizations, lane) = at(c.iterations, lane) = at(c.events, lane) = 0;
  at(c.origin, lane) = at(c.segment_end, lane) = t_start;
  at(c.elapsed, lane) = at(c.length, lane) = 0;
  c.status[lane] = s.system.load(s.job, index, one_lane(s.y(), lane), one_lane(s.own(), lane));
  if (c.status[lane] == Status::ok && !is_finite(t_end - t_start))
    c.status[lane] = Status::bad_input;
  if (c.status[lane] != Status::ok) return false;

  const bool forward = t_end >= t_start;
  at(c.direction, lane) = forward ? 1 : -1;
  c.save_cursor[lane] = saves_before(s.job, t_start, !forward) - (forward ? 0 : 1);
  assign(c.step_to_saves, lane, false);
  begin_segment(s, lane, t_start, infinity);
  const double carried = s.job.fields[slot::step].get(index);
  if (carried > 0 && is_finite(carried)) at(c.proposed, lane) = max(carried, s.plan.min_step);
  return t_end != t_start;
}

template <class S>
LOCKSTEP_FN double current_time(const S& s, int lane) {
  auto& c = s.c;
  if (at(c.elapsed, lane) == at(c.length, lane)) return at(c.segment_end, lane);
  return at(c.origin, lane) + at(c.direction, lane) * at(c.elapsed, lane);
}

/// Writes a lane's results.
template <class S>
LOCKSTEP_FN Outcome end_system(const S& s, int lane) {
  auto& c = s.c;
  const Index index = c.system[lane];
  const auto whole = [lane](typename S::Time& counter) {
    return int(min(at(counter, lane), 2147483647.0));
  };
  const Outcome outcome{current_time(s, lane),   c.status[lane],       whole(c.steps),
                        whole(c.rejected),       whole(c.evaluations), whole(c.jacobians),
                        whole(c.factorizations), whole(c.iterations),  whole(c.events)};
  s.system.store(s.job, index, one_lane(s.y(), lane), one_lane(s.own(), lane), outcome);
  const Field* fields = s.job.fields;
  if (outcome.steps > 0)
    fields[slot::step].set(index, 0, outcome.status == Status::ok ? at(c.proposed, lane) : 0);
  fields[slot::cost].set(index, 0, at(c.steps, lane) + at(c.rejected, lane));
  if (fields[slot::outcome]) fields[slot::outcome].template as<Outcome>(index) = outcome;
  c.system[lane] = -1;
  return outcome;
}

/// Hands back the system of each lane that has ended, and gives the lane the next from the queue.
template <class S, class Queue>
LOCKSTEP_FN void refill(const S& s, Queue& queue) {
  auto& c = s.c;
  if (!any(!c.live)) return;
  const typename S::Mask was_live = c.live;
  for (int lane = 0; lane < S::width; ++lane) {
    while (!test(c.live, lane)) {
      if (const Index index = c.system[lane]; index >= 0) queue.record(index, end_system(s, lane));
      const Index index = queue.take();
      if (index < 0) break;
      assign(c.live, lane, begin_system(s, lane, index));
    }
  }
  if constexpr (S::SystemType::has_events) {
    if (s.system.shape().events == 0 || !any(c.live && !was_live)) return;
    s.system.when(s.time(c.elapsed), s.y(), s.own(), s.event_after());
    copy_where(!was_live, s.event_before(), s.event_after(), s.system.shape().events);
  }
}

template <class L>
LOCKSTEP_FN Control<L> idle_control() {
  Control<L> c{};
  for (Index& system : c.system) system = -1;
  return c;
}

}  // namespace lockstep::detail
