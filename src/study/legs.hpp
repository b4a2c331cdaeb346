// Takes systems through several calls, for studies that must look at a system, or change it, on
// its way. Each round has one call for all the systems that go on, so the lanes stay full.
#pragma once

#include "study/trajectories.hpp"

namespace lockstep::detail {

class Legs {
 public:
  /// The states and the parameters of `runs` may be changed between rounds. Its outcomes add up the
  /// legs, and its ends are not used.
  Legs(TrajectorySolver& solver, const Runs& runs, bool keeps_events);

  /// Books the system for the next round, from the time in its outcome.
  void book(std::size_t system, double end);
  /// Its next leg is a start, at which the events of that time fire.
  void restart(std::size_t system, double t);
  /// Its next leg chooses a first step afresh.
  void forget_step(std::size_t system) { steps_[system] = 0; }
  /// Returns the systems that ran: none if none was booked.
  const std::vector<std::size_t>& run(const Progress& progress);

  /// Whether it has failed, or an event has stopped it.
  bool has_ended(std::size_t system) const {
    return runs_.outcomes[system].status != Status::ok || is_stopped_[system];
  }
  void fail(std::size_t system, Status status, int state = -1);
  /// Records an event with the system's present time and state.
  void log(std::size_t system, int event);
  /// `events` is filled as by TrajectorySolver::solve.
  Report finish(std::vector<double>& events) const;

 private:
  void call(std::span<const std::size_t> systems, bool resumes, const Progress& progress);

  TrajectorySolver& solver_;
  Runs runs_;
  std::size_t n_, p_;
  std::vector<double> ends_, steps_;
  std::vector<Diagnosis> diagnoses_;
  std::vector<bool> is_starting_, is_stopped_;
  std::vector<std::vector<double>> events_;
  std::vector<std::size_t> booked_, ran_;

  /// The rows of one call.
  struct {
    std::vector<double> states, parameters, starts, ends, steps, saved, events;
    std::vector<Outcome> outcomes;
    std::vector<Diagnosis> diagnoses;
  } packed_;
};

/// As TrajectorySolver::solve, but `times` has a row of save times for each system, in any order.
/// NaN is no time. `runs.saved` has a state for each.
Report solve_at_own_times(TrajectorySolver& solver, const Runs& runs, std::span<const double> times,
                          std::vector<double>& events, const Progress& progress);

}  // namespace lockstep::detail
