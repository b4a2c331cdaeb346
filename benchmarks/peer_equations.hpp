// What SUNDIALS integrates: Robertson's problem, or a reactor by Lockstep's own scalar code or by
// generated code. Each has an analytic Jacobian.
#pragma once

#include <memory>
#include <vector>

#include "lockstep/detail/solve/problem.hpp"
#include "solvers.hpp"

class PeerEquations {
 public:
  virtual ~PeerEquations() = default;

  /// Begins a system of the work.
  virtual void load(const double* row, const double* parameters, double* y) = 0;
  virtual void store(const double* y, double* row) const = 0;
  virtual void rhs(double t, const double* y, double* f) = 0;
  /// Returns values in which entry e of the pattern is at places[e].
  virtual const double* jacobian(double t, const double* y) = 0;

  std::vector<double> atol;                      ///< For each unknown.
  std::vector<lockstep::detail::Entry> pattern;  ///< By columns.
  std::vector<int> places;
};

std::unique_ptr<PeerEquations> peer_equations(const Work& work, const Generated* generated);
