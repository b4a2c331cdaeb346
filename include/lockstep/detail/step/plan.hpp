// What stays the same from call to call: the method, the tolerances and the workspace's layout.
#pragma once

#include "lockstep/detail/linear/sparse_lu.hpp"
#include "lockstep/detail/method/tableau.hpp"

namespace lockstep::detail {

/// Which terms of y' = f_E + f_I are wanted.
enum class Part : int { both, stiff, nonstiff };

/// h grows by safety e_n^(-k1/p) e_(n-1)^(k2/p) e_(n-2)^(-k3/p), for errors e of order p.
struct Gains {
  double k1, k2, k3;
  bool predictive;  ///< Also limit h by Gustafsson's extrapolation of the last two steps.
};

struct Plan {
  /// The method, and the one that stands in where its stages would leave the interval.
  Tableau tableaus[2];
  int tableau_count;
  int most_stages;
  bool factors;  ///< The stages need the Jacobian and its factors.
  SparsePlan sparse;

  double rtol;
  const double* atol;
  double norm_scale;  ///< 1 / the number of components in the norm.
  Gains gains;
  double fixed_step, first_step, min_step,
      max_step;  ///< 0 when not set; max_step is then infinite.
  double stable_fraction;
  double relaxation;  ///< Of fixed-point iteration; 0 selects Newton's method.
  int max_iterations, max_steps, max_events;
};

/// The sizes that a system fixes.
struct Shape {
  int size;
  int own;  ///< Lane values that the system keeps for itself: parameters and scratch.
  int events;
  bool additive;
};

/// Offsets into a lane's two regions. `near` is indexed by constants where the size is one, so that
/// it can live in registers; `far` holds what is indexed by stage or is seldom used.
struct Layout {
  int own, pivots, matrix, jacobian, near_size;
  int events, stages, far_size;

  static constexpr int near_vectors = 8, far_vectors = 2 + max_dense_degree;

  LOCKSTEP_FN constexpr Layout(Shape shape, Family family, int matrix_entries, int stage_count)
      : own(near_vectors * shape.size),
        pivots(own + shape.own),
        matrix(pivots + shape.size),
        // A Rosenbrock step uses each Jacobian once, and factors it in place.
        jacobian(family == Family::rosenbrock ? matrix : matrix + matrix_entries),
        near_size(jacobian + matrix_entries),
        events(far_vectors * shape.size),
        stages(events + 2 * shape.events),
        far_size(stages + (shape.additive ? 2 : 1) * stage_count * shape.size) {}
};

LOCKSTEP_FN int matrix_entries(const Plan& plan, int size) {
  if (!plan.factors) return 0;
  return plan.sparse.size > 0 ? plan.sparse.entries : size * size;
}

}  // namespace lockstep::detail
