// The solvers that run.py times, behind one C interface for ctypes.
#pragma once

#include <chrono>
#include <cstdint>

/// The systems of one run. They are advanced in place.
struct Work {
  const char* mechanism;  ///< Null for Robertson's problem.
  const char* phase;
  int constant_pressure;
  std::int64_t count;
  int state_count, parameter_count;  ///< Of each system.
  double* states;            ///< For chemistry: T and then the mass fractions.
  const double* parameters;  ///< For chemistry: the density.
  double duration, rtol, atol;
  long long batch;  ///< The systems in each call.
  /// Untimed calls from the same states, after which each cell has a step from the call before.
  int earlier_calls;
};

/// Each returns the seconds that the systems took, without setting up, or NaN if it failed.
extern "C" {
/// `options` is a list of name=value, separated by spaces. `counts` gets a Report's totals.
__attribute__((visibility("default"))) double run_lockstep(const Work* work, const char* options,
                                                           std::int64_t* counts);
/// `linear` is dense, lapack or klu.
__attribute__((visibility("default"))) double run_cvode(const Work* work, const char* linear);
__attribute__((visibility("default"))) double run_arkode(const Work* work, const char* linear,
                                                         const char* table, int predictor);
__attribute__((visibility("default"))) double run_odeint(const Work* work);
}

template <class Action>
double seconds_of(Action action) {
  const auto start = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}
