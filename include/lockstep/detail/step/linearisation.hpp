// Ways in which an implicit step can go wrong while its error estimate, which is damped along
// with everything else, sees nothing.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// A component is stiff if its pivot's gain is below this.
inline constexpr double stiff_gain = 0.1;
/// A probe moves a component by its tolerance, or by so many times its error estimate if that is
/// more. The Jacobian is refuted if f answers with less than this share of what it foretold.
inline constexpr double probe_errors = 100, least_response = 0.05;
/// The factor on a step that is rejected here, which must mostly shrink by decades.
inline constexpr double linearisation_shrink = 0.05;

/// Positive if a component has got less than half as far as its first stage pointed.
template <class S>
LOCKSTEP_FN typename S::Lane shortfall(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  const L onset = L(m.onset[0]) * s.stage(0)[i];
  return onset * mul_add(L(0.5), onset, s.y()[i] - s.next()[i]);
}

/// Only these lanes can fail check_linearisation or check_small_motion, and most steps have none.
template <class S>
LOCKSTEP_INLINE typename S::Mask has_strayed(const S& s, const Tableau& m) {
  using L = typename S::Lane;
  if (!m.frozen_falls_short) return typename S::Mask(true);
  L most = L(0);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA { most = max(most, shortfall(s, m, i)); });
  return S::Team::max(most) > L(0);
}

/// A Jacobian that is huge only at the start, as with t^-0.5 or with a root at zero,
/// freezes a component for the whole step. A stiff component that has not moved as it set out to is
/// therefore pushed the way that f drives it. If it is truly stiff, f then pushes back.
/// A model needs none of this, since its guards are not damped by the Jacobian.
template <class S, class Lu>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_linearisation(const S& s, const Tableau& m,
                                                                const Lu& lu,
                                                                const typename S::Mask& strayed) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  const auto& trial = s.c.trial;
  const auto f = s[Core::stage_slope], weight = s[Core::weight], point = s.point();
  const L h = convert<L>(trial.signed_step);
  const auto matters = [&](int i, const L& slope) LOCKSTEP_LAMBDA {
    return (abs(h * slope) + abs(s.next()[i] - s.y()[i])) * weight[i] > L(1);
  };
  const auto is_suspect = [&](int i) LOCKSTEP_LAMBDA {
    return abs(lu.decay_gain(s, i)) < L(s.is_constraint(i) ? 0 : stiff_gain) && matters(i, f[i]) &&
           shortfall(s, m, i) > L(m.frozen_falls_short ? 0 : -infinity);
  };
  decltype(L() < L()) found(false);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA { found = found || is_suspect(i); });
  const Mask lanes = strayed && trial.accepted() && Mask(S::Team::any(found));
  if (!any(lanes)) return {lanes, Reason::linearisation};

  // Unequal, so that two components in fast equilibrium are not pushed along it.
  const auto push = [&](int i) LOCKSTEP_LAMBDA {
    return max(L(1) / weight[i], L(probe_errors) * abs(s[Core::error][i])) *
           L(1 + i * 5 % 13 / 4.0);
  };
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    point[i] += select(is_suspect(i), select(h * f[i] < L(0), -push(i), push(i)), L(0));
  });
  const auto probed = s[Core::probed];
  s.rhs(lanes, Terms::both, s.stage_time(m.c[m.stages - 1]), point, probed);
  const L shift = abs(convert<L>(s.c.factors.shift));
  found = decltype(found)(false);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    const L response = abs(probed[i] - f[i]);
    found = found || (is_suspect(i) && response < abs(f[i]) && matters(i, probed[i]) &&
                      response * abs(lu.decay_gain(s, i)) < L(least_response) * shift * push(i));
  });
  return {lanes && Mask(S::Team::any(found)), Reason::linearisation, linearisation_shrink};
}

/// The slope of a root at a remnant such as 1e-100 says nothing of a step that raises the state so
/// many times over.
inline constexpr double most_rise_under_root = 100;

/// Such a remnant is put on exactly zero, where that slope is left out, and the step is taken
/// again.
template <class S>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_roots(const S& s) {
  using L = typename S::Lane;
  const decltype(L() < L()) lanes = s.c.trial.active;
  decltype(L() < L()) emptied(false);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    if (!s.is(i, under_root) || s.is(i, regrows) || s.is_constraint(i)) return;
    const L y = abs(s.y()[i]);
    const auto remnant = lanes && y > L(0) && y < s.tolerance(i, y, y) &&
                         abs(s.next()[i]) > L(most_rise_under_root) * y;
    for (int j = i; j < s.size(); j += s.base_size()) s.y()[j] = select(remnant, L(0), s.y()[j]);
    emptied = emptied || remnant;
  });
  const typename S::Mask changed = S::Team::any(emptied);
  s.c.have_slope = s.c.have_slope && !changed;
  s.c.newton.forget_jacobian(changed);
  return {changed, Reason::linearisation, 1};
}

/// Motions of a whole system between these, in tolerances, must be followed. At a first step there
/// are no errors of earlier steps to be mistaken for one.
inline constexpr double least_first_motion = 0.1, least_motion = 2, greatest_damped_motion = 100;

/// Near an unstable equilibrium the offset is hardly above the tolerance, so the estimate allows a
/// step that damps it, where it should have grown. Such a step ends far from where its first slope
/// pointed.
template <class S>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_small_motion(const S& s, const Tableau& m,
                                                               const typename S::Mask& strayed) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  const auto change = s[Core::change], onset = s[Core::onset], weight = s[Core::weight];
  subtract(change, s.next(), s.y(), s.base_size());
  const Time moved2 = s.norm2(change, weight),
             least = select(s.c.steps.fresh, Time(least_first_motion), Time(least_motion));
  const Mask lanes = strayed && s.c.trial.accepted() && moved2 > least * least &&
                     moved2 < greatest_damped_motion * greatest_damped_motion;
  if (!any(lanes)) return {lanes, Reason::linearisation};
  s.sum_stages(onset, m.onset, s.if_additive(m, m.onset), m.onset_stages);
  const Mask slowed = s.norm2(onset, weight) > moved2;
  subtract(onset, onset, change, s.base_size());
  return {lanes && slowed && s.norm2(onset, weight) > moved2, Reason::linearisation,
          select(s.c.steps.fresh, Time(linearisation_shrink), Time(0.5))};
}

}  // namespace lockstep::detail
