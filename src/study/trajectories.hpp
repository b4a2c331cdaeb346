// Solves a model's systems, and gathers what each passed through.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "model/analysis/data.hpp"
#include "solve/solver_access.hpp"

namespace lockstep::detail {

/// The arrays of some systems, in host memory, each system's row after the last.
struct Runs {
  std::span<double> states;
  std::span<const double> parameters, starts, ends;
  std::span<const double> save_times;  ///< Ascending.
  std::span<double> saved;             ///< NaN at a time that was not reached.
  std::span<Outcome> outcomes;
  // For systems that take several calls; see Legs.
  std::span<double> steps{};
  Resumption resumption{};
};

/// One row of a trajectory. `save` and `event` are -1 where it is neither.
struct Waypoint {
  double t;
  std::span<const double> state;
  int save, event;
  bool is_last;
};

/// Visits a system's saves and `events` in order of time. A save comes before an event at the same
/// time. The end is a row of its own unless it has one.
void visit_waypoints(const Runs& runs, std::size_t system, std::span<const double> events,
                     const std::function<void(const Waypoint&)>& visitor);

/// Room for `max_events` of every system would leave room for few systems. So this gives each
/// about as much as earlier ones needed, and runs again any that needs more.
class TrajectorySolver {
 public:
  TrajectorySolver(const Model& model, const Options& options);

  /// `events` gets a record of (t, the event's number, the state) for each, system by system.
  Report solve(const Runs& runs, std::vector<double>& events, const Progress& progress);

  /// From now on, `solve` leaves its `events` empty.
  void forget_events() { max_events_ = expected_events_ = 0; }

  int expected_events() const { return expected_events_; }
  const ModelData& model() const { return ModelAccess::data(model_); }
  const Options& options() const { return options_; }
  ModelSolver& solver() { return solver_; }
  const SolverInfo& info() const { return solver_.info(); }

 private:
  Report solve_with_room(const Runs& runs, std::vector<double>& events, const Progress& progress);
  Report advance(const Runs& runs, std::span<double> log, int capacity, const Progress& progress);

  Model model_;
  Options options_;
  std::size_t states_;
  int max_events_, expected_events_;
  ModelSolver solver_;
};

}  // namespace lockstep::detail
