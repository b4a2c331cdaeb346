// LU on a pattern and a pivot order that are fixed beforehand: a sparse head, then a dense tail.
// In chemistry nearly all of the arithmetic falls in the tail, where it needs no index tables.
#pragma once

#include "lockstep/detail/lane/vec.hpp"

namespace lockstep::detail {

/// A pivot of the head. Its column of L follows it in storage, and then its row of U.
struct SparsePivot {
  int diagonal, row_begin, row_end;
};

/// The head's entries come first in storage, and then the tail, row-major.
struct SparsePlan {
  int size = 0;  ///< 0 when the matrix is dense.
  int head = 0;
  int tail_begin = 0;
  int entries = 0;
  const SparsePivot* pivots = nullptr;
  const int* order = nullptr;     ///< The unknown that each pivot eliminates.
  const int* other = nullptr;     ///< For an entry of the head: its row in L, or its column in U.
  const int* targets = nullptr;   ///< The entry that each multiply-add of the head updates.
  const int* diagonal = nullptr;  ///< For each unknown: its entry on the diagonal.
  const int* position = nullptr;  ///< For every entry: its place in a column-major dense matrix.
};

/// Subtracts the first `depth` rank-one updates from the Rows x Columns block at (i, j).
template <int Rows, int Columns, class L, class Team>
LOCKSTEP_FN void update_block(Vec<L, Team> a, int m, int i, int j, int depth) {
  L sum[Rows][Columns] = {};
  LOCKSTEP_UNROLL
  for (int e = 0; e < Rows * Columns; ++e)
    sum[e / Columns][e % Columns] = a[(i + e / Columns) * m + j + e % Columns];
  auto left = a + i * m, above = a + j;
  for (int k = 0; k < depth; ++k, left = left + 1, above = above + m) {
    LOCKSTEP_UNROLL
    for (int e = 0; e < Rows * Columns; ++e)
      sum[e / Columns][e % Columns] -= left[e / Columns * m] * above[e % Columns];
  }
  LOCKSTEP_UNROLL
  for (int e = 0; e < Rows * Columns; ++e)
    a[(i + e / Columns) * m + j + e % Columns] = sum[e / Columns][e % Columns];
}

/// Doolittle's method on 2 x 2 blocks, which halves the loads. `m` is even.
template <class L, class Team>
LOCKSTEP_FN void factor_tail(Vec<L, Team> a, int m, L& largest_reciprocal) {
  for (int i = 0; i < m; i += 2) {
    const auto first = a + i * m, second = first + m;
    for (int j = 0; j < i; j += 2) {
      update_block<2, 2>(a, m, i, j, j);
      const auto pivot = a + (j * m + j);
      const L upper = first[j] * pivot[0], lower = second[j] * pivot[0];
      first[j] = upper;
      second[j] = lower;
      first[j + 1] = (first[j + 1] - upper * pivot[1]) * pivot[m + 1];
      second[j + 1] = (second[j + 1] - lower * pivot[1]) * pivot[m + 1];
    }
    update_block<2, 2>(a, m, i, i, i);
    first[i] = L(1) / first[i];
    const L multiplier = second[i] * first[i];
    second[i] = multiplier;
    second[i + 1] = L(1) / (second[i + 1] - multiplier * first[i + 1]);
    largest_reciprocal = max(max(largest_reciprocal, abs(first[i])), abs(second[i + 1]));
    for (int j = i + 2; j < m; j += 2) {
      update_block<2, 2>(a, m, i, j, i);
      second[j] -= multiplier * first[j];
      second[j + 1] -= multiplier * first[j + 1];
    }
  }
}

/// Factors `a` in place. Returns the largest |1 / pivot|, by which the caller judges it.
template <class L, class Team>
LOCKSTEP_HOST_DEVICE L sparse_factor(const SparsePlan& plan, Vec<L, Team> a) {
  const int m = plan.size - plan.head;
  const auto tail = a + plan.tail_begin;
  L largest_reciprocal = L(0);
  const int* target = plan.targets;
  for (int k = 0; k < plan.head; ++k) {
    const SparsePivot pivot = plan.pivots[k];
    const L reciprocal = L(1) / a[pivot.diagonal];
    a[pivot.diagonal] = reciprocal;
    largest_reciprocal = max(largest_reciprocal, abs(reciprocal));
    for (int i = pivot.diagonal + 1; i < pivot.row_begin; ++i) {
      const L multiplier = a[i] * reciprocal;
      a[i] = multiplier;
      for (int j = pivot.row_begin; j < pivot.row_end; ++j) a[*target++] -= multiplier * a[j];
    }
  }
  factor_tail(tail, m, largest_reciprocal);
  return largest_reciprocal;
}

/// Solves in place, two rows of the tail at a time. `ordered` is scratch of the system's size.
template <class L, class Team>
LOCKSTEP_HOST_DEVICE void sparse_solve(const SparsePlan& plan, Vec<L, Team> a, Vec<L, Team> b,
                                       Vec<L, Team> ordered) {
  const int n = plan.size, head = plan.head, m = n - head;
  for (int k = 0; k < n; ++k) ordered[k] = b[plan.order[k]];
  for (int k = 0; k < head; ++k) {
    const SparsePivot pivot = plan.pivots[k];
    const L known = ordered[k];
    for (int i = pivot.diagonal + 1; i < pivot.row_begin; ++i)
      ordered[plan.other[i]] -= a[i] * known;
  }
  const auto x = ordered + head;
  for (int i = 0; i < m; i += 2) {
    const auto first = a + (plan.tail_begin + i * m), second = first + m;
    L upper = x[i], lower = x[i + 1], upper_odd = L(0), lower_odd = L(0);
    for (int j = 0; j < i; j += 2) {
      upper -= first[j] * x[j];
      lower -= second[j] * x[j];
      upper_odd -= first[j + 1] * x[j + 1];
      lower_odd -= second[j + 1] * x[j + 1];
    }
    upper += upper_odd;
    x[i] = upper;
    x[i + 1] = lower + lower_odd - second[i] * upper;
  }
  for (int i = m - 2; i >= 0; i -= 2) {
    const auto first = a + (plan.tail_begin + i * m), second = first + m;
    L upper = x[i], lower = x[i + 1], upper_odd = L(0), lower_odd = L(0);
    for (int j = m - 2; j > i; j -= 2) {
      upper -= first[j] * x[j];
      lower -= second[j] * x[j];
      upper_odd -= first[j + 1] * x[j + 1];
      lower_odd -= second[j + 1] * x[j + 1];
    }
    lower = (lower + lower_odd) * second[i + 1];
    x[i + 1] = lower;
    x[i] = (upper + upper_odd - first[i + 1] * lower) * first[i];
  }
  for (int k = head - 1; k >= 0; --k) {
    const SparsePivot pivot = plan.pivots[k];
    L sum = ordered[k];
    for (int j = pivot.row_begin; j < pivot.row_end; ++j) sum -= a[j] * ordered[plan.other[j]];
    ordered[k] = sum * a[pivot.diagonal];
  }
  for (int k = 0; k < n; ++k) b[plan.order[k]] = ordered[k];
}

}  // namespace lockstep::detail
