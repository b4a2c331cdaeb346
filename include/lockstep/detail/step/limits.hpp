// The edges of what a state can be, and which component is to blame when a system fails.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// A system's last steps, in which the component that limits them is noted.
inline constexpr int blamed_steps = 64;

/// The first component for which `holds(i)`, or -1.
template <class S, class Predicate>
LOCKSTEP_INLINE typename S::Lane first_component(const S& s, Predicate holds) {
  using L = typename S::Lane;
  // Counted from the end, so that the greatest is the first.
  L from_end = L(0);
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    from_end = max(from_end, select(holds(i), L(s.size() - i), L(0)));
  });
  from_end = S::Team::max(from_end);
  return select(from_end > L(0), L(s.size()) - from_end, L(-1));
}

/// Rejects a step that would take a component to its floor or below. If it only moved within its
/// tolerance, the solution itself goes there, and a shorter step will not help.
template <class S>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_floors(const S& s) {
  using L = typename S::Lane;
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  const auto next = s.next(), weight = s[Core::weight];
  const auto floor = [&](int i) LOCKSTEP_LAMBDA { return L(s.plan.components[i].floor); };
  L least = L(infinity);
  s.for_each([&](int i) LOCKSTEP_LAMBDA { least = min(least, next[i] - floor(i)); });
  Mask lanes = s.c.trial.accepted() && Mask(S::Team::any(least <= L(0)));
  if (!any(lanes)) return {lanes, Reason::impossible};
  // One that was given below its floor need only stay positive.
  const auto sinks = [&](int i) LOCKSTEP_LAMBDA {
    return next[i] <= select(s.y()[i] > floor(i), floor(i), L(0));
  };
  const L culprit = first_component(s, sinks);
  lanes = lanes && Mask(culprit >= L(0));
  decltype(L() < L()) unavoidable(false);
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    unavoidable =
        unavoidable || (sinks(i) && weight[i] > L(0) && (s.y()[i] - next[i]) * weight[i] <= L(1));
  });
  return {lanes, Reason::impossible,
          select(Mask(S::Team::any(unavoidable)), Time(no_retry), Time(without_estimate)), culprit};
}

/// While every state is below atol, as in a model of attomoles, atol shrinks to this share of the
/// largest that one has been.
inline constexpr double tiny_model_atol = 1e-6;

/// The largest of a state's components, in units of atol.
template <class S>
LOCKSTEP_INLINE typename S::Lane size_in_atol(const S& s, typename S::Vector state) {
  using L = typename S::Lane;
  L largest = L(0);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    largest = max(largest, abs(state[i]) / L(s.plan.components[i].atol));
  });
  return S::Team::max(largest);
}

/// Sets the share of atol that applies: anew in the `starting` lanes, and in those `going_on` by
/// how large the state has grown.
template <class S>
LOCKSTEP_INLINE void scale_tolerances(const S& s, typename S::Vector state,
                                      const typename S::Mask& starting,
                                      const typename S::Mask& going_on) {
  using L = typename S::Lane;
  L& share = s.c.atol_share;
  const auto lanes = starting || (going_on && typename S::Mask(share < L(1)));
  if (!any(lanes)) return;
  const L size = size_in_atol(s, state), wanted = L(tiny_model_atol) * size;
  const auto is_tiny = size < L(1) && wanted > sqrt(least_size<L>());
  share = select(starting, select(is_tiny, wanted, L(1)),
                 select(lanes, select(size >= L(1), L(1), max(share, wanted)), share));
}

/// A fractional power can empty a state in finite time, and is not finite beyond. A step cannot
/// end exactly on zero, so where steps keep breaking, a state is put there if it is within its
/// tolerance of zero, and was falling fast enough to reach it. A model's states that are known to
/// keep their sign seldom need this.
template <class S>
LOCKSTEP_INLINE void empty_spent_states(const S& s) {
  using L = typename S::Lane;
  auto& c = s.c;
  const auto stuck = c.trial.active && c.trial.broke_down() && c.steps.failures >= 2;
  if (!any(stuck)) return;
  const decltype(L() < L()) lanes = stuck;
  decltype(L() < L()) emptied(false);
  // The step before this one broke too, and was longer.
  const L share = L(sqrt(1 / s.plan.norm_scale)),
          reach = convert<L>(c.trial.step / (without_estimate * c.steps.last_step));
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    if (s.is_constraint(i)) return;
    const L y = s.y()[i], before = s[Aux::previous][i], tolerance = s.tolerance(i, y, y);
    const auto spent = lanes && before > L(0) && y < before && y != L(0) && y <= tolerance &&
                       y <= reach * (before - y) && -y <= share * s.tolerance(i, before, before) &&
                       is_finite(tolerance);
    for (int j = i; j < s.size(); j += s.base_size()) s.y()[j] = select(spent, L(0), s.y()[j]);
    emptied = emptied || spent;
  });
  const typename S::Mask changed = S::Team::any(emptied);
  c.have_slope = c.have_slope && !changed;
  c.newton.forget_jacobian(changed);
}

/// Notes, in lanes that may soon fail, the culprit that a check has named, or else the component
/// with the largest weighted error.
template <class S>
LOCKSTEP_INLINE void assign_blame(const S& s, typename S::Lane culprit) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const Mask rejected = c.trial.rejected();
  const Mask near_the_end =
      s.steps_left() <= blamed_steps ||
      c.trial.step < 1e4 * epsilon<double> * c.clock.elapsed + 8 * s.plan.min_step;
  const Mask lanes = (c.trial.active && near_the_end) || Mask(culprit >= L(0)) ||
                     (rejected && c.steps.failures >= (s.fixed() ? 0 : 8));
  if (!any(lanes)) return;
  const auto badness = [&](int i) LOCKSTEP_LAMBDA {
    const L error = s.fixed() ? L(0) : abs(s[Core::error][i]) * s[Core::weight][i];
    const L bad = select(is_finite(error) && is_finite(s.next()[i]), error, L(1e30));
    return select(s[Core::weight][i] == L(0), L(0), bad);
  };
  L worst = L(0);
  s.for_each([&](int i) LOCKSTEP_LAMBDA { worst = max(worst, badness(i)); });
  worst = S::Team::max(worst);
  const L largest = first_component(
      s, [&](int i) LOCKSTEP_LAMBDA { return worst > L(0) && badness(i) == worst; });
  culprit = select(culprit >= L(0), culprit, largest);
  for (int lane = 0; lane < S::width; ++lane) {
    Occupant& occupant = c.occupants[lane];
    // A rejected step says more than the accepted ones after it.
    if (!test(lanes, lane) || at(culprit, lane) < 0 ||
        (occupant.blamed_rejection && !test(rejected, lane)))
      continue;
    occupant.diagnosis.state = short(at(culprit, lane));
    occupant.blamed_rejection = test(rejected && near_the_end, lane);
  }
}

}  // namespace lockstep::detail
