// A user's equations as text. docs/models.md describes the format.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "lockstep/solver.hpp"

namespace lockstep {

namespace detail {
struct ModelData;
}

/// Immutable, cheap to copy, and safe to share between threads.
class Model {
 public:
  /// A model file, or SBML.
  explicit Model(const std::filesystem::path& file);
  /// `origin` names the text in messages.
  static Model from_yaml(std::string_view text, std::string_view origin = "model");

  /// After the declared ones come the parameters that events set.
  const std::vector<std::string>& states() const;
  const std::vector<std::string>& parameters() const;
  const std::vector<std::string>& events() const;
  /// What was doubtful in its files.
  const std::vector<std::string>& warnings() const;
  const std::vector<double>& default_parameters() const;
  /// The initial state that goes with these parameters, at t = 0.
  std::vector<double> initial_state(std::span<const double> parameters) const;

  struct Start {
    std::vector<double> parameters, state;
  };
  /// Takes some parameters and initial values by name, and lets all that depend on them follow.
  Start start(const std::map<std::string, double>& values, double t = 0) const;

  /// The same model with more states: for each name in turn, the derivative of each state by that
  /// parameter or initial value, called "dSTATE/dNAME". A parameter whose default follows one of
  /// them gets its derivative as a further parameter.
  Model with_sensitivities(const std::vector<std::string>& names) const;

  /// A C++ header that defines the model as a functor with this name.
  std::string header(std::string_view functor_name) const;

 private:
  friend struct ModelAccess;
  explicit Model(std::shared_ptr<const detail::ModelData> data) : data_(std::move(data)) {}
  std::shared_ptr<const detail::ModelData> data_;
};

/// On the CPU a model is interpreted, or compiled as Options::compile says. A GPU uses NVRTC.
class ModelSolver : public BasicSolver {
 public:
  explicit ModelSolver(const Model& model, const Options& options = {});
};

/// A call's failures and warnings in the model's own names. Given the call's states and parameters,
/// each system's row after the last, it also names the expression that first was not finite.
Remarks describe(const Report& report, const Model& model, std::span<const double> states = {},
                 std::span<const double> parameters = {});

}  // namespace lockstep
