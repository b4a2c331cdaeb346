// Takes each system through its subject's records.
#pragma once

#include "study/records.hpp"
#include "study/trajectories.hpp"

namespace lockstep::detail {

/// Some systems of a study.
struct Cohort {
  std::span<const Index> subjects;  ///< Of each system.
  std::span<const int> given;       ///< Inputs, by their numbers, as for a Starter.
  std::span<const double> inputs;   ///< Each system's values of those.
  std::span<Outcome> outcomes;
};

struct Observations {
  // For each observation, system by system. One that was not reached has NaN for its states.
  std::vector<const Record*> records;
  std::vector<double> states;
  std::vector<Index> systems, parameter_rows;
  /// A row for each system, and one more for each change of a system's covariates.
  std::vector<double> parameters;
  /// Where each system ended.
  std::vector<double> final_states, final_parameters;
};

/// Throws InputError if a covariate is among the inputs that are given.
void check_covariates(const ModelData& model, const Records& records, std::span<const int> given);

/// The solver's model is from `with_inlets`.
Report follow_records(TrajectorySolver& solver, const Records& records, const Cohort& cohort,
                      Observations& observations, const Progress& progress);

}  // namespace lockstep::detail
