// The scratch of one evaluation of the rates, and the passes that fill it before the reactions.
#pragma once

#include "lockstep/detail/chemistry/rate_laws.hpp"

namespace lockstep::detail {

/// Offsets of the parts of the scratch.
struct ScratchLayout {
  int thermo, exponentials, multipliers, falloffs, reverse, size;

  static constexpr int hot_values = 4, thermo_values = 5, multiplier_values = 3, falloff_values = 4;

  template <class Real>
  LOCKSTEP_FN explicit ScratchLayout(const Tables<Real>& tables)
      : thermo(hot_values * (tables.species + 1)),
        exponentials(thermo + thermo_values * (tables.species + 1)),
        multipliers(exponentials + tables.exponent_count),
        falloffs(multipliers + multiplier_values * (tables.collider_count + tables.falloff_count)),
        reverse(falloffs + falloff_values * tables.falloff_count),
        size(reverse + tables.group_begin[group_count]) {}
};

/// With species' potentials within this bound, no product of three of their exponentials overflows.
inline constexpr double max_tabulated_potential = 320;

/// The species numbered `tables.species` is a dummy that fills the unused places of a reaction.
template <class L, class Team>
struct Mixture {
  using Real = typename Lanes<L>::Real;
  using Vector = Vec<L, Team>;
  using Mask = decltype(L() < L());
  /// A float is too narrow for products of species' exponentials at any temperature.
  static constexpr bool tabulates = same<Real, double>;

  const Tables<Real>& tables;
  Vector hot, thermo, exponentials, multipliers, falloffs, reverse;
  L kelvin;
  Temperature<L> t;
  L total;    ///< The total concentration.
  Mask cold;  ///< Lanes whose reverse coefficients need an exponential each.
  bool any_cold;

  LOCKSTEP_FN Mixture(const Tables<Real>& tables, Vector scratch, const ScratchLayout& at,
                      const L& kelvin, const L& total)
      : tables(tables),
        hot(scratch),
        thermo(scratch + at.thermo),
        exponentials(scratch + at.exponentials),
        multipliers(scratch + at.multipliers),
        falloffs(scratch + at.falloffs),
        reverse(scratch + at.reverse),
        kelvin(kelvin),
        t(kelvin),
        total(total),
        cold(false),
        any_cold(false) {}

  LOCKSTEP_FN L& concentration(int k) const { return hot.template record<4>(k)[0]; }
  /// 2^potential and its reciprocal.
  LOCKSTEP_FN L& activity(int k) const { return hot.template record<4>(k)[1]; }
  LOCKSTEP_FN L& inverse_activity(int k) const { return hot.template record<4>(k)[2]; }
  LOCKSTEP_FN L& rate(int k) const { return hot.template record<4>(k)[3]; }
  LOCKSTEP_FN L& capacity(int k) const { return thermo.template record<5>(k)[0]; }
  LOCKSTEP_FN L& energy(int k) const { return thermo.template record<5>(k)[1]; }
  LOCKSTEP_FN L& potential(int k) const { return thermo.template record<5>(k)[2]; }
  /// Derivatives of the production rate by ln T and by the total concentration.
  LOCKSTEP_FN L& rate_by_temperature(int k) const { return thermo.template record<5>(k)[3]; }
  LOCKSTEP_FN L& rate_by_total(int k) const { return thermo.template record<5>(k)[4]; }
  /// A factor of the rate, and its derivatives by ln T and by [M].
  LOCKSTEP_FN L& multiplier(int j) const { return multipliers.template record<3>(j)[0]; }
  LOCKSTEP_FN L& multiplier_by_temperature(int j) const {
    return multipliers.template record<3>(j)[1];
  }
  LOCKSTEP_FN L& multiplier_by_collider(int j) const {
    return multipliers.template record<3>(j)[2];
  }

