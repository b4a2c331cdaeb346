// Events: sign changes between the ends of a step, located on the interpolant.
//
// An event is placed just past its crossing, and a function that is exactly zero cannot fire, so
// none fires twice or at the start. Where a function turns NaN, or stops being so, the step ends,
// so that a crossing on the finite side is found. A timed event needs no search: a segment ends on
// it.
#pragma once

#include "lockstep/detail/step/dense_output.hpp"
#include "lockstep/detail/step/tangents.hpp"

namespace lockstep::detail {

inline constexpr int event_bisections = 53;
/// An event this close to the end of a step, as a share of the step, is at the end.
inline constexpr double event_snap = 1e-13;
/// An event that follows the last jump by less than this share of the time crowds upon it.
inline constexpr double crowded_share = 1e-9;
/// How many times in a row one jump may cause another.
inline constexpr int max_event_chain = 100;

template <class S>
LOCKSTEP_FN Trigger trigger_of(const S& s, int e) {
  return s.triggers() ? s.system.rule(e).trigger : Trigger::crossing;
}

template <class S>
LOCKSTEP_INLINE typename S::Mask has_crossed(const S& s, int e) {
  using L = typename S::Lane;
  const L before = s[ByEvent::before][e], after = s[ByEvent::after][e];
  if (trigger_of(s, e) == Trigger::time) return after > L(0) && after != before;
  const auto up = before < L(0) && after >= L(0), down = before > L(0) && after <= L(0);
  const Direction direction = s.system.rule(e).direction;
  return direction == Direction::up ? up : direction == Direction::down ? down : up || down;
}

template <class L>
LOCKSTEP_FN auto is_defined(const L& x) {
  return x <= L(infinity);
}

/// The lanes in which an event's function has turned NaN, or stopped being so.
template <class S>
LOCKSTEP_INLINE typename S::Mask crosses_domain(const S& s) {
  decltype(is_defined(s.y()[0])) crosses(false);
  for (int e = 0; e < s.events(); ++e) {
    const auto before = is_defined(s[ByEvent::before][e]), after = is_defined(s[ByEvent::after][e]);
    crosses = crosses || (before && !after) || (after && !before);
  }
  return crosses;
}

/// Evaluates the event functions, and returns the lanes where one has crossed zero or its domain.
template <class S>
LOCKSTEP_INLINE typename S::Mask probe_events(const S& s, const typename S::Time& elapsed,
                                              typename S::Vector state) {
  s.when(elapsed, state);
  typename S::Mask crossed = crosses_domain(s);
  for (int e = 0; e < s.events(); ++e) {
    const Trigger trigger = trigger_of(s, e);
    if (trigger != Trigger::time) crossed = crossed || has_crossed(s, e);
    // Else a step could pass over all the time for which two comparisons both hold.
    if (trigger == Trigger::condition)
      crossed =
          crossed || typename S::Mask(abs(s[ByEvent::before][e]) != abs(s[ByEvent::after][e]));
  }
  return crossed;
}

/// The lanes in which the event functions were last evaluated at the time of a timed event.
template <class S>
LOCKSTEP_INLINE typename S::Mask meets_event_time(const S& s) {
  typename S::Mask meets(false);
  for (int e = 0; s.triggers() && e < s.events(); ++e) {
    if (trigger_of(s, e) == Trigger::time) meets = meets || has_crossed(s, e);
  }
  return meets;
}

/// Sets the event state to the solution within the step. With constraints it must meet them, or
/// making it consistent after an action could undo the crossing, and fire the event again.
template <class S>
LOCKSTEP_INLINE void sample_for_events(const S& s, const typename S::Mask& lanes,
                                       const typename S::Time& theta) {
  const bool projects = s.constrained() && !s.fixed();
  interpolate(s, convert<typename S::Lane>(theta),
              projects ? s[Core::sample] : s[Core::event_state]);
  if (!projects) return;
  project_sample(s, lanes, s.bounded_time(s.c.clock.elapsed + theta * s.c.trial.step), true);
  copy(s[Core::event_state], s[Core::sample], s.size());
}

/// The first theta above `low` at which some event has crossed. One has at theta = 1.
template <class S>
LOCKSTEP_INLINE auto locate_event(const S& s, const typename S::Mask& lanes, typename S::Time low) {
  using Time = typename S::Time;
  Time high = 1;
  // A condition on t turns true at the very end of a step, which one look just before it shows.
  for (int pass = s.triggers() ? -1 : 0; pass < event_bisections; ++pass) {
    const Time middle = pass < 0 ? max(low, Time(1 - event_snap)) : 0.5 * (low + high);
    sample_for_events(s, lanes, middle);
    const auto crossed =
        probe_events(s, s.c.clock.elapsed + middle * s.c.trial.step, s[Core::event_state]);
    low = select(crossed, low, middle);
    if (pass >= 0) high = select(crossed, middle, high);
    else if (!any(lanes && crossed)) break;
  }
  return select(high > 1 - event_snap, Time(1), high);
}

template <class S>
LOCKSTEP_INLINE void log_event(const S& s, int lane, int e, double elapsed) {
  auto& c = s.c;
  const Field& log = s.job.fields[slot::event_log];
  const Index system = c.occupants[lane].system, record = s.size() + 2;
  const Index first = Index(at(c.counts.events, lane)) * record;
  at(c.counts.events, lane) += 1;
  if (first + record > log.components) return;
  if (S::Team::leads()) {
    log.set(system, int(first), c.clock.time(lane, elapsed));
    log.set(system, int(first) + 1, e);
  }
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    log.set(system, int(first) + 2 + i, at(s[Core::event_state][i], lane));
  });
}

