// The stage matrix M / (h gamma) - J, where the mass matrix M is mostly the identity, and the
// factorisations that stand behind it. It is kept negated, which lets the Jacobian be factored
// where it lies.
#pragma once

#include "lockstep/detail/linear/dense_lu.hpp"
#include "lockstep/detail/step/mixed.hpp"

namespace lockstep::detail {

/// The scale of row i, for the choice of pivots. Unscaled, the row of a large state such as T wins
/// the columns of trace species and fills them with its rounding errors, which stalls the step.
/// A fixed step can outgrow any scale taken at its start, so it has none.
template <class S>
LOCKSTEP_FN auto row_unit(const S& s, int i) {
  using L = typename S::Lane;
  const L state = (s.family == Family::rosenbrock ? s.y() : s[Core::anchor])[i];
  // A state that may regrow keeps its own row, so that no rounding error seeds it.
  if (s.is(i, regrows)) {
    const L least = L(sqrt(tiny<typename S::Real>));
    return s.fixed() ? select(state == L(0), least, L(1)) : min(max(abs(state), least), L(1e15));
  }
  if (s.fixed()) return L(1);
  return min(max(abs(state) + L(s.plan.components[i].atol / s.plan.rtol), L(1e-15)), L(1e15));
}

/// Where the diagonal entry of component i is stored.
template <class S>
LOCKSTEP_FN int diagonal_of(const S& s, int i) {
  return s.sparse() ? s.plan.sparse.diagonal[i] : i * s.base_size() + i;
}

/// matrix = J - shift M
template <class S>
LOCKSTEP_INLINE void form_stage_matrix(const S& s) {
  const auto shift = convert<typename S::Work>(s.c.factors.shift);
  const auto matrix = s.matrix();
  if (s.family != Family::rosenbrock) {
    copy(matrix, s.jacobian(), s.entries());
    S::Team::sync();
  }
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    if (!s.is_constraint(i)) matrix[diagonal_of(s, i)] -= shift;
    if constexpr (S::has(feature::mixed)) unfactored_diagonal(s)[i] = matrix[diagonal_of(s, i)];
  });
  for (int k = 0; s.constrained() && k < state_couplings(s); ++k) {
    const MassEntry entry = s.plan.mass.couplings[k];
    subtract_product(matrix[entry.row * s.base_size() + entry.column], shift,
                     typename S::Work(entry.value));
  }
  S::Team::sync();
}

/// Once the operand's state has been solved for, each of its tangents needs only the same factors.
template <class S>
LOCKSTEP_INLINE void couple_tangents(const S& s) {
  if constexpr (requires { requires int(S::System::couples_itself) > 0; }) {
    s.system.couple(s.matrix(), s[Core::operand]);
  } else {
    const TangentPlan& plan = s.plan.tangents;
    const auto x = s[Core::operand], entries = s.matrix() + (s.entries() - plan.entries);
    for (int k = 0; k < plan.entries; ++k)
      subtract_product(x[plan.places[k].row], entries[k], x[plan.places[k].column]);
  }
}

/// Without pivoting, a pivot lost to cancellation must reject the step: a shorter one moves it.
template <class Lu, class S>
LOCKSTEP_FN typename S::Mask has_lost_pivot(const S& s) {
  using W = typename S::Work;
  const W shift = abs(convert<W>(s.c.factors.shift));
  decltype(W() < W()) lost(false);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    lost =
        lost || !(abs(Lu::reciprocal(s, i)) * shift < W(1e-3 / epsilon<typename Lanes<W>::Real>));
  });
  return S::Team::any(lost);
}

