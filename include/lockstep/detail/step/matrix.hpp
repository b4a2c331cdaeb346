// The stage matrix J - shift I, with shift = 1 / (h gamma), and the project's own LU of it.
// This is the textbook matrix negated, which lets the Jacobian be factored where it lies.
#pragma once

#include "lockstep/detail/linear/dense_lu.hpp"
#include "lockstep/detail/step/state.hpp"

namespace lockstep::detail {

/// The scale of row i, for the choice of pivots. Unscaled, the row of a large state such as T wins
/// the columns of trace species and fills them with its rounding errors, which stalls the step.
/// A fixed step can outgrow any scale taken at its start, so it has none.
template <class S>
LOCKSTEP_FN auto row_unit(const S& s, int i) {
  using L = typename S::Lane;
  if (s.fixed()) return L(1);
  const L state = (S::family == Family::rosenbrock ? s.y() : s.anchor())[i];
  return min(max(abs(state) + L(s.plan.atol[i] / s.plan.rtol), L(1e-15)), L(1e15));
}

/// Every lane is factored, each with its own Jacobian and shift. A lane that did not ask for it
/// gets again exactly the factors that it had, so no lane is affected by its neighbours' needs.
template <class S>
LOCKSTEP_FN void factor_matrix(const S& s) {
  using L = typename S::Lane;
  const int n = s.size();
  const L shift = convert<L>(s.c.shift);
  if constexpr (S::family != Family::rosenbrock) copy(s.matrix(), s.jacobian(), s.entries());
  if (s.sparse()) {
    // Without pivoting, a pivot lost to cancellation must reject the step: a shorter one moves it.
    const L growth = sparse_factor(s.plan.sparse, s.matrix(), shift) * abs(shift);
    s.c.bad_pivot = !(growth < L(1e-3 / epsilon<typename S::Real>));
  } else {
    LOCKSTEP_UNROLL_STATES
    for (int i = 0; i < n; ++i) s.matrix()[i * n + i] -= shift;
    s.c.exchanged = dense_factor(n, s.matrix(), s.pivots(),
                                 [&](int i) LOCKSTEP_LAMBDA { return row_unit(s, i); });
  }
}

/// work = (J - shift I)^-1 work
template <class S>
LOCKSTEP_FN void solve_matrix(const S& s) {
  if (s.sparse()) sparse_solve(s.plan.sparse, s.matrix(), s.work(), s.pivots());
  else dense_solve(s.size(), s.matrix(), s.pivots(), s.c.exchanged, s.work());
}

}  // namespace lockstep::detail
