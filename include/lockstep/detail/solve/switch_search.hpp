// Finds where conditions on time alone next change, however briefly, by interval arithmetic.
#pragma once

#include "lockstep/math.hpp"

namespace lockstep::detail {

/// A simple crossing takes some 200 trials. A condition that only touches its threshold can take
/// any number, so after this many the search only samples, at this share of the span.
inline constexpr int exact_search_trials = 100'000;
inline constexpr double sampled_share = 1e-5;

struct Switch {
  double time;
  bool found, certain;
};

/// `conditions(t, values)` gives `count` values that are whole numbers. The search runs from just
/// after `t` up to `end`, in either direction. `room` holds twice as many.
template <class Conditions>
LOCKSTEP_OUTLINE Switch find_switch(double t, double end, int count, Interval* room,
                                    Conditions conditions) {
  const double direction = end > t ? 1 : -1, span = abs(end - t);
  double from = t + direction * (4 * epsilon<double> * abs(t) + tiny<double>), width = span;
  Interval *first = room, *values = room + count;
  conditions(Interval(from), first);
  const auto changes = [&](Interval times) {
    conditions(times, values);
    bool differs = false;
    for (int k = 0; k < count; ++k)
      differs = differs || values[k].low != first[k].low || values[k].high != first[k].low;
    return differs;
  };
  int trial = 0;
  for (; (end - from) * direction > 0; ++trial) {
    const double finest = trial < exact_search_trials
                              ? max(2 * epsilon<double> * abs(from), 1e-30 * span)
                              : max(2 * epsilon<double> * abs(from), sampled_share * span);
    width = max(width, finest);
    const double to = width < abs(end - from) ? from + direction * width : end;
    if (!changes({from, to})) {
      width *= 2;
    } else if (width > finest) {
      width /= 2;
      continue;
    } else if (changes(to)) {
      return {to, true, trial < exact_search_trials};
    }
    from = to;
  }
  return {end, false, trial < exact_search_trials};
}

}  // namespace lockstep::detail