  /// d ln k / d ln T
  LOCKSTEP_FN L log_slope(const Exponent<Real>& e) const {
    return L(e.b) + L(e.activation) * (t.inverse * L(ln2));
  }
  /// The temperature, differentiated by ln T if `varied`.
  LOCKSTEP_FN Temperature<Dual<L>> dual_temperature(bool varied) const {
    const L seed = L(varied ? 1 : 0);
    return {{t.x, seed * t.x}, {t.inverse, -seed * t.inverse}, {t.log, seed}};
  }
};

/// Fills in each species. Returns the sum of moles * d(capacity)/dx, if `Derive`.
template <bool Derive, class L, class Team>
LOCKSTEP_FN L prepare_species(Mixture<L, Team>& mix, Vec<L, Team> moles, const L& density) {
  const int n = mix.tables.species;
  L capacity_slope = L(0), extreme = L(0);
  Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
    const Thermo<L> thermo = species_thermo(mix.tables, k, mix.kelvin, mix.t);
    mix.capacity(k) = thermo.capacity;
    mix.energy(k) = thermo.energy;
    mix.potential(k) = thermo.potential;
    mix.concentration(k) = density * moles[k];
    extreme = max(extreme, abs(thermo.potential));
    if constexpr (Derive) capacity_slope += moles[k] * thermo.capacity_slope;
  });
  mix.concentration(n) = mix.activity(n) = mix.inverse_activity(n) = L(1);
  mix.energy(n) = mix.potential(n) = L(0);
  Team::for_each(n + 1, [&](int k) LOCKSTEP_LAMBDA {
    mix.rate(k) = L(0);
    if constexpr (Derive) mix.rate_by_temperature(k) = mix.rate_by_total(k) = L(0);
  });
  if constexpr (Mixture<L, Team>::tabulates) {
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      const L activity = bounded_exp2(mix.potential(k));
      mix.activity(k) = activity;
      mix.inverse_activity(k) = L(1) / activity;
    });
    mix.cold = Team::max(extreme) > L(max_tabulated_potential);
    mix.any_cold = any(mix.cold);
  }
  return Derive ? Team::sum(capacity_slope) : capacity_slope;
}

/// All exponentials in passes of their own, in which independent ones overlap.
template <class L, class Team>
LOCKSTEP_FN void prepare_exponentials(const Mixture<L, Team>& mix) {
  const auto& tables = mix.tables;
  const Temperature<L> t = mix.t;
  mix.exponentials[0] = L(1);
  Team::for_each(tables.exponent_count - 1, [&](int u) LOCKSTEP_LAMBDA {
    mix.exponentials[u + 1] = bounded_exp2(log2_rate(tables.exponents[u + 1], t));
  });
  if (Mixture<L, Team>::tabulates && !mix.any_cold) return;
  Team::for_each(tables.group_begin[group_count], [&](int j) LOCKSTEP_LAMBDA {
    const auto& r = tables.elementary[j];
    if (!r.reversible) return;
    L exponent = L(r.log2_a) + log2_rate(tables.exponents[r.exponent], t);
    LOCKSTEP_UNROLL
    for (int i = 0; i < 3; ++i)
      exponent += mix.potential(r.products[i]) - mix.potential(r.reactants[i]);
    const L magnitude = bounded_exp2(exponent);
    mix.reverse[j] = r.a < 0 ? -magnitude : magnitude;
  });
}

template <bool Derive, class L, class Team>
LOCKSTEP_FN void prepare_colliders(const Mixture<L, Team>& mix) {
  const auto& tables = mix.tables;
  Team::for_each(tables.collider_count, [&](int j) LOCKSTEP_LAMBDA {
    const auto& collider = tables.colliders[j];
    L sum = j == 0 ? L(1) : L(collider.base) * mix.total;
    for (int i = collider.terms.begin; i < collider.terms.end; ++i)
      sum += L(tables.terms[i].value) * mix.concentration(tables.terms[i].species);
    mix.multiplier(j) = sum;
    if constexpr (Derive) {
      mix.multiplier_by_temperature(j) = L(0);
      mix.multiplier_by_collider(j) = L(j == 0 ? 0 : 1);
    }
  });
}