/// Whether a firing is left out of Plan::max_events. Timed events cannot crowd together.
template <class S>
LOCKSTEP_FN typename S::Mask is_exempt(const S& s, int e, const typename S::Time& elapsed) {
  using Mask = typename S::Mask;
  // Only a jump within a segment limits the first step of the next.
  const Mask follows_stop = s.c.steps.first_limit == infinity;
  return Mask(trigger_of(s, e) == Trigger::time) ||
         (Mask(s.plan.events_may_spread) &&
          (follows_stop || elapsed > crowded_share * abs(s.c.clock.time(elapsed))));
}

template <class S>
LOCKSTEP_INLINE typename S::Mask is_within_event_limit(const S& s) {
  typename S::Lane exempt = 0;
  for (int e = 0; e < s.events(); ++e) exempt += s[ByEvent::exempt][e];
  return s.c.counts.events - convert<typename S::Time>(exempt) < s.plan.max_events;
}

/// Does an event's action to the event state. Returns the lanes in which that fails.
template <class S>
LOCKSTEP_INLINE typename S::Mask act(const S& s, int e, const typename S::Mask& lanes,
                                     const typename S::Time& elapsed) {
  const auto t = convert<typename S::Lane>(s.event_time(elapsed));
  const auto state = s[Core::event_state], jumped = s[Core::jumped];
  const bool earlier = s.triggers() && s.system.rule(e).acts_on_earlier_state;
  copy(jumped, earlier ? s[Core::triggering] : state, s.size());
  s.system.apply(e, t, jumped, s.locals());
  if (earlier) {
    s.for_each([&](int i) LOCKSTEP_LAMBDA {
      jumped[i] = select(jumped[i] == s[Core::triggering][i], state[i], jumped[i]);
    });
  }
  const auto undefined = lanes && !is_all_finite(s, jumped);
  for (int lane = 0; any(undefined) && lane < S::width; ++lane) {
    if (test(undefined, lane)) s.c.occupants[lane].status = Status::non_finite;
  }
  const auto acting = lanes && !undefined;
  if (s.constrained()) return undefined || jump_consistently(s, acting, t, state, jumped);
  copy_where(acting, state, jumped, s.size());
  return undefined;
}

/// After an action: a condition that is now false can fire again, and may lose its present turn.
template <class S>
LOCKSTEP_INLINE void release_conditions(const S& s, const typename S::Mask& lanes,
                                        const typename S::Time& elapsed) {
  using L = typename S::Lane;
  s.when(elapsed, s[Core::event_state]);
  for (int e = 0; e < s.events(); ++e) {
    if (trigger_of(s, e) != Trigger::condition) continue;
    const L after = s[ByEvent::after][e];
    const auto released = lanes && typename S::Mask(after < L(0));
    s[ByEvent::before][e] = select(released, after, s[ByEvent::before][e]);
    if (s.system.rule(e).must_hold) s[ByEvent::due][e] = select(released, L(0), s[ByEvent::due][e]);
  }
}

/// A queued event is due wherever its condition holds, and no other event is about to change the
/// state. The next round then looks at it again.
template <class S>
LOCKSTEP_INLINE void serve_queue(const S& s, const typename S::Mask& lanes) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  const auto due = s[ByEvent::due];
  Mask is_free = lanes;
  for (int e = 0; e < s.events(); ++e) {
    const EventRule rule = s.system.rule(e);
    if (rule.changes_state && !rule.is_queued) is_free = is_free && !Mask(due[e] > L(0));
  }
  for (int e = 0; e < s.events(); ++e) {
    if (s.system.rule(e).is_queued)
      due[e] = select(is_free && Mask(s[ByEvent::after][e] > L(0)), L(1), L(0));
  }
}

