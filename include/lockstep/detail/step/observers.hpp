// What looks at each accepted step: the watch, the events, the saves, the log and the change. A new
// observer says in needs_interpolant whether it must see inside the step, and does its work in
// observe_step.
#pragma once

#include "lockstep/detail/step/events.hpp"
#include "lockstep/detail/step/watch.hpp"

namespace lockstep::detail {

/// Whether any step of a call may need its interpolant.
LOCKSTEP_FN bool interpolates(const Plan& plan, const Job& job, int events) {
  return job.save_count > 0 || events > 0 || plan.watch.kind != Watch::nothing;
}

/// The lanes in whose step an event's function has changed its sign.
template <class S>
LOCKSTEP_INLINE typename S::Mask holds_event(const S& s) {
  if constexpr (S::has(feature::events)) {
    if (s.events() > 0) return probe_events(s, s.c.trial.end, s.next());
  }
  return typename S::Mask(false);
}

template <class S>
LOCKSTEP_INLINE typename S::Mask needs_interpolant(const S& s) {
  const auto& trial = s.c.trial;
  auto lanes = trial.accepted() && (s.c.clock.next_save < trial.end || trial.crossing);
  if constexpr (S::has(feature::watch)) {
    if (watches(s)) lanes = may_hold_greatest(s) || lanes;
  }
  if (logs_interpolants(s)) lanes = trial.accepted();
  return lanes;
}

/// Adds up a call's steps apart from the state, in which a short call's change is lost to rounding.
/// The stages do not tell that of a step that was `cut` short.
template <class S>
LOCKSTEP_INLINE void add_up_change(const S& s, const Tableau& m, const typename S::Mask& cut) {
  if constexpr (S::has(feature::split_calls)) {
    using L = typename S::Lane;
    if (!s.system.wants_rates(s.job)) return;
    const decltype(L() < L()) accepted = s.c.trial.accepted(),
                              by_states = cut || typename S::Mask(m.doubling);
    const auto change = s.system.change(s.locals());
    s.combine(change, m.b, nullptr, m.stages, [&](int i, const L& sum) LOCKSTEP_LAMBDA {
      return select(accepted, change[i] + select(by_states, s.next()[i] - s.y()[i], sum),
                    change[i]);
    });
  }
}

/// An event may cut the step short, which changes `next` and `reached`. Returns the lanes that must
/// stop there.
template <class S>
LOCKSTEP_INLINE typename S::Mask observe_step(const S& s, const Tableau& m,
                                              typename S::Time& reached) {
  using Mask = typename S::Mask;
  if constexpr (S::has(feature::watch)) {
    if (watches(s)) watch_step(s);
  }
  Mask stopped(false);
  s.c.trial.cut = s.c.trial.fired = Mask(false);
  if constexpr (S::has(feature::events)) {
    if (s.events() > 0) stopped = pass_events(s, reached);
  }
  if constexpr (S::has(feature::observer)) {
    stopped = s.system.observe(s) || stopped;
    s.c.trial.cut = s.c.trial.cut || stopped;
  }
  if (s.job.save_count > 0) save_until(s, s.c.trial.accepted(), reached);
  if constexpr (S::has(feature::step_log)) {
    if (s.job.fields[slot::step_log]) log_step(s, reached);
  }
  add_up_change(s, m, s.c.trial.cut);
  return stopped;
}

}  // namespace lockstep::detail
