// What the library's own studies need of a solver, to take a system through several calls.
#pragma once

#include "lockstep/solver.hpp"

namespace lockstep {
namespace detail {

struct Resumption {
  bool resumes = false;              ///< See Job::resumes.
  std::span<Diagnosis> diagnoses{};  ///< For each system, in host memory; or empty.
  /// Each system's row after the last, or empty; see step_log.hpp and feed.hpp.
  std::span<double> step_log{};
  bool logs_interpolants = false;
  std::span<const double> feed{};
  std::span<double> sums{};
};

}  // namespace detail

struct SolverAccess {
  static Report advance(BasicSolver& solver, const View& states, const View& parameters,
                        const TimeSpan& span, const Extras& extras,
                        const detail::Resumption& resumption) {
    return solver.run(states, parameters, span, extras, resumption);
  }
};

}  // namespace lockstep
