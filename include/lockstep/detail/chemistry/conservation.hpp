// Gives back the atoms that a solve in floats has lost or made up.
//
// With A the atoms of each element in each species, r what a step has added to the elements, and w
// each species' size, the correction is -w A^T x, where (A w A^T) x = r. It is the least in
// relative terms, and it is also how a mixture in equilibrium would take up those atoms.
#pragma once

#include "lockstep/detail/chemistry/tables.hpp"

namespace lockstep::detail {

/// Added to the diagonal, in proportion. Two elements that occur only together make it singular.
inline constexpr double element_damping = 1e-12;

/// Solves with a symmetric matrix whose lower triangle follows the right-hand side, row by row.
template <class L, class Team>
LOCKSTEP_FN void solve_for_elements(Vec<L, Team> x, int count) {
  const auto row = [=](int e) LOCKSTEP_LAMBDA { return x + (count + e * (e + 1) / 2); };
  for (int e = 0; e < count; ++e) row(e)[e] = mul_add(row(e)[e], L(1 + element_damping), L(1e-290));
  for (int e = 0; e < count; ++e) {
    const L reciprocal = row(e)[e] = L(1) / row(e)[e];
    for (int f = e + 1; f < count; ++f) {
      const L multiplier = row(f)[e] * reciprocal;
      subtract_product(x[f], multiplier, x[e]);
      for (int g = e + 1; g <= f; ++g) subtract_product(row(f)[g], multiplier, row(g)[e]);
    }
  }
  for (int e = count - 1; e >= 0; --e) {
    L sum = x[e];
    for (int f = e + 1; f < count; ++f) subtract_product(sum, row(f)[e], x[f]);
    x[e] = sum * row(e)[e];
  }
}

/// Corrects `next`, which a step of length h with these sources has made of y. The scratch has room
/// for two values of each species and the elements' sums.
template <class L, class Team>
LOCKSTEP_FN void conserve_elements(const Tables<double>& tables, Vec<L, Team> y, Vec<L, Team> next,
                                   const L& h, Vec<L, Team> sources, Vec<L, Team> scratch) {
  const ElementTables elements = tables.elements;
  const int n = tables.species;
  const auto reacted = scratch, sizes = scratch + n, sums = scratch + 2 * n;
  const auto sum_over = [terms = tables.terms](Range range, Vec<L, Team> values) LOCKSTEP_LAMBDA {
    L sum = L(0);
    LOCKSTEP_OVERLAP
    for (int i = range.begin; i < range.end; ++i)
      add_product(sum, L(terms[i].value), values[terms[i].species]);
    return sum;
  };
  Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
    reacted[k] = mul_add(-h, sources[k], next[k] - y[k]);
    sizes[k] = max(abs(y[k]), abs(next[k]));
  });
  Team::sync();
  Team::for_each(elements.sum_count(), [&](int i) LOCKSTEP_LAMBDA {
    sums[i] = sum_over(elements.sums[i], i < elements.count ? reacted : sizes);
  });
  Team::sync();
  if (Team::leads()) solve_for_elements(sums, elements.count);
  Team::sync();
  L moles = L(0);
  Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
    subtract_product(next[k], sizes[k], sum_over(elements.of_species[k], sums));
    moles += next[k];
  });
  moles = Team::sum(moles);
  if (Team::owns(n + 1)) next[n + 1] = moles;
}

}  // namespace lockstep::detail
