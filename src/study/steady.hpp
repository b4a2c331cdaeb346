// The steady state that each system reaches. docs/studies.md says what counts as one.
#pragma once

#include "study/trajectories.hpp"

namespace lockstep::detail {

/// The model's events, and then "steady".
std::vector<std::string> with_steady_event(std::vector<std::string> events);

/// As TrajectorySolver::solve, but the ends of `runs` are not used. A system that becomes steady
/// has that as its last event.
Report solve_steady(TrajectorySolver& solver, const Runs& runs, std::vector<double>& events,
                    const Progress& progress);

}  // namespace lockstep::detail
