// The phases of a step that do not depend on the family of the method.
#pragma once

#include "lockstep/detail/step/checks.hpp"
#include "lockstep/detail/step/lifecycle.hpp"
#include "lockstep/detail/step/observers.hpp"
#include "lockstep/detail/step/rosenbrock.hpp"
#include "lockstep/detail/step/runge_kutta.hpp"

namespace lockstep::detail {

/// Enough to shrink a step by a factor of 1e-30.
inline constexpr int max_failures = 60;

/// A step is taken whole and, in step doubling, again as two halves.
enum class Leg : int { whole, first_half, second_half };

template <Family F, class S>
LOCKSTEP_INLINE void begin_leg(const S& s, int tableau, Leg leg) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  const Tableau& m = s.plan.tableaus[tableau];
  auto& c = s.c;
  auto& trial = c.trial;
  constexpr bool shortcuts = F == Family::rosenbrock && S::has(feature::split_calls);
  if (leg == Leg::whole) {
    if constexpr (shortcuts) trial.begin(c.live && c.steps.tableau == tableau);
    else trial.begin(tableau > 0 ? trial.stands_in : c.live);
  }
  trial.offset = leg == Leg::second_half ? 0.5 * trial.step : Time(0);
  if constexpr (shortcuts) {
    c.factors.wanted = c.factors.bad_pivot = Mask(false);
    if (!any(trial.active)) return;
  }
  if constexpr (F == Family::runge_kutta) runge_kutta_slope(s, m);
  else if (!shortcuts || m.implicit) rosenbrock_linearise(s);

  if (s.shortcut(m)) {
    trial.step = trial.end = c.clock.length;
  } else if (leg == Leg::whole && tableau == 0) {
    choose_step(s, m);
    if (F == Family::runge_kutta && s.plan.tableau_count > 1) {
      const auto& clock = c.clock;
      const Mask before = clock.elapsed + m.earliest_c * trial.step < 0;
      const Mask beyond =
          clock.ends_on_breakpoint && clock.elapsed + m.latest_c * trial.step > clock.length;
      trial.stands_in = c.live && (before || (Mask(m.latest_c > 1) && beyond));
      trial.begin(c.live && !trial.stands_in);
    }
  }
  trial.signed_step = c.clock.direction * trial.step * (leg == Leg::whole ? 1 : 0.5);
  if constexpr (F == Family::rosenbrock) {
    if (!shortcuts || m.implicit) rosenbrock_request_factors(s, m);
  } else if (m.implicit) {
    s.set_weights(s.y(), s.y());
    weigh_growth(s);
  }
}

/// Combines the stages into `next` and, after the last leg, into the error estimate.
template <class S>
LOCKSTEP_INLINE void end_leg(const S& s, const Tableau& m, Leg leg) {
  using L = typename S::Lane;
  auto& c = s.c;
  const int n = s.size();
  const auto error = s[Core::error];
  if (any(c.factors.bad_pivot)) c.trial.reject({c.factors.bad_pivot, Reason::non_finite});
  const bool extends = s.family == Family::rosenbrock && m.extends[m.stages];
  if (extends) {
    const auto last = s.stage(m.stages - 1);
    s.for_each([&](int i) LOCKSTEP_LAMBDA { s.next()[i] = s.point()[i] + last[i]; });
  } else {
    s.advance_by(s.next(), m.b, s.if_additive(m, m.b), m.stages);
  }
  if constexpr (S::has(feature::mixed)) {
    if (m.implicit) s.system.conserve(s.y(), s.next(), c.trial.signed_step, s.locals());
  }
  if (extends) {
    scale(error, L(m.e[m.stages - 1]), s.stage(m.stages - 1), n);
  } else if (!m.doubling) {
    s.sum_stages(error, m.e, s.if_additive(m, m.e), m.stages);
    if (m.filter && s.constrained()) {
      copy(s[ForMass::factor], error, n);
      zero(error, n);
      s.add_times_mass(error, convert<L>(c.factors.shift), s[ForMass::factor]);
    } else if (m.filter) {
      scale(error, convert<L>(c.factors.shift), error, n);
    }
  } else if (leg == Leg::whole) {
    copy(s[Aux::coarse], s.next(), n);
  } else if (leg == Leg::first_half) {
    copy(s[Aux::start], s.y(), n);
    copy_where(c.trial.active, s.y(), s.next(), n);
    c.have_slope = c.have_slope && !c.trial.active;
  } else {
    copy(s.y(), s[Aux::start], n);
    c.have_slope = c.have_slope && !c.trial.active;
    // Not divided by 2^p - 1, because stiff problems can lower the order.
    subtract(error, s.next(), s[Aux::coarse], n);
  }
}

