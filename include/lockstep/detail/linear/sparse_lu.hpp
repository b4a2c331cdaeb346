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

/// Subtracts the rank-one updates from `begin` to below `end` from the Rows x Columns block at (i,
/// j).
template <int Rows, int Columns, class L, class Team>
LOCKSTEP_FN void update_block(Vec<L, Team> a, int m, int i, int j, int begin, int end) {
  L sum[Rows][Columns] = {};
  const auto each = [](auto body) LOCKSTEP_LAMBDA {
    LOCKSTEP_UNROLL
    for (int row = 0; row < Rows; ++row) {
      LOCKSTEP_UNROLL
      for (int column = 0; column < Columns; ++column) body(row, column);
    }
  };
  const auto block = a + (i * m + j);
  each([&](int row, int column) LOCKSTEP_LAMBDA { sum[row][column] = block[row * m + column]; });
  auto left = a + (i * m + begin), above = a + (begin * m + j);
  for (int k = begin; k < end; ++k, left = left + 1, above = above + m) {
    each([&](int row, int column)
             LOCKSTEP_LAMBDA { subtract_product(sum[row][column], left[row * m], above[column]); });
  }
  each([&](int row, int column) LOCKSTEP_LAMBDA { block[row * m + column] = sum[row][column]; });
}

/// Completes the 2 x 2 block at (i, j), which has had the first `done` updates.
template <class L, class Team>
LOCKSTEP_FN void finish_block(Vec<L, Team> a, int m, int i, int j, int done,
                              L& largest_reciprocal) {
  if (done < min(i, j)) update_block<2, 2>(a, m, i, j, done, min(i, j));
  const auto first = a + i * m, second = first + m;
  if (j < i) {
    const auto pivot = a + (j * m + j);
    const L upper = first[j] * pivot[0], lower = second[j] * pivot[0];
    first[j] = upper;
    second[j] = lower;
    first[j + 1] = mul_add(-upper, pivot[1], first[j + 1]) * pivot[m + 1];
    second[j + 1] = mul_add(-lower, pivot[1], second[j + 1]) * pivot[m + 1];
  } else if (j == i) {
    first[i] = L(1) / first[i];
    second[i] *= first[i];
    second[i + 1] = L(1) / mul_add(-second[i], first[i + 1], second[i + 1]);
    largest_reciprocal = max(max(largest_reciprocal, abs(first[i])), abs(second[i + 1]));
  } else {
    subtract_product(second[j], second[i], first[j]);
    subtract_product(second[j + 1], second[i], first[j + 1]);
  }
}

/// A block whose sums fill the registers.
template <class L>
struct Tile {
#ifdef __CUDA_ARCH__
  static constexpr int rows = 2, columns = 2;
#else
  static constexpr int rows = 4, columns = Floating<L> ? 8 : 2;
#endif

  /// Subtracts its first `depth` updates. A pack goes one register at a time.
  template <class Team>
  static LOCKSTEP_FN void update(Vec<L, Team> a, int m, int i, int j, int depth) {
    if constexpr (requires { a[0].r; }) {
      using Value = typename L::Value;
      for (Value& part : a[0].r)
        update_block<rows, columns>(Vec<Value, Solo<sizeof(L) / sizeof(Value)>>{&part}, m, i, j, 0,
                                    depth);
    } else {
      update_block<rows, columns>(a, m, i, j, 0, depth);
    }
  }
};

/// Doolittle's method in tiles, which spare most of the loads. Each entry has its updates in the
/// same order whatever their size. `m` is even.
template <class L, class Team>
LOCKSTEP_FN void factor_tail(Vec<L, Team> a, int m, L& largest_reciprocal) {
  using Own = Tile<L>;
  for (int top = 0; top < m; top += Own::rows) {
    for (int left = 0; left < m; left += Own::columns) {
      const int bottom = min(top + Own::rows, m), right = min(left + Own::columns, m);
      const bool whole = bottom - top == Own::rows && right - left == Own::columns;
      const int done = whole ? min(top, left) : 0;
      if (done > 0) Own::update(a, m, top, left, done);
      for (int i = top; i < bottom; i += 2) {
        for (int j = left; j < right; j += 2) finish_block(a, m, i, j, done, largest_reciprocal);
      }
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
      for (int j = pivot.row_begin; j < pivot.row_end; ++j)
        subtract_product(a[*target++], multiplier, a[j]);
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
      subtract_product(ordered[plan.other[i]], a[i], known);
  }
  const auto x = ordered + head;
  for (int i = 0; i < m; i += 2) {
    const auto first = a + (plan.tail_begin + i * m), second = first + m;
    L upper = x[i], lower = x[i + 1], upper_odd = L(0), lower_odd = L(0);
    for (int j = 0; j < i; j += 2) {
      subtract_product(upper, first[j], x[j]);
      subtract_product(lower, second[j], x[j]);
      subtract_product(upper_odd, first[j + 1], x[j + 1]);
      subtract_product(lower_odd, second[j + 1], x[j + 1]);
    }
    upper += upper_odd;
    x[i] = upper;
    x[i + 1] = mul_add(-second[i], upper, lower + lower_odd);
  }
  for (int i = m - 2; i >= 0; i -= 2) {
    const auto first = a + (plan.tail_begin + i * m), second = first + m;
    L upper = x[i], lower = x[i + 1], upper_odd = L(0), lower_odd = L(0);
    for (int j = m - 2; j > i; j -= 2) {
      subtract_product(upper, first[j], x[j]);
      subtract_product(lower, second[j], x[j]);
      subtract_product(upper_odd, first[j + 1], x[j + 1]);
      subtract_product(lower_odd, second[j + 1], x[j + 1]);
    }
    lower = (lower + lower_odd) * second[i + 1];
    x[i + 1] = lower;
    x[i] = mul_add(-first[i + 1], lower, upper + upper_odd) * first[i];
  }
  for (int k = head - 1; k >= 0; --k) {
    const SparsePivot pivot = plan.pivots[k];
    L sum = ordered[k];
    for (int j = pivot.row_begin; j < pivot.row_end; ++j)
      subtract_product(sum, a[j], ordered[plan.other[j]]);
    ordered[k] = sum * a[pivot.diagonal];
  }
  for (int k = 0; k < n; ++k) b[plan.order[k]] = ordered[k];
}

}  // namespace lockstep::detail
