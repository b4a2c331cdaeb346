// Dense LU with threshold pivoting, chosen for each lane. Matrices are row-major.
#pragma once

#include "lockstep/detail/lane/vec.hpp"

namespace lockstep::detail {

/// Rows are exchanged only when that gains this factor, so that usually no lane exchanges any.
inline constexpr double pivot_gain = 8;

template <class Mask, class L>
LOCKSTEP_FN void swap_where(const Mask& mask, L& a, L& b) {
  const L old = a;
  a = select(mask, b, a);
  b = select(mask, old, b);
}

/// Overwrites `a` with L, U and the reciprocal pivots. Returns whether any lane exchanged rows.
/// Indices never depend on the data, so that a small matrix can stay in registers.
/// `unit(i)` is the scale of row i; an exchange must also gain in those units.
template <class L, int Stride, class Unit>
LOCKSTEP_FN bool dense_factor(int n, Vec<L, Stride> a, Vec<L, Stride> pivot_row, Unit unit) {
  bool exchanged = false;
  LOCKSTEP_UNROLL_STATES
  for (int k = 0; k < n; ++k) {
    L largest = abs(a[k * n + k]) * L(pivot_gain), row = L(k);
    LOCKSTEP_UNROLL_STATES
    for (int i = k + 1; i < n; ++i) {
      const L candidate = abs(a[i * n + k]);
      row = select(candidate > largest, L(i), row);
      largest = max(largest, candidate);
    }
    pivot_row[k] = L(k);
    if (any(row != L(k))) {
      const L to_beat = abs(a[k * n + k]) * L(pivot_gain) / unit(k);
      for (int i = k + 1; i < n; ++i) {
        const auto chosen = row == L(i) && abs(a[i * n + k]) > to_beat * unit(i);
        if (!any(chosen)) continue;
        exchanged = true;
        pivot_row[k] = select(chosen, row, pivot_row[k]);
        for (int j = 0; j < n; ++j) swap_where(chosen, a[k * n + j], a[i * n + j]);
      }
    }
    const L reciprocal = L(1) / a[k * n + k];
    a[k * n + k] = reciprocal;
    LOCKSTEP_UNROLL_STATES
    for (int i = k + 1; i < n; ++i) {
      const L multiplier = a[i * n + k] * reciprocal;
      a[i * n + k] = multiplier;
      add_scaled(a + (i * n + k + 1), -multiplier, a + (k * n + k + 1), n - k - 1);
    }
  }
  return exchanged;
}

template <class L, int Stride>
LOCKSTEP_FN void dense_solve(int n, Vec<L, Stride> a, Vec<L, Stride> pivot_row, bool exchanged,
                             Vec<L, Stride> x) {
  if (exchanged) {
    for (int k = 0; k < n; ++k) {
      for (int i = k + 1; i < n; ++i) swap_where(pivot_row[k] == L(i), x[k], x[i]);
    }
  }
  LOCKSTEP_UNROLL_STATES
  for (int i = 1; i < n; ++i) {
    L sum = x[i];
    LOCKSTEP_UNROLL_STATES
    for (int j = 0; j < i; ++j) sum -= a[i * n + j] * x[j];
    x[i] = sum;
  }
  LOCKSTEP_UNROLL_STATES
  for (int i = n - 1; i >= 0; --i) {
    L sum = x[i];
    LOCKSTEP_UNROLL_STATES
    for (int j = n - 1; j > i; --j) sum -= a[i * n + j] * x[j];
    x[i] = sum * a[i * n + i];
  }
}

}  // namespace lockstep::detail