/// Ends, restarts or fails a lane after its attempt.
template <class S>
LOCKSTEP_INLINE void settle(const S& s, int lane, bool stopped, bool stuck) {
  auto& c = s.c;
  Status& status = c.occupants[lane].status;
  const double t = c.clock.now(lane);
  const bool arrived = at(c.clock.elapsed, lane) == at(c.clock.length, lane),
             fired = test(c.trial.fired, lane);
  if (stopped || (arrived && t == s.job.fields[slot::t_end].get(c.occupants[lane].system))) {
    assign(c.live, lane, false);
    return;
  }
  if (stuck) {
    // A step of no length divides by zero, which is not the equations' fault.
    status = at(c.trial.step, lane) == 0 ? Status::step_too_small
                                         : status_of(Reason(int(at(c.trial.reason, lane))));
  } else if (auto left = s.steps_left(); at(left, lane) <= 0) {
    status = Status::too_many_steps;
  } else if (fired && !arrived && t == at(c.clock.origin, lane)) {
    // The events have come closer together than a double can tell apart.
    status = Status::too_many_events;
  } else {
    begin_segment(s, lane, t,
                  arrived || !fired ? infinity : restart_share * at(c.clock.elapsed, lane),
                  arrived && !fired);
  }
  assign(c.live, lane, status == Status::ok);
}

/// Where f does not depend on t, a step too short for the elapsed time to resolve can still be
/// taken from a new origin. A reactant of negative order runs out that abruptly.
template <class S>
LOCKSTEP_INLINE void move_origin(const S& s) {
  auto& c = s.c;
  const auto moves = c.trial.active && c.steps.proposed < 64 * epsilon<double> * c.clock.elapsed &&
                     c.clock.elapsed < c.clock.length && !c.trial.broke_down() && !c.trial.cut;
  if (any(moves)) c.clock.move_origin_to_now(moves);
}

/// Moves the lanes whose attempt was accepted, and prepares the next attempt of all.
template <class S>
LOCKSTEP_INLINE void conclude(const S& s, const Tableau& m) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  if (s.shortcut(m)) {
    add_up_change(s, m, Mask(false));
    return conclude_shortcut(s);
  }
  auto& c = s.c;
  const Mask accepted = c.trial.accepted(), rejected = c.trial.rejected();
  if (!s.fixed()) propose_step(s, m);
  tally(c.counts.steps, accepted);
  tally(c.counts.rejected, rejected);
  c.steps.count_failures(accepted, rejected);
  // The caller's save times must not use up the steps.
  tally(c.forcing.extra_steps,
        accepted && c.steps.step_to_saves && c.trial.end == c.clock.next_save);
  c.growth.rejections = select(accepted, decltype(c.growth.rejections)(0), c.growth.rejections);

  Time reached = c.trial.end;
  const Mask stopped = observe_step(s, m, reached);
  if constexpr (S::has(feature::arbitrary)) {
    copy_where(accepted, s[Aux::previous], s.y(), s.size());
    if (!s.fixed()) empty_spent_states(s);
  }
  copy_where(accepted, s.y(), s.next(), s.size());
  c.clock.elapsed = select(accepted, reached, c.clock.elapsed);

  if (s.family == Family::runge_kutta) runge_kutta_end_step(s, m);

  // A fixed step gets one more try, with a new Jacobian. Each test here fails for NaN.
  Mask can_go_on = c.steps.failures < (s.fixed() ? 2 : max_failures);
  if (!s.fixed()) {
    if (s.autonomous()) move_origin(s);
    const Time resolution = 2 * epsilon<double> * c.clock.elapsed;
    can_go_on = can_go_on && c.trial.step > 0 && c.steps.proposed > resolution &&
                c.steps.proposed >= s.plan.min_step;
  }
  can_go_on = can_go_on && !(rejected && c.trial.factor == no_retry);
  const Mask stuck = c.trial.active && !can_go_on;
  const Mask unsettled = stuck || c.trial.cut ||
                         (accepted && (c.clock.elapsed == c.clock.length || s.steps_left() <= 0));
  if (!any(unsettled)) return;
  for (int lane = 0; lane < S::width; ++lane) {
    if (test(unsettled, lane)) settle(s, lane, test(stopped, lane), test(stuck, lane));
  }
}

}  // namespace lockstep::detail
