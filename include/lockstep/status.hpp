// What became of one system. Free of the standard library, so that kernels can include it.
#pragma once

#include "lockstep/outcome_counters.h"

namespace lockstep {

using Index = long long;

enum class Status : int {
  ok,
  skipped,
  bad_input,
  non_finite,
  step_too_small,
  no_convergence,
  too_many_steps,
  too_many_events,
  impossible_state,  ///< A mass fraction would turn clearly negative, or T fall to 20 K.
  not_steady,        ///< A steady state was asked for, and the system reaches none.
};
inline constexpr int status_count = 10;

/// What is doubtful about a system, though it did not fail for it.
enum class Warning : int {
  undefined_event,     ///< An event's function was NaN for a while, and could not fire then.
  unresolved_forcing,  ///< Following every switch, pulse and wave would have used up the steps.
  outside_fits,        ///< A cell's temperature is far outside the range of the thermo fits.
};
inline constexpr int warning_count = 3;

/// The outcome of one system and the work that it took.
struct Outcome {
  double t;  ///< The time of the state that the system was left in.
  Status status;
  int LOCKSTEP_OUTCOME_COUNTERS;
};

enum class Direction : int { both, up, down };

/// What an event's function means.
enum class Trigger : int {
  crossing,   ///< It fires where the function crosses zero.
  condition,  ///< Its sign is a truth, which fires on turning true. Any change of its size is
              ///< located.
  time,  ///< It is 0 but at the event's times, which are breakpoints, and there it numbers them.
};

/// When an event fires and what it does besides being recorded.
struct EventRule {
  Direction direction = Direction::both;
  bool changes_state = false;
  bool stops = false;
  // A functor that sets any of the rest must declare `static constexpr bool triggers = true`.
  Trigger trigger = Trigger::crossing;
  bool fires_at_start = false;  ///< A condition counts as false before the start.
  bool must_hold = false;       ///< A condition lapses if a simultaneous event makes it false.
  bool acts_on_earlier_state = false;  ///< Its action does not see those of simultaneous events.
  /// A condition fires as long as it holds, but only once no other event is due at that time.
  bool is_queued = false;
  bool is_silent = false;  ///< It is neither counted nor recorded.
};

}  // namespace lockstep
