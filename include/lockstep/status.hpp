// What became of one system. Free of the standard library, so that kernels can include it.
#pragma once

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
};
inline constexpr int status_count = 8;

/// The outcome of one system and the work that it took.
struct Outcome {
  double t;  ///< The time of the state that the system was left in.
  Status status;
  int steps;  ///< Accepted steps.
  int rejected;
  int evaluations;  ///< Of the right-hand side, without those inside a Jacobian.
  int jacobians;
  int factorizations;
  int iterations;  ///< Newton or fixed-point.
  int events;
};

enum class Direction : int { both, up, down };

/// When an event fires and what it does besides being recorded.
struct EventRule {
  Direction direction = Direction::both;
  bool changes_state = false;
  bool stops = false;
};

}  // namespace lockstep
