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
LOCKSTEP_FN typename S::Mask has_crossed(const S& s, int e) {
  using L = typename S::Lane;
  const L before = s.event_before()[e], after = s.event_after()[e];
  const auto up = before < L(0) && after >= L(0), down = before > L(0) && after <= L(0);
  const Direction direction = s.system.rule(e).direction;
  return direction == Direction::up ? up : direction == Direction::down ? down : up || down;
}

/// Evaluates the event functions into `event_after`, and returns the lanes where one has crossed.
template <class S>
LOCKSTEP_FN typename S::Mask probe_events(const S& s, const typename S::Time& elapsed,
                                          typename S::Vector state) {
  s.system.when(s.time(elapsed), state, s.own(), s.event_after());
  typename S::Mask crossed(false);
  for (int e = 0; e < s.system.shape().events; ++e) crossed = crossed || has_crossed(s, e);
  return crossed;
}

/// The first theta above `low` at which some event has crossed. One has at theta = 1.
template <class S>
LOCKSTEP_FN auto locate_event(const S& s, typename S::Time low) {
  using Time = typename S::Time;
  Time high = 1;
  for (int pass = 0; pass < event_bisections; ++pass) {
    const Time middle = 0.5 * (low + high);
    interpolate(s, convert<typename S::Lane>(middle), s.point());
    const auto crossed = probe_events(s, s.c.elapsed + middle * s.c.step, s.point());
    high = select(crossed, middle, high);
    low = select(crossed, low, middle);
  }
  return select(high > 1 - event_snap, Time(1), high);
}

template <class S>
LOCKSTEP_FN void log_event(const S& s, int lane, int e, double elapsed) {
  auto& c = s.c;
  const Field& log = s.job.fields[slot::event_log];
  const int first = int(at(c.events, lane)) * (s.size() + 2);
  const double t = elapsed == at(c.length, lane)
                       ? at(c.segment_end, lane)
                       : at(c.origin, lane) + at(c.direction, lane) * elapsed;
  log.set(c.system[lane], first, t);
  log.set(c.system[lane], first + 1, e);
  for (int i = 0; i < s.size(); ++i) log.set(c.system[lane], first + 2 + i, at(s.point()[i], lane));
  at(c.events, lane) += 1;
}

/// Fires, in their declared order, the events that have crossed at `point`. Returns the lanes that
/// must stop, and adds to `cut` those whose step ends here.
template <class S>
LOCKSTEP_FN auto fire_events(const S& s, const typename S::Mask& lanes, typename S::Time elapsed) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const int events = s.system.shape().events;
  Mask stopped(false), changed(false);
  for (int e = 0; e < events; ++e) {
    const Mask crossed = lanes && has_crossed(s, e);
    const Mask fires = crossed && c.events < s.plan.max_events;
    // From here `event_before` marks the events that fired, by how far past zero they are.
    s.event_before()[e] =
        select(lanes, select(fires, abs(s.event_after()[e]), L(-1)), s.event_before()[e]);
    if (!any(crossed)) continue;
    const EventRule rule = s.system.rule(e);
    if (rule.changes_state) {
      copy(s.work(), s.point(), s.size());
      s.system.apply(e, s.time(elapsed), s.work(), s.own());
      copy_where(fires, s.point(), s.work(), s.size());
      changed = changed || fires;
    }
    stopped = stopped || (crossed && (Mask(rule.stops) || !fires));
    for (int lane = 0; lane < S::width; ++lane) {
      if (test(fires, lane)) log_event(s, lane, e, at(elapsed, lane));
      else if (test(crossed, lane)) c.status[lane] = Status::too_many_events;
    }
  }
  if (any(changed)) probe_events(s, elapsed, s.point());
  for (int e = 0; e < events; ++e) {
    // An event that its action left on the surface is at zero, whichever side it leaves by.
    const L after = s.event_after()[e];
    const Mask on_surface = changed && Mask(abs(after) <= s.event_before()[e]);
    s.event_before()[e] = select(lanes, select(on_surface, L(0), after), s.event_before()[e]);
  }
  c.cut = c.cut || changed || stopped;
  return stopped;
}

/// Handles the events of an accepted step, earliest first, with the saves before each. A step that
/// is cut short gets a new `next` and `reached`. Returns the lanes that must stop.
template <class S>
LOCKSTEP_FN auto pass_events(const S& s, typename S::Time& reached) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  Mask stopped(false), pending = c.accepted && c.crossing;
  for (Time theta = 0; any(pending);) {
    theta = locate_event(s, theta);
    const Time elapsed = select(theta == 1, c.end, min(c.elapsed + theta * c.step, c.end));
    save_until(s, pending, elapsed);
    interpolate(s, convert<typename S::Lane>(theta), s.point());
    copy_where(theta == 1, s.point(), s.next(), s.size());
    probe_events(s, elapsed, s.point());
    stopped = fire_events(s, pending, elapsed) || stopped;
    copy_where(pending && c.cut, s.next(), s.point(), s.size());
    reached = select(pending && c.cut, elapsed, reached);
    const Mask again = probe_events(s, c.end, s.next());
    pending = pending && !c.cut && again && theta < 1;
  }
  copy_where(c.accepted && !c.cut, s.event_before(), s.event_after(), s.system.shape().events);
  return stopped;
}

}  // namespace lockstep::detail
