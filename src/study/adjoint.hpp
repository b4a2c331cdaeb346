// The gradient of a weighted sum of a solution's states, at a cost that hardly grows with the
// number of parameters. docs/gradients.md has the method.
#pragma once

#include "study/backward_pass.hpp"
#include "study/relaxation.hpp"

namespace lockstep::detail {

/// The arrays of some systems, in host memory, each system's row after the last.
struct GradientRuns {
  std::span<const double> states, parameters, starts, ends;
  /// The times of the sum's terms, in any order, where NaN is none. They may be one row for all.
  std::span<const double> times;
  std::span<const double> weights;        ///< Of the state at each time.
  std::span<const double> final_weights;  ///< Of the last state; empty if there are none.
  /// Unless it is empty, the last state is this steady one, which was found by each system's end.
  std::span<const double> steady_states;
  /// The derivatives by each parameter, and then by each initial value, with all the others fixed.
  /// They are NaN for a system that fails.
  std::span<double> gradients;
  std::span<Outcome> outcomes;
};

class Adjoint {
 public:
  /// `wanted` says for each parameter whether its derivative is; if it is empty, all are. Throws
  /// InputError for a model that has no adjoint.
  Adjoint(const Model& model, const Options& options, const std::vector<bool>& wanted = {});

  Report run(const GradientRuns& runs, const Progress& progress);

  /// With the events that its reports can name.
  const Model& model() const { return model_; }
  const SolverInfo& info() const { return forward_.info(); }

 private:
  Adjoint(ModelData data, const Options& options, const std::vector<bool>& wanted);

  /// Turns the weights of a steady state into those of the state at the end of the search for it.
  bool leave_steady_state(double t, std::span<const double> state,
                          std::span<const double> parameters, Cotangent& adjoint);
  void go_back(std::vector<BackwardPass>& passes, std::span<Outcome*> outcomes,
               const Progress& progress);

  AdjointEvents events_;
  Model model_;
  std::size_t n_, p_;
  std::vector<int> integrated_;
  std::vector<double> floors_;
  TrajectorySolver forward_, backward_;
  StepRecorder recorder_;
  std::optional<Relaxation> relaxation_;
  std::vector<double> feed_;
};

}  // namespace lockstep::detail