/// The project's own factorisations, dense or sparse, in the lane's memory.
///
/// Every lane is factored, each with its own Jacobian and shift. A lane that did not ask for it
/// gets again exactly the factors that it had, so no lane is affected by its neighbours' needs.
struct LaneLu {
  template <class S>
  static LOCKSTEP_INLINE void factor(const S& s) {
    auto& factors = s.c.factors;
    form_stage_matrix(s);
    if (s.small())
      s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
        unfactored_diagonal(s)[i] = s.matrix()[diagonal_of(s, i)];
      });
    if (s.sparse()) {
      sparse_factor(s.plan.sparse, s.matrix());
      factors.bad_pivot = has_lost_pivot<LaneLu>(s);
    } else if constexpr (!S::System::always_sparse) {
      factors.exchanged = dense_factor(s.base_size(), s.matrix(), s[Core::pivot_rows],
                                       [&](int i) LOCKSTEP_LAMBDA { return row_unit(s, i); });
    }
  }

  template <class S>
  static LOCKSTEP_INLINE void solve(const S& s) {
    solve_block(s, s[Core::operand]);
    if constexpr (S::has(feature::tangents)) {
      couple_tangents(s);
      for (int k = 0; k < s.tangents(); ++k) solve_block(s, s.tangent(s[Core::operand], k));
    }
  }
  template <class S>
  static LOCKSTEP_INLINE void solve_block(const S& s, typename S::Vector x) {
    if (s.sparse()) {
      solve_in_work_type(s, x, [&](typename S::Matrix b) LOCKSTEP_LAMBDA {
        sparse_solve(s.plan.sparse, s.matrix(), b, s.for_lu(Core::reordered));
      });
    } else if constexpr (!S::System::always_sparse) {
      dense_solve(s.base_size(), s.matrix(), s[Core::pivot_rows], s.c.factors.exchanged, x);
    }
  }

  template <class S>
  static LOCKSTEP_FN auto reciprocal(const S& s, int i) {
    return s.matrix()[diagonal_of(s, i)];
  }
  /// The shift over pivot i: for a single equation, 1 / (1 - h gamma lambda).
  template <class S>
  static LOCKSTEP_FN auto pivot_gain(const S& s, int i) {
    return -convert<typename S::Lane>(s.c.factors.shift) *
           convert<typename S::Lane>(reciprocal(s, i));
  }
  /// The same, for a component's rate of decay.
  template <class S>
  static LOCKSTEP_FN auto decay_gain(const S& s, int i) {
    return pivot_gain(s, i);
  }
  /// Whether the components could feed each other's growth: elimination has then shrunk a pivot.
  /// Only a small system is worth asking, and has loops short enough to show.
  template <class S>
  static LOCKSTEP_FN typename S::Mask may_feed_back(const S& s) {
    using L = typename S::Work;
    if (s.small() && same<typename S::Real, double>) {
      L most = L(0);
      s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
        most = max(most, unfactored_diagonal(s)[i] * reciprocal(s, i));
      });
      return S::Team::max(most) > L(1 + s.plan.least_feedback);
    }
    return typename S::Mask(true);
  }
  /// The lanes in which rows were exchanged, and the row that each pivot came from.
  template <class S>
  static LOCKSTEP_FN auto exchanged(const S& s) {
    using L = typename S::Lane;
    decltype(L() < L()) lanes(false);
    if (S::System::always_sparse || s.sparse() || !s.c.factors.exchanged) return lanes;
    s.for_each_state([&](int k) LOCKSTEP_LAMBDA { lanes = lanes || pivot_row(s, k) != L(k); });
    return S::Team::any(lanes);
  }
  template <class S>
  static LOCKSTEP_FN auto pivot_row(const S& s, int k) {
    return s[Core::pivot_rows][k];
  }
};

