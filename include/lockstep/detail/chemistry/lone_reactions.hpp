// The production rates in a thread that has its cells to itself. It works out every reaction into a
// buffer, and then each species and each entry of the Jacobian gathers its terms: that takes a
// third of the loads and stores that scattering does.
//
// A derivative is a sum of products of two `factors`. These are each concentration, its negative,
// and some constants; and then for each reaction, its rate by ln T and
//   for a pair:    the forward coefficient, any reverse one, and any rate by [M]
//   for a triple:  the rest of its ReactionRate
//   for any other: the rest of what general_rate emits.
#pragma once

#include "lockstep/detail/chemistry/general_reactions.hpp"

namespace lockstep::detail {

/// Returns where the next reaction's factors go.
template <Group G, bool Derive, class L, class Team, class W>
LOCKSTEP_FN Vec<W, Team> fill_group(const Mixture<L, Team, W> mix, Vec<W, Team> factors) {
  const auto& tables = mix.tables;
  const auto* const reactions = tables.elementary;
  const auto put = [&](const L& value) LOCKSTEP_LAMBDA {
    factors[0] = convert<W>(value);
    factors = factors + 1;
  };
  for (int j = tables.group_begin[G], end = tables.group_begin[G + 1]; j < end; ++j) {
    const auto& r = reactions[j];
    const auto progress =
        reaction_rate<G, Derive>(mix, r, tables.exponents[r.exponent], mix.exponentials[r.exponent],
                                 [&]() LOCKSTEP_LAMBDA { return mix.reverse[j]; });
    mix.reverse[j] = progress.rate;
    if constexpr (Derive) {
      put(progress.by_temperature);
      // A side with two negative concentrations does not run, and so has no slopes.
      const auto put_side = [&](const auto& species, const L& k) LOCKSTEP_LAMBDA {
        put(select(are_negative(mix.concentration(species[0]), mix.concentration(species[1])), L(0),
                   k));
      };
      if constexpr (G != triple) put_side(r.reactants, progress.forward_k);
      if constexpr (G == reversible_pair || G == multiplied_pair)
        put_side(r.products, progress.reverse_k);
      if constexpr (G == multiplied_pair || G == triple) put(progress.by_collider);
      if constexpr (G == triple)
        unrolled<6>([&](int i) LOCKSTEP_LAMBDA { put(progress.slopes[i]); });
    }
  }
  return factors;
}

template <bool Derive, class L, class Team, class W>
LOCKSTEP_OUTLINE void fill_general(const Mixture<L, Team, W> mix, Vec<W, Team> factors) {
  const auto& tables = mix.tables;
  for (int j = 0, place = 0; j < tables.general_count; ++j) {
    general_rate<Derive>(mix, tables.general[j], [&](const L& value, int what) LOCKSTEP_LAMBDA {
      if (what == vary_nothing) mix.reverse[tables.group_begin[group_count] + j] = value;
      else factors[place++] = convert<W>(value);
    });
  }
}

/// Calls use(k, rate) for each species.
template <bool Derive, class L, class Team, class W, class Use>
LOCKSTEP_FN void lone_rates(const Mixture<L, Team, W>& mix, Use use) {
  const auto& lone = mix.tables.lone;
  const int n = mix.tables.species;
  prepare_exponentials(mix);
  prepare_colliders<Derive>(mix);
  prepare_falloffs<Derive>(mix);
  auto factors = mix.factors + (2 * n + lone.constant_count);
  factors = fill_group<reversible_pair, Derive>(mix, factors);
  factors = fill_group<irreversible_pair, Derive>(mix, factors);
  factors = fill_group<multiplied_pair, Derive>(mix, factors);
  factors = fill_group<triple, Derive>(mix, factors);
  if (mix.tables.general_count > 0) fill_general<Derive>(mix, factors);

  const auto rates = mix.reverse;
  const int* const reactions = lone.reactions;
  const auto* coefficient = lone.coefficients;
  for (int k = 0, i = 0; k < n; ++k) {
    const Production end = lone.production[k];
    L made = L(0), used = L(0);
    for (; i < end.made; ++i) made += rates[reactions[i]];
    for (; i < end.used; ++i) used += rates[reactions[i]];
    for (; i < end.scaled; ++i) add_product(made, L(*coefficient++), rates[reactions[i]]);
    use(k, made - used);
  }
}

/// Writes the species' block of the Jacobian, and calls use(j, sum, heat) with the sum of each
/// column, plain and weighted by energy. If `by_density`, mix.spare(k) gets the product of row k
/// and y.
template <class L, class Team, class W, class Use>
LOCKSTEP_FN void lone_derivatives(const Mixture<L, Team, W> mix, Vec<L, Team> y,
                                  Vec<W, Team> jacobian, bool by_density, Use use) {
  const auto lone = mix.tables.lone;
  const int n = mix.tables.species;
  const auto factors = mix.factors;
  for (int i = 0; i < lone.constant_count; ++i) factors[2 * n + i] = W(lone.constants[i]);
  for (int k = 0; k < n; ++k) {
    factors[k] = convert<W>(mix.concentration(k));
    factors[n + k] = -factors[k];
    mix.rate_by_temperature(k) = lone.derivatives.subtract(2 * k, W(0), factors, factors);
    mix.rate_by_total(k) = lone.derivatives.subtract(2 * k + 1, W(0), factors, factors);
    mix.spare(k) = W(0);
  }
  for (int j = 0; j < n; ++j) {
    W sum = W(0), heat = W(0);
    const W z = convert<W>(y[j]);
    for (int e = lone.column_begin[j], end = lone.column_begin[j + 1]; e < end; ++e) {
      const JacobianEntry entry = lone.column_entries[e];
      const W value = lone.derivatives.subtract(2 * n + e, W(0), factors, factors);
      jacobian[entry.position] = value;
      sum += value;
      add_product(heat, mix.work_energy(entry.row), value);
      if (by_density) add_product(mix.spare(entry.row), value, z);
    }
    use(j, sum, heat);
  }
  for (int i = 0; i < lone.fill_count; ++i) jacobian[lone.fills[i]] = W(0);
}

}  // namespace lockstep::detail
