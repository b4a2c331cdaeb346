// What a system asks of the stepper. Each system declares the set as `features`, and a kernel holds
// no code for the others.
#pragma once

#include "lockstep/detail/lane/config.hpp"

namespace lockstep::detail {

/// The comments name the members that come with a feature.
namespace feature {
enum : unsigned {
  additive = 1U << 0,     ///< f has a stiff and a non-stiff share.
  events = 1U << 1,       ///< when, rule, apply
  triggers = 1U << 2,     ///< An event may be timed, or a condition.
  stops = 1U << 3,        ///< find_stop: the next time at which a step must end.
  guards = 1U << 4,       ///< screen_step, bound_step; see guards.hpp.
  stable_step = 1U << 5,  ///< stable_step
  mass = 1U << 6,         ///< Plan::mass may hold a mass matrix.
  tangents = 1U << 7,     ///< What tangents.hpp lists.
  invariants = 1U << 8,   ///< find_invariants
  floors = 1U << 9,       ///< A state at or below its Component::floor is impossible.
  /// f is any expression. It may be undefined once a state has passed zero, and its rounding errors
  /// may look like growth.
  arbitrary = 1U << 10,
  /// A call is one step of operator splitting: it opens with a transient, and only its end is
  /// wanted; see shortcuts.hpp and fading.hpp. The system has wants_rates() and change().
  split_calls = 1U << 11,
  state_kinds = 1U << 12,  ///< Component::kind may say more of a state.
  watch = 1U << 13,        ///< Plan::watch may name a signal.
  opaque = 1U << 14,       ///< Nothing is known of f, not even that it needs no guards.
  mixed = 1U << 15,  ///< conserve. The Jacobian is in floats, and the state is not; see mixed.hpp.
  observer = 1U << 16,  ///< observe: it sees each accepted step, and returns the lanes to end.
  step_log = 1U << 17,  ///< A job may have slot::step_log; see step_log.hpp.
};

LOCKSTEP_FN constexpr unsigned only_if(bool condition, unsigned features) {
  return condition ? features : 0;
}
}  // namespace feature

/// Whether the system has any of these features.
template <class System, unsigned Features>
inline constexpr bool has = (System::features & Features) != 0;

}  // namespace lockstep::detail
