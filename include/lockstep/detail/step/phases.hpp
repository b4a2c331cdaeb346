// The phases of a step that do not depend on the family of the method.
#pragma once

#include "lockstep/detail/step/events.hpp"
#include "lockstep/detail/step/fading.hpp"
#include "lockstep/detail/step/growth.hpp"
#include "lockstep/detail/step/lifecycle.hpp"
#include "lockstep/detail/step/limits.hpp"
#include "lockstep/detail/step/rosenbrock.hpp"
#include "lockstep/detail/step/runge_kutta.hpp"
#include "lockstep/detail/step/step_size.hpp"
#include "lockstep/detail/step/watch.hpp"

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
  constexpr bool shortcuts = F == Family::rosenbrock && S::System::has_shortcuts;
  if (leg == Leg::whole) {
    if constexpr (shortcuts) trial.active = c.live && c.steps.tableau == tableau;
    else trial.active = tableau > 0 ? trial.stands_in : c.live;
    trial.broken = trial.diverged = trial.impossible = Mask(false);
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
      trial.active = c.live && !trial.stands_in;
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
  const auto error = s[Near::error];
  c.trial.broken = c.trial.broken || c.factors.bad_pivot;
  if (s.family == Family::rosenbrock && m.extends[m.stages]) {
    const auto last = s.stage(m.stages - 1);
    s.for_each([&](int i) LOCKSTEP_LAMBDA { s.next()[i] = s.point()[i] + last[i]; });
    scale(error, L(m.e[m.stages - 1]), last, n);
    return;
  }
  s.advance_by(s.next(), m.b, s.if_additive(m, m.b), m.stages);
  if (!m.doubling) {
    s.sum_stages(error, m.e, s.if_additive(m, m.e), m.stages);
    if (m.filter && s.constrained()) {
      copy(s[ForMass::factor], error, n);
      zero(error, n);
      s.add_times_mass(error, convert<L>(c.factors.shift), s[ForMass::factor]);
    } else if (m.filter) {
      scale(error, convert<L>(c.factors.shift), error, n);
    }
  } else if (leg == Leg::whole) {
    copy(s[Far::coarse], s.next(), n);
  } else if (leg == Leg::first_half) {
    copy(s[Far::start], s.y(), n);
    copy_where(c.trial.active, s.y(), s.next(), n);
    c.have_slope = c.have_slope && !c.trial.active;
  } else {
    copy(s.y(), s[Far::start], n);
    c.have_slope = c.have_slope && !c.trial.active;
    // Not divided by 2^p - 1, because stiff problems can lower the order.
    subtract(error, s.next(), s[Far::coarse], n);
  }
}

/// Accepts or rejects the attempt, and finds the lanes that need the interpolant.
template <class S, class Lu>
LOCKSTEP_INLINE void judge(const S& s, const Tableau& m, const Lu& lu) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& trial = s.c.trial;
  const auto next = s.next();
  s.set_weights(s.y(), next);
  if (s.fixed()) trial.error2 = 0;
  else if (errors_fade(s, m)) trial.error2 = lasting_error2(s, lu);
  else trial.error2 = s.norm2(s[Near::error]);
  // Components outside the norm must be finite too.
  L zero_if_finite = L(0);
  s.for_each([&](int i) LOCKSTEP_LAMBDA { zero_if_finite += L(0) * next[i]; });
  const Mask finite = Mask(S::Team::sum(zero_if_finite) == L(0)) && trial.error2 >= 0;
  trial.broken = trial.broken || (!trial.diverged && !finite);
  if (s.shortcut(m) && !m.implicit) trial.broken = trial.broken || !traces_hold(s);
  else if (!s.fixed()) follow_growth(s, m, lu);
  trial.accepted = trial.active && !trial.spoilt() && trial.error2 <= 1;
  if constexpr (S::System::has_floors) keep_above_floors(s);
  if (s.constrained()) project_step(s, m);
  if (!s.shortcut(m)) assign_blame(s);
  trial.crossing = Mask(false);
  if constexpr (S::System::has_events) {
    if (s.events() > 0) trial.crossing = probe_events(s, trial.end, next);
  }
  if (s.shortcut(m)) trial.accepted = trial.accepted && !trial.crossing;
  trial.interpolates = trial.accepted && (s.c.clock.next_save < trial.end || trial.crossing);
  if constexpr (S::System::has_shortcuts) {
    if (watches(s)) trial.interpolates = may_hold_greatest(s) || trial.interpolates;
  }
}

