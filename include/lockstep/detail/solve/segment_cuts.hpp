// Ends a segment where a system's equations next jump.
#pragma once

#include "lockstep/detail/solve/switch_search.hpp"
#include "lockstep/detail/step/control.hpp"

namespace lockstep::detail {

template <class Real>
LOCKSTEP_FN void cut_at(const double* times, int count, double t, double direction,
                        Segment& segment) {
  for (int k = 0; k < count; ++k) {
    const double time = times[k];
    segment.starts_on = segment.starts_on || Real(time) == Real(t);
    segment.cut_at(time, t, direction);
  }
}

/// False if a change may have been missed.
template <class Conditions>
LOCKSTEP_FN bool cut_at_conditions(double t, double direction, Segment& segment, int count,
                                   Interval* room, Conditions conditions) {
  const Switch next = find_switch(t, segment.end, count, room, conditions);
  segment.starts_on = true;
  if (next.found) segment.cut_at(next.time, t, direction);
  return next.certain;
}

}  // namespace lockstep::detail
