// Solves a model's systems, and hands over every step that they took, a batch at a time.
#pragma once

#include "study/trajectories.hpp"

namespace lockstep::detail {

/// What one system went through. It lasts only until the next batch.
struct Recording {
  std::size_t system;
  std::span<const double> steps;   ///< Records as in step_log.hpp.
  std::span<const double> events;  ///< Records as from TrajectorySolver::solve.
};

/// The same model, whose compiled form can log its steps.
Model with_step_log(const Model& model);

/// Memory is bounded by limits::recorded_values. A system that needs more for itself alone fails as
/// too-many-steps.
class StepRecorder {
 public:
  using Use = std::function<void(std::span<const Recording>)>;

  /// The solver's model is from `with_step_log`.
  StepRecorder(TrajectorySolver& solver, bool with_interpolants);

  std::size_t record_size() const { return size_; }
  /// Calls `use` once for each system, in no fixed order, after its rows of `runs` are final.
  Report record(const Runs& runs, const Use& use, const Progress& progress);

 private:
  struct Waiting {
    std::size_t system, steps;
  };
  std::size_t batch_size(std::size_t room) const;
  /// Returns those that had too little room.
  std::vector<Waiting> run_batch(const Runs& runs, std::span<const Waiting> batch, std::size_t room,
                                 const Use& use, const Progress& progress);

  TrajectorySolver& solver_;
  bool with_interpolants_;
  std::size_t n_, size_;
  std::size_t room_ = 128;  ///< In steps; it follows what systems turn out to need.
  std::unique_ptr<double[]> log_;
  std::size_t log_size_ = 0;
  Report report_;
};

}  // namespace lockstep::detail