/// Ends, restarts or fails a lane after its attempt.
template <class S>
LOCKSTEP_INLINE void settle(const S& s, int lane, bool stopped, bool stuck) {
  auto& c = s.c;
  Status& status = c.tenants[lane].status;
  const double t = c.clock.now(lane);
  const bool arrived = at(c.clock.elapsed, lane) == at(c.clock.length, lane),
             fired = test(c.trial.fired, lane);
  if (stopped || (arrived && t == s.job.fields[slot::t_end].get(c.tenants[lane].system))) {
    assign(c.live, lane, false);
    return;
  }
  if (stuck && test(c.trial.impossible, lane)) {
    status = Status::impossible_state;
  } else if (stuck && at(c.trial.step, lane) == 0) {
    status = Status::step_too_small;
  } else if (stuck) {
    status = test(c.trial.diverged, lane) ? Status::no_convergence
             : test(c.trial.broken, lane) ? Status::non_finite
                                          : Status::step_too_small;
  } else if (at(c.counts.steps, lane) >= s.plan.max_steps) {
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
                     c.clock.elapsed < c.clock.length && !c.trial.spoilt() && !c.trial.cut;
  if (any(moves)) c.clock.move_origin_to_now(moves);
}

/// Moves the lanes whose attempt was accepted, and prepares the next attempt of all.
template <class S>
LOCKSTEP_INLINE void conclude(const S& s, const Tableau& m) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  if (s.shortcut(m)) return conclude_shortcut(s);
  auto& c = s.c;
  if constexpr (S::System::has_shortcuts) {
    if (watches(s)) watch_step(s);
  }
  const Mask rejected = c.trial.rejected();
  if (!s.fixed()) propose_step(s, m);
  tally(c.counts.steps, c.trial.accepted);
  tally(c.counts.rejected, rejected);
  c.steps.count_failures(c.trial.accepted, rejected);
  c.growth.rejections =
      select(c.trial.accepted, decltype(c.growth.rejections)(0), c.growth.rejections);

  Time reached = c.trial.end;
  Mask stopped(false);
  c.trial.cut = c.trial.fired = Mask(false);
  if constexpr (S::System::has_events) {
    if (s.events() > 0) stopped = pass_events(s, reached);
  }
  if (s.job.save_count > 0) save_until(s, c.trial.accepted, reached);
  // A system with floors has rates that stay finite below them.
  if constexpr (!S::System::has_floors) {
    copy_where(c.trial.accepted, s[Far::previous], s.y(), s.size());
    if (!s.fixed()) empty_spent_states(s);
  }
  copy_where(c.trial.accepted, s.y(), s.next(), s.size());
  c.clock.elapsed = select(c.trial.accepted, reached, c.clock.elapsed);

  if (s.family == Family::runge_kutta) runge_kutta_end_step(s, m);

  // A fixed step gets one more try, with a new Jacobian. Each test here fails for NaN.
  Mask can_go_on = c.steps.failures < (s.fixed() ? 2 : max_failures);
  if (!s.fixed()) {
    if (s.autonomous()) move_origin(s);
    const Time resolution = 2 * epsilon<double> * c.clock.elapsed;
    can_go_on = can_go_on && c.trial.step > 0 && c.steps.proposed > resolution &&
                c.steps.proposed >= s.plan.min_step;
  }
  if constexpr (S::System::has_floors) can_go_on = can_go_on && !c.trial.cornered;
  const Mask stuck = c.trial.active && !can_go_on;
  const Mask unsettled = stuck || c.trial.cut ||
                         (c.trial.accepted && (c.clock.elapsed == c.clock.length ||
                                               c.counts.steps >= s.plan.max_steps));
  if (!any(unsettled)) return;
  for (int lane = 0; lane < S::width; ++lane) {
    if (test(unsettled, lane)) settle(s, lane, test(stopped, lane), test(stuck, lane));
  }
}

}  // namespace lockstep::detail
