// The phases of a step that do not depend on the family of the method.
#pragma once

#include "lockstep/detail/step/events.hpp"
#include "lockstep/detail/step/lifecycle.hpp"
#include "lockstep/detail/step/rosenbrock.hpp"
#include "lockstep/detail/step/runge_kutta.hpp"
#include "lockstep/detail/step/step_size.hpp"

namespace lockstep::detail {

/// Enough to shrink a step by a factor of 1e-30.
inline constexpr double max_failures = 60;

/// Begins the whole step (part 0) or, in step doubling, its first or second half (parts 1 and 2).
template <class S>
LOCKSTEP_FN void begin_part(const S& s, const Tableau& m, bool stand_in, int part) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  if (part == 0) {
    c.active = stand_in ? c.stands_in : c.live;
    c.broken = c.diverged = Mask(false);
  }
  c.offset = part == 2 ? 0.5 * c.step : Time(0);
  if constexpr (S::family == Family::rosenbrock) rosenbrock_linearise(s);
  else runge_kutta_slope(s, m);

  if (part == 0 && !stand_in) {
    choose_step(s, m);
    if (s.plan.tableau_count > 1) {
      const Mask before = c.elapsed + m.earliest_c * c.step < 0;
      const Mask beyond = c.ends_on_breakpoint && c.elapsed + m.latest_c * c.step > c.length;
      c.stands_in = c.live && (before || (Mask(m.latest_c > 1) && beyond));
      c.active = c.live && !c.stands_in;
    }
  }
  c.signed_step = c.direction * c.step * (part == 0 ? 1 : 0.5);
  if constexpr (S::family == Family::rosenbrock) rosenbrock_request_factors(s, m);
  else if (m.implicit) s.set_weights(s.y(), s.y());
}

/// Combines the stages into `next` and, after the last part, the error estimate into `work`.
template <class S>
LOCKSTEP_FN void end_part(const S& s, const Tableau& m, int part) {
  using L = typename S::Lane;
  auto& c = s.c;
  const int n = s.size();
  c.broken = c.broken || c.bad_pivot;
  s.advance_by(s.next(), m.b, s.if_additive(m, m.b), m.stages);
  if (!m.doubling) {
    s.sum_stages(s.work(), m.e, s.if_additive(m, m.e), m.stages);
    if (m.filter) scale(s.work(), convert<L>(c.shift), s.work(), n);
  } else if (part == 0) {
    copy(s.coarse(), s.next(), n);
  } else if (part == 1) {
    copy(s.start(), s.y(), n);
    copy_where(c.active, s.y(), s.next(), n);
    c.have_slope = c.have_slope && !c.active;
  } else {
    copy(s.y(), s.start(), n);
    c.have_slope = c.have_slope && !c.active;
    // Not divided by 2^p - 1, because stiff problems can lower the order.
    for (int i = 0; i < n; ++i) s.work()[i] = s.next()[i] - s.coarse()[i];
  }
}

/// Accepts or rejects the attempt, and finds the lanes that need the interpolant.
template <class S>
LOCKSTEP_FN void judge(const S& s) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& c = s.c;
  s.set_weights(s.y(), s.next());
  c.error2 = s.fixed() ? typename S::Time(0) : s.norm2(s.work());
  // Components outside the norm must be finite too.
  L size = L(0);
  LOCKSTEP_UNROLL_STATES
  for (int i = 0, n = s.size(); i < n; ++i) size += L(0) * s.next()[i];
  c.broken = c.broken || (!c.diverged && !(Mask(size == L(0)) && c.error2 >= 0));
  c.accepted = c.active && !c.broken && !c.diverged && c.error2 <= 1;
  c.crossing = Mask(false);
  if constexpr (S::SystemType::has_events) {
    if (s.system.shape().events > 0) c.crossing = probe_events(s, c.end, s.next());
  }
  c.interpolates = c.accepted && (c.next_save < c.end || c.crossing);
}

