// Gradients by all of a model's parameters and initial values at once; see docs/gradients.md.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "lockstep/model.hpp"

namespace lockstep {

/// A weighted sum of each system's states. Like all that a GradientSolver takes, the arrays are in
/// host memory, with each system's row after the last.
struct WeightedSum {
  std::span<const double> times{};          ///< The same for all systems, in any order.
  std::span<const double> weights{};        ///< For each system and time, one for each state.
  std::span<const double> final_weights{};  ///< Of the state in which it ends; may be empty.
};

/// Owns its workspace and serves one call at a time; different solvers may run at once.
class GradientSolver {
 public:
  /// `given` names the parameters and initial values that each system has values of its own for.
  /// The rest follow the model. Throws InputError for a model that has no adjoint.
  GradientSolver(const Model& model, const std::vector<std::string>& given,
                 const Options& options = {});
  GradientSolver(GradientSolver&&) noexcept;
  GradientSolver& operator=(GradientSolver&&) noexcept;
  ~GradientSolver();

  /// What a gradient's entries are derivatives by: the parameters, the initial values, and for SBML
  /// the initial concentrations.
  const std::vector<std::string>& names() const;

  /// Writes a row of `gradients` for each row of `values`, which are those of the given names. That
  /// of a system which fails is NaN.
  Report solve(std::span<const double> values, double t_start, double t_end, const WeightedSum& sum,
               std::span<double> gradients, std::span<Outcome> outcomes = {},
               const Progress& progress = {});

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace lockstep