/// Fires, in their declared order, the events that have crossed. Returns the lanes whose state that
/// changed, and adds to `stopped`.
template <class S>
LOCKSTEP_INLINE auto fire_crossed(const S& s, const typename S::Mask& lanes, int round,
                                  typename S::Time elapsed, typename S::Mask& stopped) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const auto before = s[ByEvent::before], after = s[ByEvent::after], due = s[ByEvent::due];
  for (int e = 0; e < s.events(); ++e) {
    const Mask crossed = lanes && has_crossed(s, e),
               on_surface = crossed && Mask(trigger_of(s, e) == Trigger::crossing);
    due[e] = select(crossed, L(1), L(0));
    s[ByEvent::overshoot][e] = select(on_surface, abs(after[e]), s[ByEvent::overshoot][e]);
    if (round == 0)
      s[ByEvent::ahead][e] =
          select(on_surface || Mask(after[e] == L(0)), s[ByEvent::ahead][e], L(0));
    // The jump may fire another event, but not the one that made it.
    before[e] = select(lanes, select(on_surface, L(0), after[e]), before[e]);
  }
  if constexpr (S::has(feature::tangents)) {
    if (s.tangents() > 0) prepare_tangents(s, round == 0, elapsed);
  }
  if (s.triggers()) {
    serve_queue(s, lanes);
    copy(s[Core::triggering], s[Core::event_state], s.size());
  }
  Mask changed(false), failed(false);
  for (int e = 0; e < s.events(); ++e) {
    const Mask crossed = Mask(due[e] > L(0)) && !failed;
    if (!any(crossed)) continue;
    const EventRule rule = s.system.rule(e);
    const Mask exempt = is_exempt(s, e, elapsed);
    const Mask fires = crossed && Mask(round <= max_event_chain) &&
                       (exempt || Mask(rule.is_silent) || is_within_event_limit(s));
    if constexpr (S::has(feature::tangents)) {
      if (s.tangents() > 0 && round == 0) {
        delay_tangents(s, fires, convert<L>(s.event_time(elapsed)), delays_of(s, e));
        if (s.triggers()) copy_where(!changed, s[Core::triggering], s[Core::event_state], s.size());
      }
    }
    if (rule.changes_state) {
      failed = failed || act(s, e, fires, elapsed);
      changed = changed || fires;
      if (s.triggers()) release_conditions(s, fires, elapsed);
    }
    if (!rule.is_silent) s[ByEvent::exempt][e] += select(fires && exempt, L(1), L(0));
    stopped = stopped || failed || (crossed && (Mask(rule.stops) || !fires));
    for (int lane = 0; lane < S::width; ++lane) {
      if (test(crossed && !fires, lane)) c.occupants[lane].status = Status::too_many_events;
      else if (test(fires, lane) && !rule.is_silent) log_event(s, lane, e, at(elapsed, lane));
    }
  }
  return changed;
}

/// Fires the events of one instant, and those that their jumps cause. Returns the lanes that must
/// stop, and adds to `cut` those whose step ends here.
template <class S>
LOCKSTEP_INLINE auto fire_events(const S& s, const typename S::Mask& lanes,
                                 typename S::Time elapsed) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& c = s.c;
  for (int e = 0; e < s.events(); ++e) s[ByEvent::overshoot][e] = L(-1);
  Mask stopped(false), changed(false), jumped = lanes;
  for (int round = 0; any(jumped); ++round) {
    probe_events(s, elapsed, s[Core::event_state]);
    if (round == 0) c.trial.cut = c.trial.cut || (lanes && crosses_domain(s));
    jumped = fire_crossed(s, jumped && !stopped, round, elapsed, stopped);
    changed = changed || jumped;
  }
  if constexpr (S::has(feature::tangents)) {
    if (s.tangents() > 0) undelay_tangents(s, lanes && !stopped, elapsed);
  }
  for (int e = 0; e < s.events(); ++e) {
    // An event that its action left on the surface is at zero, whichever side it leaves by.
    const L after = s[ByEvent::after][e];
    const Mask on_surface = changed && Mask(abs(after) <= s[ByEvent::overshoot][e]);
    // One that did not fire, but came to exactly zero, has just passed it. A relay's other event
    // can then fire on the way back.
    const L ahead = s[ByEvent::ahead][e],
            just = select(ahead < L(0), -least_size<L>(), least_size<L>());
    const L side =
        select(after == L(0) && abs(ahead) > L(0) && s[ByEvent::overshoot][e] < L(0), just, after);
    s[ByEvent::before][e] = select(lanes, select(on_surface, L(0), side), s[ByEvent::before][e]);
  }
  for (int lane = 0; s.job.save_count > 0 && lane < S::width; ++lane) {
    if (test(changed, lane))
      save_around(s, lane, c.clock.time(lane, at(elapsed, lane)), s[Core::event_state]);
  }
  c.trial.fired = c.trial.fired || changed || stopped;
  c.trial.cut = c.trial.cut || c.trial.fired;
  return stopped;
}

