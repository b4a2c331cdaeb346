// Events: sign changes between the ends of a step, located on the interpolant.
//
// An event is placed just past its crossing, and a function that is exactly zero cannot fire, so
// none fires twice or at the start.
#pragma once

#include "lockstep/detail/step/dense_output.hpp"

namespace lockstep::detail {

inline constexpr int event_bisections = 53;
/// An event this close to the end of a step, as a share of the step, is at the end.
inline constexpr double event_snap = 1e-13;

template <class S>
LOCKSTEP_INLINE typename S::Mask has_crossed(const S& s, int e) {
  using L = typename S::Lane;
  const L before = s[ByEvent::before][e], after = s[ByEvent::after][e];
  const auto up = before < L(0) && after >= L(0), down = before > L(0) && after <= L(0);
  const Direction direction = s.system.rule(e).direction;
  return direction == Direction::up ? up : direction == Direction::down ? down : up || down;
}

/// Evaluates the event functions into `event_after`, and returns the lanes where one has crossed.
template <class S>
LOCKSTEP_INLINE typename S::Mask probe_events(const S& s, const typename S::Time& elapsed,
                                              typename S::Vector state) {
  s.system.when(convert<typename S::Lane>(s.c.clock.time(elapsed)), state, s.own(),
                s[ByEvent::after]);
  typename S::Mask crossed(false);
  for (int e = 0; e < s.events(); ++e) crossed = crossed || has_crossed(s, e);
  return crossed;
}

/// The first theta above `low` at which some event has crossed. One has at theta = 1.
template <class S>
LOCKSTEP_INLINE auto locate_event(const S& s, typename S::Time low) {
  using Time = typename S::Time;
  Time high = 1;
  for (int pass = 0; pass < event_bisections; ++pass) {
    const Time middle = 0.5 * (low + high);
    interpolate(s, convert<typename S::Lane>(middle), s[Near::event_state]);
    const auto crossed =
        probe_events(s, s.c.clock.elapsed + middle * s.c.trial.step, s[Near::event_state]);
    high = select(crossed, middle, high);
    low = select(crossed, low, middle);
  }
  return select(high > 1 - event_snap, Time(1), high);
}

template <class S>
LOCKSTEP_INLINE void log_event(const S& s, int lane, int e, double elapsed) {
  auto& c = s.c;
  const Field& log = s.job.fields[slot::event_log];
  const int first = int(at(c.counts.events, lane)) * (s.size() + 2);
  const double t = c.clock.time(lane, elapsed);
  log.set(c.tenants[lane].system, first, t);
  log.set(c.tenants[lane].system, first + 1, e);
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    log.set(c.tenants[lane].system, first + 2 + i, at(s[Near::event_state][i], lane));
  });
  at(c.counts.events, lane) += 1;
}

/// Fires, in their declared order, the events that have crossed at `point`. Returns the lanes that
/// must stop, and adds to `cut` those whose step ends here.
template <class S>
LOCKSTEP_INLINE auto fire_events(const S& s, const typename S::Mask& lanes,
                                 typename S::Time elapsed) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const int events = s.events();
  Mask stopped(false), changed(false);
  for (int e = 0; e < events; ++e) {
    const Mask crossed = lanes && has_crossed(s, e);
    const Mask fires = crossed && c.counts.events < s.plan.max_events;
    s[ByEvent::overshoot][e] = select(fires, abs(s[ByEvent::after][e]), L(-1));
    if (!any(crossed)) continue;
    const EventRule rule = s.system.rule(e);
    if (rule.changes_state) {
      copy(s[Near::jumped], s[Near::event_state], s.size());
      s.system.apply(e, convert<typename S::Lane>(s.c.clock.time(elapsed)), s[Near::jumped],
                     s.own());
      copy_where(fires, s[Near::event_state], s[Near::jumped], s.size());
      changed = changed || fires;
    }
    stopped = stopped || (crossed && (Mask(rule.stops) || !fires));
    for (int lane = 0; lane < S::width; ++lane) {
      if (test(fires, lane)) log_event(s, lane, e, at(elapsed, lane));
      else if (test(crossed, lane)) c.tenants[lane].status = Status::too_many_events;
    }
  }
  if (any(changed)) probe_events(s, elapsed, s[Near::event_state]);
  for (int e = 0; e < events; ++e) {
    // An event that its action left on the surface is at zero, whichever side it leaves by.
    const L after = s[ByEvent::after][e];
    const Mask on_surface = changed && Mask(abs(after) <= s[ByEvent::overshoot][e]);
    s[ByEvent::before][e] = select(lanes, select(on_surface, L(0), after), s[ByEvent::before][e]);
  }
  c.trial.cut = c.trial.cut || changed || stopped;
  return stopped;
}

/// Handles the events of an accepted step, earliest first, with the saves before each. A step that
/// is cut short gets a new `next` and `reached`. Returns the lanes that must stop.
template <class S>
LOCKSTEP_INLINE auto pass_events(const S& s, typename S::Time& reached) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  Mask stopped(false), pending = c.trial.accepted && c.trial.crossing;
  for (Time theta = 0; any(pending);) {
    theta = locate_event(s, theta);
    const Time elapsed =
        select(theta == 1, c.trial.end, min(c.clock.elapsed + theta * c.trial.step, c.trial.end));
    save_until(s, pending, elapsed);
    interpolate(s, convert<typename S::Lane>(theta), s[Near::event_state]);
    copy_where(theta == 1, s[Near::event_state], s.next(), s.size());
    probe_events(s, elapsed, s[Near::event_state]);
    stopped = fire_events(s, pending, elapsed) || stopped;
    copy_where(pending && c.trial.cut, s.next(), s[Near::event_state], s.size());
    reached = select(pending && c.trial.cut, elapsed, reached);
    const Mask again = probe_events(s, c.trial.end, s.next());
    pending = pending && !c.trial.cut && again && theta < 1;
  }
  copy_where(c.trial.accepted && !c.trial.cut, s[ByEvent::before], s[ByEvent::after], s.events());
  return stopped;
}

}  // namespace lockstep::detail
