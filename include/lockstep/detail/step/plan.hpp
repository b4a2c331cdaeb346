// What stays the same from call to call: the method and the tolerances.
#pragma once

#include "lockstep/detail/linear/team_lu.hpp"
#include "lockstep/detail/method/tableau.hpp"

namespace lockstep::detail {

/// Which terms of y' = f_E + f_I are wanted.
enum class Terms : int { both, stiff, nonstiff };

/// h grows by safety e_n^(-k1/p) e_(n-1)^(k2/p) e_(n-2)^(-k3/p), for errors e of order p.
struct Gains {
  double k1, k2, k3;
  bool predictive;  ///< Also limit h by Gustafsson's extrapolation of the last two steps.
};

/// What a team of several threads needs besides.
struct TeamPlan {
  int width = 1;
  int core_vectors = 0, aux_vectors = 0;  ///< The first so many of each are in use.
  /// Counted from the system's locals: the factorisation's scratch, the IdleControl, the end.
  int scratch = 0, parking = 0, end = 0;
  TeamLuPlan lu;
};

/// row `to` = keep * itself + add * row `from`; or, if `keep` is 0, an exchange of the two.
struct RowOperation {
  int to, from;
  double keep, add;
};
struct MassEntry {
  int row, column;
  double value;
};

/// M y' = f, after the row operations that bring M to its reduced echelon form. Row i is then
/// either zero, which makes it a constraint, or has 1 on the diagonal and other entries only in the
/// columns of constraints.
struct MassPlan {
  int constraints = 0, operation_count = 0, coupling_count = 0;
  const double* diagonal = nullptr;
  const RowOperation* operations = nullptr;
  const MassEntry* couplings = nullptr;
};

/// An entry of the Jacobian in a tangent's row and a state's column; see tangents.hpp.
struct TangentEntry {
  int row, column;
};
/// These lie after the matrix of the state.
struct TangentPlan {
  int entries = 0;
  const TangentEntry* places = nullptr;
};

/// What a system's run finds the greatest of; see watch.hpp.
struct Watch {
  enum Kind : int { nothing, value, slope };
  Kind kind = nothing;
  int component = 0, divisor = -1;  ///< The signal is one component, or the ratio of two.
  int record = 0;                   ///< Where the record lies among the system's locals.
};

/// What a model's equations show of one state; see model/analysis/small_states.cpp.
enum StateKind : unsigned {
  keeps_sign = 1,  ///< Once it is not negative, it stays so.
  runs_out = 2,    ///< It also can reach zero in a finite time.
  under_root = 4,  ///< f takes a root or a power of it.
  compared = 8,    ///< A condition or an event would notice if it were negative.
  regrows = 16,    ///< Zero stays zero, but however small a remnant may grow again.
  minds_sign = under_root | compared,
};

/// What is asked of one component of the state.
struct Component {
  double atol;    ///< Infinite if it is left out of the error norm.
  double floor;   ///< What it must stay above, in a system with feature::floors.
  unsigned kind;  ///< StateKind
};

inline constexpr int max_tableaus = 3;

struct Plan {
  /// The method. Then the one that stands in where its stages would leave the interval, or else the
  /// shortcuts.
  Tableau tableaus[max_tableaus];
  int tableau_count;
  int most_stages;
  bool factors;  ///< The stages need the Jacobian and its factors.
  /// A DIRK step takes a new Jacobian, and uses it to predict each stage. Unlike lanes ask for one
  /// in nearly every step anyway, and must all wait for the slowest one's iteration.
  bool fresh_jacobians;
  SparsePlan sparse;
  TeamPlan team;
  MassPlan mass;
  TangentPlan tangents;
  Watch watch;

  double rtol;
  const Component* components;
  unsigned kinds;           ///< Of all the components together.
  double norm_scale;        ///< 1 / the number of components in the norm.
  double growth_tolerance;  ///< Relative, of traces that grow.

  double least_trace;  ///< As a share of atol; smaller ones are followed only as a pool.
  /// Components that feed each other's growth shrink a pivot during elimination: a loop of k that
  /// grows at the rate lambda, by the share (h gamma lambda)^k. This is that share for k = 6, and
  /// the slowest growth that matters.
  double least_feedback;
  Gains gains;
  double fixed_step, first_step, min_step;  ///< 0 when not set.
  double max_step;
  double stable_fraction;
  double relaxation;  ///< Of fixed-point iteration; 0 selects Newton's method.
  int max_iterations, max_steps, max_events;
  bool events_may_spread;  ///< Then max_events bounds only those that crowd together.
};

LOCKSTEP_FN int matrix_entries(const Plan& plan, int size) {
  if (!plan.factors) return 0;
  return (plan.sparse.size > 0 ? plan.sparse.entries : size * size) + plan.tangents.entries;
}

}  // namespace lockstep::detail