template <class S>
LOCKSTEP_INLINE void warn_of_undefined_events(const S& s, const typename S::Mask& lanes) {
  for (int e = s.events() - 1; e >= 0; --e) {
    const auto undefined = lanes && typename S::Mask(!is_defined(s[ByEvent::before][e]));
    for (int lane = 0; any(undefined) && lane < S::width; ++lane) {
      if (!test(undefined, lane)) continue;
      s.c.occupants[lane].diagnosis.warn(Warning::undefined_event);
      s.c.occupants[lane].diagnosis.event = short(e);
    }
  }
}

/// The lanes in which an action has stopped an event's function on its surface, though the
/// equations press it on through, as with a ball that does not bounce. The event would fire without
/// end.
template <class S>
LOCKSTEP_INLINE typename S::Mask rests_on_surface(const S& s, const typename S::Mask& jumped,
                                                  const typename S::Time& elapsed) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  const auto here = s[ByEvent::due], after = s[ByEvent::after];
  const auto rests = [&](int e) LOCKSTEP_LAMBDA { return Mask(is_defined(here[e])); };
  Mask lanes(false);
  for (int e = 0; e < s.events(); ++e) {
    here[e] = select(jumped && Mask(abs(after[e]) <= s[ByEvent::overshoot][e]), after[e],
                     L(not_a_number));
    lanes = lanes || rests(e);
  }
  // Euler's step must leave the function as it is, and a second, with the slope at the end of the
  // first, carry it through.
  const auto point = s[Core::event_state], f = s[Core::probed];
  const L t = s.bounded_time(elapsed), h = convert<L>(s.c.trial.signed_step);
  for (int pass = 0; pass < 2 && any(lanes); ++pass) {
    s.rhs(lanes, Terms::both, t, point, f);
    copy(point, s.next(), s.size());
    add_scaled(point, h, f, s.size());
    s.when(elapsed, point);
    Mask holds(false);
    for (int e = 0; e < s.events(); ++e) {
      const L moved = (after[e] - here[e]) * s[ByEvent::ahead][e];
      here[e] = select(pass == 0 ? after[e] == here[e] : moved > L(0), here[e], L(not_a_number));
      holds = holds || rests(e);
    }
    lanes = lanes && holds;
  }
  for (int lane = 0; any(lanes) && lane < S::width; ++lane) {
    if (test(lanes, lane)) s.c.occupants[lane].status = Status::too_many_events;
  }
  return lanes;
}

/// Handles the events of an accepted step, earliest first, with the saves before each. A step that
/// is cut short gets a new `next` and `reached`. Returns the lanes that must stop.
template <class S>
LOCKSTEP_INLINE auto pass_events(const S& s, typename S::Time& reached) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const Mask timed = meets_event_time(s);
  Mask stopped(false), crossing = c.trial.crossing,
                       pending = c.trial.accepted() && (crossing || timed);
  for (Time theta = 0; any(pending);) {
    copy(s[ByEvent::ahead], s[ByEvent::after], s.events());
    theta = any(pending && crossing)
                ? select(crossing, locate_event(s, pending && crossing, theta), Time(1))
                : Time(1);
    const Time elapsed =
        select(theta == 1, c.trial.end, min(c.clock.elapsed + theta * c.trial.step, c.trial.end));
    save_until(s, pending, elapsed);
    sample_for_events(s, pending && theta < 1, theta);
    copy_where(theta == 1, s[Core::event_state], s.next(), s.size());
    stopped = fire_events(s, pending, elapsed) || stopped;
    copy_where(pending && c.trial.cut, s.next(), s[Core::event_state], s.size());
    reached = select(pending && c.trial.cut, elapsed, reached);
    if (S::has(feature::arbitrary) && !s.constrained())
      stopped = rests_on_surface(s, pending && c.trial.fired && !stopped, elapsed) || stopped;
    crossing = probe_events(s, c.trial.end, s.next());
    pending = pending && !c.trial.cut && (crossing || timed) && theta < 1;
  }
  copy_where(c.trial.accepted() && !c.trial.cut, s[ByEvent::before], s[ByEvent::after], s.events());
  warn_of_undefined_events(s, c.trial.accepted() && !stopped);
  return stopped;
}

}  // namespace lockstep::detail
