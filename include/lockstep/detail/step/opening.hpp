// What happens at the start of a segment, before its first step. Its end is found. In a system with
// constraints or triggers, the state is then made consistent, and the events of that instant fire.
#pragma once

#include "lockstep/detail/step/events.hpp"

namespace lockstep::detail {

/// Each pulse of a long train starts a transient, so each inferred stop after the first adds so
/// many steps to max_steps, until that has grown about ten times.
inline constexpr int steps_for_each_stop = 1000;
inline constexpr double most_extra_budgets = 9;

/// Sets the clock to the segment from t to the next stop. Returns whether the step size may carry
/// on into it.
template <class S>
LOCKSTEP_INLINE bool cut_segment(const S& s, int lane, double t) {
  auto& c = s.c;
  Occupant& occupant = c.occupants[lane];
  Segment segment{s.job.fields[slot::t_end].get(occupant.system)};
  if constexpr (S::has(feature::stops)) {
    const StopQuery query{s.job, occupant.system, t, at(c.clock.direction, lane),
                          test(c.forcing.heeded, lane)};
    s.in_each_thread([&]() LOCKSTEP_LAMBDA {
      s.system.find_stop(query, one_lane(s.y(), lane), s.locals(), segment);
    });
    if (segment.is_uncertain) occupant.diagnosis.warn(Warning::unresolved_forcing);
    if (segment.is_inferred) {
      auto& extra = at(c.forcing.extra_steps, lane);
      if (test(c.forcing.costly, lane) && extra < min(most_extra_budgets * s.plan.max_steps, 1e9))
        extra += steps_for_each_stop;
      assign(c.forcing.costly, lane, true);
    }
  }
  c.clock.begin_segment(lane, t, segment);
  return segment.keeps_step;
}

template <class S>
LOCKSTEP_FN bool opens_segments(const S& s) {
  return s.constrained() || s.triggers();
}

/// Sets what the event functions count as before a system's start.
template <class S>
LOCKSTEP_INLINE void prime_events(const S& s, const typename S::Mask& lanes) {
  using L = typename S::Lane;
  s.when(s.c.clock.elapsed, s.y());
  for (int e = 0; e < s.events(); ++e) {
    L before = s[ByEvent::after][e];
    if (s.triggers() && !s.job.resumes) {
      if (trigger_of(s, e) == Trigger::time) before = L(0);
      else if (s.system.rule(e).fires_at_start) before = L(-1);
    }
    s[ByEvent::exempt][e] = select(lanes, L(0), s[ByEvent::exempt][e]);
    s[ByEvent::before][e] = select(lanes, before, s[ByEvent::before][e]);
  }
}

/// Returns whether a lane has ended.
template <class S>
LOCKSTEP_INLINE bool open_segments(const S& s) {
  using Mask = typename S::Mask;
  auto& c = s.c;
  const Mask lanes = c.unopened && c.live;
  c.unopened = Mask(false);
  if (!any(lanes)) return false;
  const Mask starting = lanes && c.counts.steps == 0;
  Mask ended(false), news = starting;
  if (s.constrained()) {
    const auto result = make_consistent(s, lanes, s.bounded_time(c.clock.elapsed), s.y());
    ended = result.failed;
    news = (news || result.jumped) && !ended;
    for (int lane = 0; s.job.save_count > 0 && lane < S::width; ++lane) {
      if (test(news, lane)) save_around(s, lane, at(c.clock.origin, lane), s.y());
      else if (test(ended && starting, lane)) take_back_saves(s, lane);
    }
  }
  if constexpr (S::has(feature::events)) {
    if (s.events() > 0 && any(news)) {
      if (any(starting)) prime_events(s, starting);
      copy(s[Core::event_state], s.y(), s.size());
      zero(s[ByEvent::ahead], s.events());
      c.trial.fired = Mask(false);
      ended = fire_events(s, news, c.clock.elapsed) || ended;
      copy_where(news, s.y(), s[Core::event_state], s.size());
      // An action may have moved a switch.
      for (int lane = 0; S::has(feature::stops) && lane < S::width; ++lane) {
        if (test(c.trial.fired, lane)) cut_segment(s, lane, at(c.clock.origin, lane));
      }
    }
  }
  ended = lanes && (ended || c.clock.length == 0);
  c.live = c.live && !ended;
  return any(ended);
}

}  // namespace lockstep::detail
