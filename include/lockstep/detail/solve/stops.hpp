// Finds the next time at which a step must end, from the lists that a system keeps.
#pragma once

#include "lockstep/detail/solve/switch_search.hpp"
#include "lockstep/detail/step/control.hpp"

namespace lockstep::detail {

enum class StopList {
  breakpoints,  ///< Declared by the user, or the times of events.
  knots,        ///< The points of series.
  switches,     ///< Where a condition that is linear in t changes.
};

/// `times(list, use)` calls use(times, count) if the system has that list. `conditions(use)` calls
/// use(count, room, evaluate) if it has other conditions on t; see find_switch.
template <class Real, class Times, class Conditions>
LOCKSTEP_FN void find_next_stop(const StopQuery& query, Segment& segment, Times times,
                                Conditions conditions) {
  const auto cut = [&](const double* list, int count) LOCKSTEP_LAMBDA {
    for (int k = 0; k < count; ++k) {
      segment.starts_on = segment.starts_on || Real(list[k]) == Real(query.t);
      segment.cut_at(list[k], query.t, query.direction);
    }
  };
  times(StopList::breakpoints, cut);
  times(StopList::knots, [&](const double* list, int count) LOCKSTEP_LAMBDA {
    segment.keeps_step = !segment.starts_on;
    cut(list, count);
  });
  if (!query.infers) return;
  const double declared = segment.end;
  times(StopList::switches, cut);
  conditions([&](int count, Interval* room, auto evaluate) LOCKSTEP_LAMBDA {
    const Switch next = find_switch(query.t, segment.end, count, room, evaluate);
    segment.starts_on = true;
    segment.is_uncertain = !next.certain;
    if (next.found) segment.cut_at(next.time, query.t, query.direction);
  });
  segment.is_inferred = segment.end != declared;
}

}  // namespace lockstep::detail