/// Ends, restarts or fails a lane after its attempt.
template <class S>
LOCKSTEP_FN void settle(const S& s, int lane, bool stopped, bool stuck) {
  auto& c = s.c;
  Status& status = c.status[lane];
  const double t = current_time(s, lane);
  const bool arrived = at(c.elapsed, lane) == at(c.length, lane), cut = test(c.cut, lane);
  if (stopped || (arrived && t == s.job.fields[slot::t_end].get(c.system[lane]))) {
    assign(c.live, lane, false);
    return;
  }
  if (stuck && at(c.step, lane) == 0) {
    status = Status::step_too_small;
  } else if (stuck) {
    status = test(c.diverged, lane) ? Status::no_convergence
             : test(c.broken, lane) ? Status::non_finite
                                    : Status::step_too_small;
  } else if (at(c.steps, lane) >= s.plan.max_steps) {
    status = Status::too_many_steps;
  } else if (cut && !arrived && t == at(c.origin, lane)) {
    // The events have come closer together than a double can tell apart.
    status = Status::too_many_events;
  } else {
    begin_segment(s, lane, t, arrived ? infinity : restart_share * at(c.elapsed, lane));
  }
  assign(c.live, lane, status == Status::ok);
}

/// Where f does not depend on t, a step too short for the elapsed time to resolve can still be
/// taken from a new origin. A reactant of negative order runs out that abruptly.
template <class S>
LOCKSTEP_FN void move_origin(const S& s) {
  using Time = typename S::Time;
  auto& c = s.c;
  const auto moves = c.active && c.proposed < 64 * epsilon<double> * c.elapsed &&
                     c.elapsed < c.length && !c.broken && !c.diverged && !c.cut;
  if (!any(moves)) return;
  const Time shift = select(moves, c.elapsed, Time(0));
  c.origin = select(moves, c.origin + c.direction * shift, c.origin);
  c.length -= shift;
  c.next_save -= shift;
  c.elapsed -= shift;
}

/// Moves the lanes whose attempt was accepted, and prepares the next attempt of all.
template <class S>
LOCKSTEP_FN void conclude(const S& s, const Tableau& m) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const Mask rejected = c.active && !c.accepted;
  if (!s.fixed()) propose_step(s, m);
  s.count(c.steps, c.accepted);
  s.count(c.rejected, rejected);
  c.failures = select(c.accepted, Time(0), c.failures);
  s.count(c.failures, rejected);

  Time reached = c.end;
  Mask stopped(false);
  c.cut = Mask(false);
  if constexpr (S::SystemType::has_events) {
    if (s.system.shape().events > 0) stopped = pass_events(s, reached);
  }
  if (s.job.save_count > 0) save_until(s, c.accepted, reached);
  copy_where(c.accepted, s.y(), s.next(), s.size());
  c.elapsed = select(c.accepted, reached, c.elapsed);

  if constexpr (S::family == Family::runge_kutta) {
    s.count(c.jacobian_age, c.accepted);
    // A rate measured some steps ago vouches for less and less.
    c.rate = select(c.active, min(c.rate * 2, 1.0), c.rate);
    c.have_slope = (c.have_slope && !c.accepted) || (c.accepted && Mask(m.last_is_first));
    if (m.last_is_first) {
      scale(s.work(), convert<typename S::Lane>(1 / c.signed_step), s.stage(m.stages - 1),
            s.size());
      copy_where(c.accepted, s.slope(), s.work(), s.size());
    }
  }

  // A fixed step gets one more try, with a new Jacobian. Each test here fails for NaN.
  Mask can_go_on = c.failures < (s.fixed() ? 2 : max_failures);
  if (!s.fixed()) {
    if constexpr (S::SystemType::autonomous) move_origin(s);
    const Time resolution = 2 * epsilon<double> * c.elapsed;
    can_go_on = can_go_on && c.step > 0 && c.proposed > resolution && c.proposed >= s.plan.min_step;
  }
  const Mask stuck = c.active && !can_go_on;
  const Mask unsettled =
      stuck || c.cut || (c.accepted && (c.elapsed == c.length || c.steps >= s.plan.max_steps));
  if (!any(unsettled)) return;
  for (int lane = 0; lane < S::width; ++lane) {
    if (test(unsettled, lane)) settle(s, lane, test(stopped, lane), test(stuck, lane));
  }
}

}  // namespace lockstep::detail
