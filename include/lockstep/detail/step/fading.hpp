// Errors that fade before the call ends.
//
// A flow solver disturbs every cell, so a call begins with fast transients, and only its last state
// is wanted. An error in a component that will have decayed many times over by then hardly reaches
// that state: what lasts of it shows in the slower components, which keep their whole weight.
//
// The pivots of the stage matrix give the rates of decay. Unlike the Jacobian's diagonal, they
// leave one slow component in a group that is only in fast equilibrium with itself.
#pragma once

#include "lockstep/detail/step/shortcuts.hpp"
#include "lockstep/detail/step/watch.hpp"

namespace lockstep::detail {

/// An error's weight is divided by 1 + (fading_share * rate * time left)^2, but at most by
/// max_fading. By measurement, beyond that the last state's error grows as fast as steps are saved.
inline constexpr double fading_share = 0.25, max_fading = 8;

/// Only the default method does this, and only if no earlier state is reported.
template <class S>
LOCKSTEP_FN bool errors_fade(const S& s, const Tableau& m) {
  return S::has(feature::split_calls) && takes_shortcuts(s.plan) && !m.shortcut &&
         s.events() == 0 && s.job.save_count == 0 && !watches(s);
}

/// In place of Stepper::norm2.
template <class S, class Lu>
LOCKSTEP_INLINE auto lasting_error2(const S& s, const Lu& lu) {
  using L = typename S::Lane;
  using Time = typename S::Time;
  const auto& c = s.c;
  const L left =
      convert<L>(min((c.clock.length - c.trial.end) * c.factors.shift * fading_share, 1e15));
  Time sum = 0;
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    // The gain is shift / (shift + rate).
    const L gain = lu.decay_gain(s, i), decay = left * (L(1) - gain);
    const L kept = max(L(1 / max_fading), gain * gain / mul_add(decay, decay, gain * gain));
    const L share = select(gain > L(0) && decay > L(0), kept, L(1));
    const Time scaled = convert<Time>(s[Core::error][i] * s[Core::weight][i] * share);
    add_product(sum, scaled, scaled);
  });
  return S::Team::sum(sum) * s.plan.norm_scale;
}

}  // namespace lockstep::detail
