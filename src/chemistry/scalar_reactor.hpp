// The reactor's equations for one state, without SIMD: for properties, tests and other solvers.
#pragma once

#include <span>
#include <vector>

#include "chemistry/compiled.hpp"

namespace lockstep::detail {

class ScalarReactor {
 public:
  ScalarReactor(const Mechanism& mechanism, bool constant_pressure, bool isothermal = false);

  int size() const { return equations_.tables.species + 2; }
  const SparseAnalysis& analysis() const { return *data_->analysis; }
  /// Returns the unknowns of this state, and holds its pressure or density from now on.
  std::vector<double> start(double temperature, double density,
                            std::span<const double> mass_fractions);
  void rhs(const double* y, double* f);
  /// Returns the entries, in the order of the analysis.
  const std::vector<double>& jacobian(const double* y, double* f);

 private:
  std::shared_ptr<const MechanismData> data_;
  ReactorEquations<double> equations_;
  std::vector<double> locals_, jacobian_;
};

}  // namespace lockstep::detail
