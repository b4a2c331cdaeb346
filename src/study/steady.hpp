// The steady state that each system reaches. docs/studies.md says what counts as one.
#pragma once

#include "study/trajectories.hpp"

namespace lockstep::detail {

/// The model's events, and then "steady".
std::vector<std::string> with_steady_event(std::vector<std::string> events);

/// The same model, in which no state that cannot be negative rings below zero. Given the endless
/// time of a search, a second-order decay would run away from there.
Model with_kept_signs(const Model& model);

/// As TrajectorySolver::solve, but the ends of `runs` are not used. A system that becomes steady
/// has that as its last event.
Report solve_steady(TrajectorySolver& solver, const Runs& runs, std::vector<double>& events,
                    const Progress& progress);

}  // namespace lockstep::detail
