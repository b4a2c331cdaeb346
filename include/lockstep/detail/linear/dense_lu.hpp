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
template <class L, class Team, class Unit>
LOCKSTEP_INLINE bool dense_factor(int n, Vec<L, Team> a, Vec<L, Team> pivot_row, Unit unit) {
  bool exchanged = false;
  Team::in_order(0, n, [&](int k) LOCKSTEP_LAMBDA {
    L largest = abs(a[k * n + k]) * L(pivot_gain), row = L(k);
    Team::in_order(k + 1, n, [&](int i) LOCKSTEP_LAMBDA {
      const L candidate = abs(a[i * n + k]);
      row = select(candidate > largest, L(i), row);
      largest = max(largest, candidate);
    });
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
    Team::in_order(k + 1, n, [&](int i) LOCKSTEP_LAMBDA {
      const L multiplier = a[i * n + k] * reciprocal;
      a[i * n + k] = multiplier;
      add_scaled(a + (i * n + k + 1), -multiplier, a + (k * n + k + 1), n - k - 1);
    });
  });
  return exchanged;
}

template <class L, class Team>
LOCKSTEP_INLINE void dense_solve(int n, Vec<L, Team> a, Vec<L, Team> pivot_row, bool exchanged,
                                 Vec<L, Team> x) {
  if (exchanged) {
    for (int k = 0; k < n; ++k) {
      for (int i = k + 1; i < n; ++i) swap_where(pivot_row[k] == L(i), x[k], x[i]);
    }
  }
  Team::in_order(1, n, [&](int i) LOCKSTEP_LAMBDA {
    L sum = x[i];
    Team::in_order(0, i, [&](int j) LOCKSTEP_LAMBDA { subtract_product(sum, a[i * n + j], x[j]); });
    x[i] = sum;
  });
  Team::in_order(1, n + 1, [&](int from_last) LOCKSTEP_LAMBDA {
    const int i = n - from_last;
    L sum = x[i];
    Team::in_order(1, from_last, [&](int j) LOCKSTEP_LAMBDA {
      subtract_product(sum, a[i * n + n - j], x[n - j]);
    });
    x[i] = sum * a[i * n + i];
  });
}

}  // namespace lockstep::detail
