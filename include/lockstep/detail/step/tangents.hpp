// Forward sensitivities. A tangent is the state's derivative by one parameter or initial value.
//
// The tangents follow the state in every vector, and the method integrates them as further
// equations, s' = J s + df/dp. Their rows of the Jacobian have J on the diagonal and otherwise only
// entries in the state's columns, so the state's factors serve for all; see stage_matrix.hpp.
//
// This file has what happens at an event, whose time may depend on the parameter. The tangent is
// moved along f by that derivative, the delay; goes through the action; and is moved back along the
// new f. Meanwhile it is the derivative of the state at the event, wherever that falls.
//
// A system with tangents provides:
//   base_size(), tangents()
//   delays(locals)                the tangent of t, which its functions must heed
//   tangent_scales(y, locals, out) the size of what each is a derivative by
//   surfaces(e, t, y, locals, out) functions, each followed by its tangents, of which one is 0
//   where
//                                 event e fires
//   first_switch()                from this event on, an action is only the tangents' jump at a
//                                 discontinuity of f
#pragma once

#include "lockstep/detail/step/constraints.hpp"

namespace lockstep::detail {

/// The delay with which surfaces are tried, in the tangent's unit. They are linear in it, and a
/// large one loses less to cancellation.
inline constexpr double trial_delay = 1e3;
/// A surface is that of the event if its zero is within so many times sqrt(epsilon) of the time.
inline constexpr double surface_reach = 64;

/// Prepares the lanes that have a new system.
template <class S>
LOCKSTEP_INLINE void prime_tangents(const S& s, const typename S::Mask& lanes) {
  using L = typename S::Lane;
  const auto scales = s[&TangentLayout::target], units = s[&TangentLayout::units],
             delays = s.system.delays(s.locals());
  s.system.tangent_scales(s.y(), s.locals(), scales);
  for (int k = 0; k < s.tangents(); ++k) {
    const L unit = L(1) / abs(scales[k]);
    units[k] = select(lanes, select(is_finite(unit), unit, L(1)), units[k]);
    delays[k] = select(lanes, L(0), delays[k]);
  }
}

/// Moves the event state's tangents from their present delays to those of `target`.
template <class S>
LOCKSTEP_HOST_DEVICE void delay_tangents(const S& s, const typename S::Mask& lanes,
                                         const typename S::Lane& t, typename S::Vector target) {
  using L = typename S::Lane;
  const auto state = s[Core::event_state], f = s[&TangentLayout::slope],
             delays = s.system.delays(s.locals());
  typename S::Mask moved(false);
  for (int k = 0; k < s.tangents(); ++k)
    moved = moved || (lanes && typename S::Mask(target[k] != delays[k]));
  if (!any(moved)) return;
  s.rhs(moved, Terms::both, t, state, f);
  for (int k = 0; k < s.tangents(); ++k) {
    const auto tangent = s.tangent(state, k);
    const L change = target[k] - delays[k];
    for (int i = 0; i < s.base_size(); ++i) {
      if (!s.is_constraint(i))
        tangent[i] = select(moved, mul_add(change, f[i], tangent[i]), tangent[i]);
    }
    delays[k] = select(moved, target[k], delays[k]);
  }
  if constexpr (S::has(feature::mass)) {
    if (s.constrained()) ConstraintSolver<S>(s, state).fit_tangents(moved, t);
  }
}

template <class S>
LOCKSTEP_FN auto delays_of(const S& s, int e) {
  return s[&TangentLayout::delays] + e * s.tangents();
}

/// Finds the delays that keep event e on its surface. With none near, its time does not move.
template <class S>
LOCKSTEP_HOST_DEVICE void find_delays(const S& s, int e, const typename S::Mask& lanes,
                                      const typename S::Lane& t, const typename S::Lane& elapsed) {
  using L = typename S::Lane;
  const int p = s.tangents(), surfaces = s.system.shape().surfaces;
  const auto state = s[Core::event_state], trial = s[&TangentLayout::target],
             here = s[&TangentLayout::surfaces], moved = s[&TangentLayout::moved_surfaces],
             found = delays_of(s, e);
  if constexpr (S::has(feature::mass)) {
    if (s.constrained()) ConstraintSolver<S>(s, state).fit_tangents(lanes, t);
  }
  copy(s[&TangentLayout::kept], state, s.size());
  zero(here, 2 * surfaces * (1 + p));
  s.system.surfaces(e, t, state, s.locals(), here);
  scale(trial, L(trial_delay) * (L(1) + abs(t)), s[&TangentLayout::units], p);
  delay_tangents(s, lanes, t, trial);
  s.system.surfaces(e, t, state, s.locals(), moved);
  copy(state, s[&TangentLayout::kept], s.size());
  zero(found, p);
  copy_where(lanes, s.system.delays(s.locals()), found, p);

  L nearest = L(surface_reach * sqrt(double(epsilon<typename S::Real>))) * (abs(t) + elapsed);
  for (int j = 0; j < surfaces; ++j) {
    const auto g = here + j * (1 + p), g_moved = moved + j * (1 + p);
    const L distance = abs(g[0] / (g_moved[1] - g[1]) * trial[0]);
    const auto nearer = distance <= nearest;
    nearest = select(nearer, distance, nearest);
    for (int k = 0; k < p; ++k)
      found[k] = select(nearer, g[1 + k] / (g[1 + k] - g_moved[1 + k]) * trial[k], found[k]);
  }
}

/// Before a round of events. Only the first round was reached by the solution itself. A later one
/// is caused by a jump, so its time moves with that jump's, and the delays stay as they are. A
/// discontinuity of f that is jumped over has no effect.
template <class S>
LOCKSTEP_HOST_DEVICE void prepare_tangents(const S& s, bool first_round,
                                           const typename S::Time& elapsed) {
  using L = typename S::Lane;
  const L t = convert<L>(s.event_time(elapsed));
  const auto due = s[ByEvent::due];
  for (int e = s.events() - 1; e >= 0; --e) {
    const typename S::Mask lanes = due[e] > L(0);
    const bool is_switch = e >= s.system.first_switch();
    if (is_switch) due[e] = L(0);
    if (!first_round || !any(lanes)) continue;
    if (is_switch) {
      copy(s[Core::jumped], s[Core::event_state], s.size());
      s.system.apply(e, t, s[Core::jumped], s.locals());
      copy_where(lanes, s[Core::event_state], s[Core::jumped], s.size());
      s.c.trial.cut = s.c.trial.cut || lanes;
    } else {
      find_delays(s, e, lanes, t, convert<L>(elapsed));
    }
  }
}

/// After the last round.
template <class S>
LOCKSTEP_INLINE void undelay_tangents(const S& s, const typename S::Mask& lanes,
                                      const typename S::Time& elapsed) {
  zero(s[&TangentLayout::target], s.tangents());
  delay_tangents(s, lanes, convert<typename S::Lane>(s.event_time(elapsed)),
                 s[&TangentLayout::target]);
}

}  // namespace lockstep::detail
