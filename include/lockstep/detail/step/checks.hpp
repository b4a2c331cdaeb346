// The checks that a step must pass. Each returns a Rejection: its lanes, the reason, the factor for
// the next try and the component to blame. A check sees only the lanes that have passed those
// before it. The interpolant's check needs a solve, so it follows in a phase of its own.
#pragma once

#include "lockstep/detail/step/fading.hpp"
#include "lockstep/detail/step/growth.hpp"
#include "lockstep/detail/step/guards.hpp"
#include "lockstep/detail/step/limits.hpp"
#include "lockstep/detail/step/linearisation.hpp"
#include "lockstep/detail/step/mixed.hpp"
#include "lockstep/detail/step/observers.hpp"

namespace lockstep::detail {

/// Components outside the error norm must be finite too.
template <class S>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_finite(const S& s) {
  return {!(is_all_finite(s, s.next()) && s.c.trial.error2 >= 0), Reason::non_finite};
}

template <class S>
LOCKSTEP_FN Rejection<typename S::Lane> check_error(const S& s) {
  return {s.c.trial.error2 > 1, Reason::error, by_estimate};
}

/// Accepts or rejects the attempt, and finds the lanes that need the interpolant.
template <class S, class Lu>
LOCKSTEP_INLINE void judge(const S& s, const Tableau& m, const Lu& lu) {
  using L = typename S::Lane;
  auto& trial = s.c.trial;
  if constexpr (S::has(feature::arbitrary)) {
    scale_tolerances(s, s.next(), typename S::Mask(false), trial.active);
    s.keep_signs(s.next(), minds_sign);
  }
  s.set_weights(s.y(), s.next());
  if (s.fixed()) trial.error2 = 0;
  else if (errors_fade(s, m)) trial.error2 = lasting_error2(s, lu);
  else trial.error2 = s.norm2(s[Core::error]);

  L culprit = L(-1);
  const auto apply = [&](const Rejection<L>& rejection) LOCKSTEP_LAMBDA {
    if (any(rejection.lanes)) culprit = select(trial.reject(rejection), rejection.culprit, culprit);
  };
  apply(check_finite(s));
  if (s.any_state(under_root) && s.plan.factors && !s.fixed()) apply(check_roots(s));
  if constexpr (S::has(feature::guards)) {
    if (s.guarded() && !s.fixed()) apply(check_guards(s, m));
  }
  apply(check_error(s));
  if (S::has(feature::arbitrary) && m.implicit && !s.fixed()) {
    if (const auto strayed = has_strayed(s, m); any(strayed)) {
      if (S::has(feature::opaque) && s.family == Family::rosenbrock)
        apply(check_linearisation(s, m, lu, strayed));
      apply(check_small_motion(s, m, strayed));
    }
  }
  if (s.shortcut(m) && !m.implicit) apply({!traces_hold(s), Reason::growth});
  else if (!s.fixed()) apply(check_growth(s, m, lu));
  if constexpr (S::has(feature::floors)) apply(check_floors(s));
  if constexpr (S::has(feature::mixed)) {
    if (m.implicit) apply(check_floats(s, lu));
  }
  if (s.constrained()) apply(check_constraints(s, m));
  trial.crossing = holds_event(s);
  // A shortcut has no interpolant on which to locate an event.
  if (s.shortcut(m)) apply({trial.crossing, Reason::interpolant});
  else assign_blame(s, culprit);
  trial.interpolates = needs_interpolant(s);
}

}  // namespace lockstep::detail
