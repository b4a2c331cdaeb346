// The edges of what a state can be, and which component is to blame when a system fails.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// A system's last steps, in which the component that limits them is noted.
inline constexpr int blamed_steps = 64;

/// Refuses a step that would take a component to its floor or below. If it only moved within its
/// tolerance, the solution itself goes there, and a shorter step will not help.
template <class S>
LOCKSTEP_INLINE void keep_above_floors(const S& s) {
  using L = typename S::Lane;
  auto& trial = s.c.trial;
  const auto next = s.next();
  L margin = L(infinity);
  s.for_each([&](int i) LOCKSTEP_LAMBDA { margin = min(margin, next[i] - L(s.plan.floors[i])); });
  trial.impossible = trial.accepted && typename S::Mask(S::Team::any(margin <= L(0)));
  trial.cornered = typename S::Mask(false);
  if (!any(trial.impossible)) return;
  decltype(L() < L()) cornered(false);
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    cornered = cornered || (next[i] <= L(s.plan.floors[i]) && s[Near::weight][i] > L(0) &&
                            (s.y()[i] - next[i]) * s[Near::weight][i] <= L(1));
  });
  trial.cornered = trial.impossible && typename S::Mask(S::Team::any(cornered));
  trial.accepted = trial.accepted && !trial.impossible;
}

/// A fractional power can empty a state in finite time, and is not finite beyond. A step cannot
/// end exactly on zero, so where steps keep breaking, a falling state that is within its tolerance
/// of zero is put there.
template <class S>
LOCKSTEP_INLINE void empty_spent_states(const S& s) {
  using L = typename S::Lane;
  auto& c = s.c;
  const auto stuck = c.trial.active && c.trial.spoilt() && c.steps.failures >= 2;
  if (!any(stuck)) return;
  const decltype(L() < L()) lanes = stuck;
  decltype(L() < L()) emptied(false);
  // The norm is a mean, so one component may have had this much of the tolerance.
  const L share = L(sqrt(1 / s.plan.norm_scale));
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    if (s.is_constraint(i)) return;
    const L y = s.y()[i], before = s[Far::previous][i], atol = L(s.plan.atol[i]);
    const auto spent = lanes && before > L(0) && y < before && y != L(0) && y <= atol &&
                       -y <= share * (atol + L(s.plan.rtol) * before) && is_finite(atol);
    s.y()[i] = select(spent, L(0), y);
    emptied = emptied || spent;
  });
  const typename S::Mask changed = S::Team::any(emptied);
  c.have_slope = c.have_slope && !changed;
  c.newton.forget_jacobian(changed);
}

/// Notes, in lanes that may soon fail, the component that is furthest from acceptable.
template <class S>
LOCKSTEP_INLINE void assign_blame(const S& s) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const Mask rejected = c.trial.rejected();
  const Mask near_the_end =
      c.counts.steps >= s.plan.max_steps - blamed_steps ||
      c.trial.step < 1e4 * epsilon<double> * c.clock.elapsed + 8 * s.plan.min_step;
  const Mask lanes = (c.trial.active && near_the_end) || c.trial.impossible ||
                     (rejected && c.steps.failures >= (s.fixed() ? 0 : 8));
  if (!any(lanes)) return;
  const auto badness = [&](int i) LOCKSTEP_LAMBDA {
    const L error = s.fixed() ? L(0) : abs(s[Near::error][i]) * s[Near::weight][i];
    L bad = select(is_finite(error) && is_finite(s.next()[i]), error, L(1e30));
    if constexpr (S::System::has_floors)
      bad = select(s.next()[i] <= L(s.plan.floors[i]), L(2e30), bad);
    return select(s[Near::weight][i] == L(0), L(0), bad);
  };
  L worst = L(0), last = L(0);
  s.for_each([&](int i) LOCKSTEP_LAMBDA { worst = max(worst, badness(i)); });
  worst = S::Team::max(worst);
  // Counted from the end, so that the greatest is the first.
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    last = max(last, select(badness(i) == worst, L(s.size() - i), L(0)));
  });
  last = select(worst > L(0), S::Team::max(last), L(0));
  for (int lane = 0; lane < S::width; ++lane) {
    Tenant& tenant = c.tenants[lane];
    // A rejected step says more than the accepted ones after it.
    if (!test(lanes, lane) || at(last, lane) == 0 ||
        (tenant.blamed_rejection && !test(rejected, lane)))
      continue;
    tenant.diagnosis.state = s.size() - int(at(last, lane));
    tenant.blamed_rejection = test(rejected && near_the_end, lane);
  }
}

}  // namespace lockstep::detail
