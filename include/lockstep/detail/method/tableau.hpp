// A method as the steppers read it: plain data, which a kernel finds in constant memory.
#pragma once

#include "lockstep/detail/lane/config.hpp"

namespace lockstep::detail {

inline constexpr int max_stages = 16;
inline constexpr int max_dense_degree = 4;

/// Explicit, diagonally implicit and additive methods share one stepper.
enum class Family : int { runge_kutta, rosenbrock };

struct Triangle {
  double entries[max_stages * (max_stages + 1) / 2];

  LOCKSTEP_FN const double* row(int i) const { return entries + i * (i + 1) / 2; }
  LOCKSTEP_FN double* row(int i) { return entries + i * (i + 1) / 2; }
};

/// Stage vectors K are increments: h k for Runge-Kutta methods, u for Rosenbrock methods.
struct Tableau {
  int stages;
  int error_order;   ///< The estimate is O(h^error_order).
  int dense_degree;  ///< 0 without a published interpolant.
  bool implicit;
  bool additive;
  bool shortcut;       ///< It tries a whole call in one step.
  bool doubling;       ///< The error comes from one step against two half steps.
  bool filter;         ///< The estimate passes through (I - h gamma J)^-1.
  bool projects;       ///< The result must be brought onto the constraints.
  bool last_is_first;  ///< The last stage is the slope at the start of the next step.
  /// Rosenbrock: a component whose stages are all alike gets less than half as far as the first
  /// points; see linearisation.hpp.
  bool frozen_falls_short;
  bool new_f[max_stages];  ///< Rosenbrock: false where a stage reuses the previous stage's f.
  /// Rosenbrock: the stage's point, or after the last stage the result, is the point before it plus
  /// the stage before it. If so for the result, that stage is also the estimate, but for a factor.
  bool extends[max_stages + 1];
  double earliest_c, latest_c;
  double visible_growth;  ///< The least h lambda at which it could miss Plan::growth_tolerance.
  Triangle a;             ///< With gamma on the diagonal for a Rosenbrock method.
  Triangle coupling;      ///< The explicit table of an additive pair, or a Rosenbrock method's C.
  Triangle predictor;     ///< DIRK: the first guess of K_i from earlier stages.
  /// DIRK: the K_i that would put Z_i where the same weights put it among the earlier Z.
  Triangle predicted_state;
  double b[max_stages], e[max_stages], c[max_stages], d[max_stages];
  /// Weights of the first few stages that give h y' and h^2 y'', and stay bounded if y is stiff.
  int onset_stages, bend_stages;
  double onset[2], bend[max_stages];
  double middle[max_stages];  ///< Weights that lead from the end of the step back to its middle.
  double dense[max_dense_degree]
              [max_stages];  ///< y(theta) = y + sum of theta^(r+1) dense[r][i] K_i.
};

}  // namespace lockstep::detail
