// The solvers that run.py times, behind one C interface for ctypes.
#pragma once

#include <chrono>
#include <cstdint>

/// The systems of one run. They are advanced in place.
struct Work {
  const char* mechanism;  ///< Null for a sweep.
  const char* phase;
  const char* model;  ///< A sweep's model file; null for Robertson's problem as a functor.
  int constant_pressure;
  std::int64_t count;
  int state_count, parameter_count;  ///< Of each system.
  double* states;                    ///< For chemistry: T and then the mass fractions.
  const double* parameters;          ///< For chemistry: the density.
  double duration, rtol, atol;
  long long batch;  ///< The systems in each call.
  /// The time is the mean of so many calls from the same states. With more than one, each cell
  /// keeps its step from call to call.
  int calls;
};

/// The functions that pyJac generates for a mechanism. A row of the work's states is T and the mass
/// fractions in pyJac's order, the last of which is not an unknown; its parameter is the pressure.
struct Generated {
  void (*rhs)(double t, double pressure, const double* y, double* f);
  void (*jacobian)(double t, double pressure, const double* y, double* by_columns);
};

/// Each returns the seconds that the systems took, without setting up, or NaN if it failed.
extern "C" {
/// `options` is a list of name=value, separated by spaces. `counts` gets a Report's totals.
__attribute__((visibility("default"))) double run_lockstep(const Work* work, const char* options,
                                                           std::int64_t* counts);
/// `linear` is dense, lapack or klu. With `keeps_step`, each system starts with the first step that
/// succeeded in its last call, doubled.
__attribute__((visibility("default"))) double run_cvode(const Work* work, const char* linear,
                                                        int keeps_step, const Generated* generated);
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