/// The factor Pr / (1 + Pr) F of each falloff reaction. Done in one loop, each reaction would be a
/// chain of dependent operations too long for a processor to overlap with the next.
template <bool Derive, class L, class Team>
LOCKSTEP_FN void prepare_falloffs(const Mixture<L, Team>& mix) {
  using Real = typename Lanes<L>::Real;
  const auto& tables = mix.tables;
  const int troes = tables.troe_count;
  // For each Troe reaction: Pr and F_cent, soon their logarithms; d ln F_cent / d ln T; ln F.
  const auto logs = mix.falloffs, center_slope = logs + 2 * troes,
             log_broadening = logs + 3 * troes;
  Team::for_each(tables.falloff_count, [&](int f) LOCKSTEP_LAMBDA {
    const auto& falloff = tables.falloffs[f];
    const int j = tables.collider_count + f;
    const L per_collider =
        min(L(falloff.ratio) * mix.exponentials[falloff.exponent], L(max_reduced_pressure));
    const L reduced = per_collider * mix.multiplier(falloff.collider),
            positive = max(reduced, L(tiny<Real>));
    const L share = L(1) / (L(1) + positive);
    mix.multiplier(j) = reduced * share;
    if constexpr (Derive) {
      mix.multiplier_by_collider(j) = per_collider * share * share;
      mix.multiplier_by_temperature(j) =
          reduced * share * share * mix.log_slope(tables.exponents[falloff.exponent]);
    }
    if (f < troes) logs[2 * f] = positive;
  });
  Team::for_each(troes, [&](int f) LOCKSTEP_LAMBDA {
    if constexpr (Derive) {
      const Dual<L> center = troe_center(tables.falloffs[f].center, mix.dual_temperature(true));
      logs[2 * f + 1] = center.value;
      center_slope[f] = center.slope / center.value;
    } else {
      logs[2 * f + 1] = troe_center(tables.falloffs[f].center, mix.t);
    }
  });
  Team::for_each(2 * troes, [&](int i) LOCKSTEP_LAMBDA { logs[i] = positive_log(logs[i]); });
  Team::for_each(troes, [&](int f) LOCKSTEP_LAMBDA {
    if constexpr (Derive) {
      const auto& falloff = tables.falloffs[f];
      const int j = tables.collider_count + f;
      const Dual<L> by_reduced =
          troe_broadening(Dual<L>(logs[2 * f], L(1)), Dual<L>(logs[2 * f + 1]));
      const Dual<L> by_center =
          troe_broadening(Dual<L>(logs[2 * f]), Dual<L>(logs[2 * f + 1], center_slope[f]));
      const L reduced_slope = mix.log_slope(tables.exponents[falloff.exponent]);
      mix.multiplier_by_temperature(j) +=
          mix.multiplier(j) * (by_reduced.slope * reduced_slope + by_center.slope);
      // multiplier / [M], without dividing by an [M] that may be zero.
      const L per_collider =
          min(L(falloff.ratio) * mix.exponentials[falloff.exponent], L(max_reduced_pressure));
      const L share = L(1) / (L(1) + max(per_collider * mix.multiplier(falloff.collider), L(0)));
      mix.multiplier_by_collider(j) += per_collider * share * by_reduced.slope;
      log_broadening[f] = by_reduced.value;
    } else {
      log_broadening[f] = troe_broadening(logs[2 * f], logs[2 * f + 1]);
    }
  });
  Team::for_each(troes, [&](int f) LOCKSTEP_LAMBDA {
    const int j = tables.collider_count + f;
    const L broadening = bounded_exp2(log_broadening[f] * L(log2e));
    mix.multiplier(j) *= broadening;
    if constexpr (Derive) {
      mix.multiplier_by_temperature(j) *= broadening;
      mix.multiplier_by_collider(j) *= broadening;
    }
  });
}

}  // namespace lockstep::detail
