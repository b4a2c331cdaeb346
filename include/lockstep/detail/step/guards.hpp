// A step must resolve what it crosses.
//
// An error estimate sees f at a few points, and misses a pole, a window or a pulse between them. A
// system with guards bounds its own terms over the step, from the state at the start, the middle
// and the end; model/analysis/guards.cpp has the rules. screen_step is a cheap test of all guards
// together, and only if that raises a doubt does bound_step say how much may have been missed.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// Values that differ by less than this share of their size may differ only by rounding.
template <class Real>
inline constexpr double resolution = same<Real, float> ? 0x1p-17 : 0x1p-39;
/// A step that is to end before a switch aims at this share of the way.
inline constexpr double approach_share = 0.99;
/// The factor on a step that has left something unresolved, where no switch says more.
inline constexpr double unresolved_shrink = 0.4;
/// However slow a switch's argument, the step across it is at most this share of the segment.
inline constexpr double longest_crossing = 1e-5;

template <class S>
LOCKSTEP_INLINE void describe_step(const S& s, const Tableau& m, typename S::Vector step) {
  using L = typename S::Lane;
  const GuardLayout at(s.base_size());
  const auto middle = s[Core::probed];
  s.combine(middle, m.middle, s.if_additive(m, m.middle), m.stages,
            [next = s.next()](int i, const L& sum) LOCKSTEP_LAMBDA { return next[i] + sum; });
  s.keep_signs(middle, minds_sign);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    step[at.start + i] = s.y()[i];
    step[at.middle + i] = middle[i];
    step[at.end + i] = s.next()[i];
    step[at.weights + i] = s[Core::weight][i];
  });
  if (!S::Team::leads()) return;
  const auto& clock = s.c.clock;
  step[at.middle_time] = clock.bounded_time(clock.elapsed + 0.5 * s.c.trial.step);
  step[at.end_time] = clock.bounded_time(s.c.trial.end);
  step[at.resolution] = L(resolution<typename S::Real>);
}

/// Rejects a step whose unresolved terms could be worth more than the tolerance. A switch is
/// approached by the secant method, and crossed by a step too short for its error to count.
template <class S>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_guards(const S& s, const Tableau& m) {
  using L = typename S::Lane;
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const GuardLayout at(s.base_size());
  const auto step = s.aux + s.layout().for_guards, found = step + at.results;
  const L t = c.clock.bounded_time(c.clock.elapsed);
  describe_step(s, m, step);
  s.system.screen_step(t, step, s.locals(), found);
  const Mask doubted = c.trial.accepted() && c.forcing.heeded && !Mask(found[0] <= L(0));
  if (!any(doubted)) return {doubted, Reason::unresolved};
  s.system.bound_step(t, step, s.locals(), found);

  const Time h = c.trial.step;
  const auto effect = [&](int i) LOCKSTEP_LAMBDA {
    const L weight = s[Core::weight][i], span = s.is_constraint(i) ? L(1) : convert<L>(h);
    return select(weight == L(0), L(0), min(L(infinity), found[i] * span * weight));
  };
  L worst = L(0);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA { worst = max(worst, effect(i)); });
  const Time excess = convert<Time>(S::Team::max(worst)),
             share = convert<Time>(found[at.switch_share]);
  const Mask switches = share < 1;
  const Time of_clock =
      resolution<double> *
      (s.autonomous() ? c.clock.elapsed : max(c.clock.elapsed, abs(c.clock.time(c.clock.elapsed))));
  const Time of_switch = resolution<typename S::Real> * convert<Time>(found[at.switch_scale]) * h;
  const Time finest = max(of_clock, min(longest_crossing * c.clock.length, of_switch));

  const Mask crosses = doubted && switches && h <= finest;
  c.trial.error2 = select(crosses, Time(0), c.trial.error2);
  c.steps.fresh = c.steps.fresh || crosses;
  const Mask lanes = doubted && h > finest && (excess > 1 || Mask(found[at.hides_event] > L(0)));
  c.forcing.costly = c.forcing.costly || lanes;
  const Time before = select(c.steps.failures < 2, approach_share * share, min(share, 0.5)),
             across = max(0.9 * finest / h, min(0.5, 0.5 / excess));
  return {lanes, Reason::unresolved,
          select(switches && excess > 1, max(before, across), Time(unresolved_shrink))};
}

}  // namespace lockstep::detail