/// The same for a team of several threads.
struct TeamLu : LaneLu {
  template <class S>
  static LOCKSTEP_FN void factor(const S& s) {
    auto& factors = s.c.factors;
    const auto reciprocals = s.for_lu(Core::reciprocals);
    form_stage_matrix(s);
    if (S::System::always_sparse || s.sparse()) {
      team_sparse_factor(s.plan.sparse, s.plan.team.lu, s.matrix(), reciprocals, scratch(s));
      factors.bad_pivot = has_lost_pivot<TeamLu>(s);
    } else if constexpr (!S::System::always_sparse) {
      factors.exchanged = team_dense_factor(whole(s), s[Core::pivot_rows], reciprocals,
                                            [&](int i) { return row_unit(s, i); });
    }
  }
  template <class S>
  static LOCKSTEP_FN void solve(const S& s) {
    if (S::System::always_sparse || s.sparse()) {
      solve_in_work_type(s, s[Core::operand], [&](typename S::Matrix b) {
        team_sparse_solve(s.plan.sparse, s.plan.team.lu, s.matrix(), s.for_lu(Core::reciprocals),
                          scratch(s), b);
      });
    } else if constexpr (!S::System::always_sparse) {
      team_dense_solve(whole(s), s[Core::pivot_rows], s.c.factors.exchanged, s[Core::operand]);
    }
  }
  template <class S>
  static LOCKSTEP_FN auto reciprocal(const S& s, int i) {
    return s.for_lu(Core::reciprocals)[i];
  }
  template <class S>
  static LOCKSTEP_FN auto pivot_gain(const S& s, int i) {
    return -typename S::Lane(s.c.factors.shift) * reciprocal(s, i);
  }
  template <class S>
  static LOCKSTEP_FN auto decay_gain(const S& s, int i) {
    return pivot_gain(s, i);
  }

 private:
  template <class S>
  static LOCKSTEP_FN auto scratch(const S& s) {
    return view_as<typename S::Work>(s.locals() + s.plan.team.scratch);
  }
  template <class S>
  static LOCKSTEP_FN TeamTail<typename S::Lane, typename S::Team> whole(const S& s) {
    return {s.matrix(), scratch(s), s.plan.team.lu};
  }
};

/// One lane's side of a factorisation by cuBLAS or cuSOLVER, in the library's own arrays.
template <class Real>
struct LibraryLane {
  Real *matrix, *vector;
  const int *pivots, *singular;

  /// Column-major, with each row in its unit.
  template <class S>
  LOCKSTEP_INLINE void write_matrix(const S& s) const {
    const int n = s.base_size();
    form_stage_matrix(s);
    if (s.sparse()) {
      for (int k = 0; k < n * n; ++k) matrix[k] = 0;
      for (int k = 0; k < s.plan.sparse.entries; ++k)
        matrix[s.plan.sparse.position[k]] = s.matrix()[k];
    } else {
      for (int k = 0; k < n * n; ++k) matrix[k % n * n + k / n] = s.matrix()[k];
    }
    s.for_each_state([&](int i) {
      const Real factor = s[Core::row_scales][i] = 1 / row_unit(s, i);
      for (int j = 0; j < n; ++j) matrix[j * n + i] *= factor;
    });
  }
  /// Block 0 is the state, and the tangents follow.
  template <class S>
  LOCKSTEP_INLINE void write_operand(const S& s, int block) const {
    if (S::has(feature::tangents) && block == 1) couple_tangents(s);
    const auto x = s[Core::operand] + block * s.base_size();
    s.for_each_state([&](int i) { vector[i] = x[i] * s[Core::row_scales][i]; });
  }
  template <class S>
  LOCKSTEP_INLINE void read_solution(const S& s, int block) const {
    const auto x = s[Core::operand] + block * s.base_size();
    s.for_each_state([&](int i) { x[i] = vector[i]; });
    s.c.factors.bad_pivot = *singular != 0;
  }

  template <class S>
  LOCKSTEP_FN Real pivot_gain(const S& s, int i) const {
    return -Real(s.c.factors.shift) * s[Core::row_scales][i] / matrix[i * s.base_size() + i];
  }
  /// After exchanges a pivot belongs to no one component, so this goes by the diagonal.
  template <class S>
  LOCKSTEP_FN Real decay_gain(const S& s, int i) const {
    return -Real(s.c.factors.shift) / s.matrix()[diagonal_of(s, i)];
  }
  template <class S>
  LOCKSTEP_FN bool may_feed_back(const S& /*s*/) const {
    return true;
  }
  template <class S>
  LOCKSTEP_FN bool exchanged(const S& /*s*/) const {
    return true;
  }
  template <class S>
  LOCKSTEP_FN Real pivot_row(const S& /*s*/, int k) const {
    return Real(pivots[k] - 1);
  }
};

}  // namespace lockstep::detail
