// The scratch of one evaluation of the rates, and the passes that fill it before the reactions.
#pragma once

#include "lockstep/detail/chemistry/rate_laws.hpp"

namespace lockstep::detail {

/// Offsets of the parts of the scratch.
struct ScratchLayout {
  int thermo, exponentials, multipliers, falloffs, reverse, factors, size;

  static constexpr int hot_values = 4, thermo_values = 5, multiplier_values = 3, falloff_values = 4;
  /// A team keeps a species' values together, since an odd stride spreads them over the banks.
  static constexpr int team_record = hot_values + thermo_values;
  enum Hot : int { concentration, activity, inverse_activity, rate };
  enum Cool : int { capacity, energy, potential, rate_by_temperature, rate_by_total };

  /// A team has no use for `exponentials`, `falloffs` and `factors`, and has its buffer at
  /// `reverse`.
  template <class Real>
  LOCKSTEP_FN ScratchLayout(const Tables<Real>& tables, bool alone)
      : thermo(alone ? hot_values * (tables.species + 1) : hot_values),
        exponentials(team_record * (tables.species + (alone ? 1 : 2))),
        multipliers(exponentials + (alone ? tables.exponent_count : 0)),
        falloffs(multipliers + multiplier_values * (tables.collider_count + tables.falloff_count)),
        reverse(falloffs + (alone ? falloff_values * tables.falloff_count : 0)),
        factors(reverse + (alone ? tables.reaction_count() : tables.team.buffer)),
        size(factors + (alone ? tables.lone.factor_count : 0)) {}
};

/// With species' potentials within this of the middle, no product of three of their exponentials
/// leaves the range of a double, even with a trace's concentration on each.
inline constexpr double middle_potential = 27, max_tabulated_potential = 307;

/// The species numbered `tables.species` is a dummy that fills the unused places of a reaction.
///
/// In mixed precision W is a lane of floats, for the derivatives. The rates stay doubles, so that
/// they have their whole range and each reaction conserves the elements, but their coefficients are
/// worked out only to a float's digits.
template <class L, class Team, class W>
struct Mixture {
  using Real = typename Lanes<L>::Real;
  using Vector = Vec<L, Team>;
  using Mask = decltype(L() < L());
  /// A float is too narrow for products of species' exponentials at any temperature.
  static constexpr bool tabulates = same<Real, double>;
  static constexpr bool mixed = !same<L, W>;
  static constexpr Digits digits = mixed ? Digits::seven : Digits::all;

  const Tables<Real>& tables;
  Vector hot, thermo, exponentials, multipliers;
  Vector reverse;  ///< For each reaction: any reverse coefficient, and then its rate.
  Vec<W, Team> falloffs, factors;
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
        reverse(scratch + at.reverse),
        falloffs(view_as<W>(scratch + at.falloffs)),
        factors(view_as<W>(scratch + at.factors)),
        kelvin(kelvin),
        t(kelvin),
        total(total),
        cold(false),
        any_cold(false) {}

  using At = ScratchLayout;
  /// How a species is named below: by its number, or in a team by the start of its record.
  LOCKSTEP_FN auto species(int k) const {
    if constexpr (Team::alone) return k;
    else return hot.template record<At::team_record>(k);
  }
  LOCKSTEP_FN L& of_species(Vector record, At::Hot value) const { return record[value]; }
  LOCKSTEP_FN L& of_species(Vector record, At::Cool value) const {
    return record[At::hot_values + value];
  }
  template <class Value>
  LOCKSTEP_FN L& of_species(int k, Value value) const {
    if constexpr (!Team::alone) return of_species(species(k), value);
    else if constexpr (same<Value, At::Hot>) return hot.template record<At::hot_values>(k)[value];
    else return thermo.template record<At::thermo_values>(k)[value];
  }
  LOCKSTEP_FN L& concentration(auto k) const { return of_species(k, At::concentration); }
  /// 2^potential and its reciprocal. Without derivatives, the first is times the concentration.
  LOCKSTEP_FN L& activity(auto k) const { return of_species(k, At::activity); }
  LOCKSTEP_FN L& inverse_activity(auto k) const { return of_species(k, At::inverse_activity); }
  LOCKSTEP_FN L& rate(auto k) const { return of_species(k, At::rate); }
  LOCKSTEP_FN L& capacity(auto k) const { return of_species(k, At::capacity); }
  LOCKSTEP_FN L& energy(auto k) const { return of_species(k, At::energy); }
  LOCKSTEP_FN L& potential(auto k) const { return of_species(k, At::potential); }
  /// Derivatives of the production rate by ln T and by the total concentration.
  LOCKSTEP_FN W& rate_by_temperature(int k) const { return half(k, At::rate_by_temperature, 0); }
  LOCKSTEP_FN W& rate_by_total(int k) const { return half(k, At::rate_by_total, 0); }
  /// Two values that the Jacobian's sums need as a W. Floats find room beside those above.
  LOCKSTEP_FN W& work_energy(int k) const {
    return half(k, mixed ? At::rate_by_temperature : At::energy, mixed);
  }
  LOCKSTEP_FN W& spare(int k) const {
    return half(k, mixed ? At::rate_by_total : At::potential, mixed);
  }
  LOCKSTEP_FN W& half(int k, At::Cool value, int which) const {
    return reinterpret_cast<W*>(&of_species(k, value))[which];
  }
  /// A factor of the rate, and its derivatives by ln T and by [M].
  LOCKSTEP_FN L& multiplier(int j) const { return multipliers.template record<3>(j)[0]; }
  LOCKSTEP_FN L& multiplier_by_temperature(int j) const {
    return multipliers.template record<3>(j)[1];
  }
  LOCKSTEP_FN L& multiplier_by_collider(int j) const {
    return multipliers.template record<3>(j)[2];
  }

  static LOCKSTEP_FN L exp2(const L& x) {
    if constexpr (mixed) return bounded_exp2<digits>(x);
    else return bounded_exp2(x);
  }

  LOCKSTEP_FN bool has_rate_multipliers() const {
    return has_full_kernel<Team> && tables.multiplied > 0;
  }
  /// The cell's own, which lie before the scratch.
  LOCKSTEP_FN L rate_multiplier(int j) const { return (hot + (j - tables.multiplied))[0]; }
  LOCKSTEP_FN L times_rate_multiplier(int j, const L& value) const {
    return has_rate_multipliers() ? value * rate_multiplier(j) : value;
  }

  LOCKSTEP_FN Thermo<L> thermo_of(int k) const {
    if constexpr (Team::alone) return species_thermo(tables, k, kelvin, t);
    else return team_thermo<Team>(tables, k, kelvin, t);
  }
  /// Pr / [M]
  LOCKSTEP_FN L per_collider(const Falloff<Real>& f) const {
    const L power = Team::alone ? exponentials[f.exponent] : exp2(log2_rate(f.power, t));
    return min(L(f.ratio) * power, L(max_reduced_pressure));
  }
  /// A reverse coefficient from one exponential, which is in range when its factors are not.
  template <class Reaction>
  LOCKSTEP_FN L whole_reverse(const Reaction& r, const Exponent<Real>& e) const {
    L exponent = L(r.log2_a) + log2_rate(e, t);
    LOCKSTEP_UNROLL
    for (int i = 0; i < 3; ++i) exponent += potential(r.products[i]) - potential(r.reactants[i]);
    const L magnitude = exp2(exponent);
    return r.a < 0 ? -magnitude : magnitude;
  }

  /// d ln k / d ln T
  LOCKSTEP_FN L log_slope(const Exponent<Real>& e) const {
    return mul_add(L(e.activation), t.inverse * L(ln2), L(e.b));
  }
};

/// Fills in each species. Returns this thread's share of the sum of moles * d(capacity)/dx, if
/// `Derive`.
template <bool Derive, class L, class Team, class W>
LOCKSTEP_FN L prepare_species(Mixture<L, Team, W>& mix, Vec<L, Team> moles, const L& density) {
  constexpr bool tabulates = Mixture<L, Team, W>::tabulates;
  const int n = mix.tables.species;
  L capacity_slope = L(0), extreme = L(0);
  const auto clear = [&](int k) LOCKSTEP_LAMBDA {
    // A team adds to these batch by batch.
    if constexpr (Derive && !Team::alone) {
      mix.rate(k) = L(0);
      mix.rate_by_temperature(k) = mix.rate_by_total(k) = W(0);
    }
  };
  Team::in_passes(
      n, n,
      [&](int k) LOCKSTEP_LAMBDA {
        const Thermo<L> thermo = mix.thermo_of(k);
        const L z = moles[k];
        mix.capacity(k) = thermo.capacity;
        mix.energy(k) = thermo.energy;
        mix.potential(k) = thermo.potential;
        mix.concentration(k) = density * z;
        extreme = max(extreme, abs(thermo.potential - L(middle_potential)));
        if constexpr (Derive) add_product(capacity_slope, z, thermo.capacity_slope);
      },
      clear,
      [&](int k) LOCKSTEP_LAMBDA {
        if constexpr (tabulates) {
          // Beyond its range the lane is cold, and has no use for these.
          const auto [activity, inverse] =
              exp2_both_ways<Mixture<L, Team, W>::digits>(mix.potential(k));
          mix.activity(k) = Derive ? activity : activity * mix.concentration(k);
          mix.inverse_activity(k) = inverse;
        }
      });
  if (Team::owns(n)) {
    mix.concentration(n) = mix.activity(n) = mix.inverse_activity(n) = L(1);
    mix.energy(n) = mix.potential(n) = L(0);
    clear(n);
    if constexpr (!Team::alone) {
      // The sums of colliders read the total here. For the next species, see TeamTables::pairs.
      mix.capacity(n) = mix.total;
      mix.concentration(n + 1) = mix.activity(n + 1) = mix.energy(n + 1) = mix.potential(n + 1) = 0;
    }
  }
  if constexpr (tabulates) {
    mix.cold = Team::any(extreme > L(max_tabulated_potential));
    mix.any_cold = any(mix.cold);
  } else {
    Team::sync();
  }
  return capacity_slope;
}

/// All exponentials in passes of their own, in which independent ones overlap.
template <class L, class Team, class W>
LOCKSTEP_FN void prepare_exponentials(const Mixture<L, Team, W>& mix) {
  const auto& tables = mix.tables;
  const Temperature<L> t = mix.t;
  mix.exponentials[0] = L(1);
  const auto fill = [&, to = mix.exponentials, from = tables.exponents](auto exp2) LOCKSTEP_LAMBDA {
    Team::for_each_apart(tables.exponent_count - 1, [&](int u) LOCKSTEP_LAMBDA {
      to[u + 1] = exp2(log2_rate(from[u + 1], t));
    });
  };
#ifndef __CUDA_ARCH__
  // At most temperatures no exponent is near the bounds, and they need no test.
  const L reach =
      L(tables.steepest.b * log2e) * abs(t.log) + L(tables.steepest.activation) * t.inverse;
  if (!any(!(reach < L(exponent_bias<typename Lanes<L>::Real> - 3))))
    fill([](const L& x) LOCKSTEP_LAMBDA {
      if constexpr (same<L, W>) return modest_exp2(x);
      else return modest_exp2<Digits::seven>(x);
    });
  else
#endif
    fill([](const L& x) LOCKSTEP_LAMBDA { return Mixture<L, Team, W>::exp2(x); });
  if (mix.has_rate_multipliers()) {
    Team::for_each(tables.group_begin[group_count], [&](int j) LOCKSTEP_LAMBDA {
      mix.exponentials[tables.elementary[j].exponent] *= mix.rate_multiplier(j);
    });
  }
  if (Mixture<L, Team, W>::tabulates && !mix.any_cold) return;
  Team::for_each(tables.group_begin[group_count], [&](int j) LOCKSTEP_LAMBDA {
    const auto& r = tables.elementary[j];
    if (r.reversible)
      mix.reverse[j] =
          mix.times_rate_multiplier(j, mix.whole_reverse(r, tables.exponents[r.exponent]));
  });
}

template <bool Derive, class L, class Team, class W>
LOCKSTEP_FN void set_collider(const Mixture<L, Team, W>& mix, int j, const L& concentration) {
  mix.multiplier(j) = concentration;
  if constexpr (Derive) {
    mix.multiplier_by_temperature(j) = L(0);
    mix.multiplier_by_collider(j) = L(j == 0 ? 0 : 1);
  }
}

template <bool Derive, class L, class Team, class W>
LOCKSTEP_FN void prepare_colliders(const Mixture<L, Team, W>& mix) {
  const auto& tables = mix.tables;
  Team::for_each(tables.collider_count, [&](int j) LOCKSTEP_LAMBDA {
    const auto& collider = tables.colliders[j];
    L sum = j == 0 ? L(1) : L(collider.base) * mix.total;
    for (int i = collider.terms.begin; i < collider.terms.end; ++i)
      add_product(sum, L(tables.terms[i].value), mix.concentration(tables.terms[i].species));
    set_collider<Derive>(mix, j, sum);
  });
}

/// The factor Pr / (1 + Pr) F of each falloff reaction. F is near 1, so a W has the range for it.
template <bool Derive, class L, class Team, class W>
LOCKSTEP_FN void prepare_falloffs(const Mixture<L, Team, W>& mix) {
  using Real = typename Lanes<L>::Real;
  const auto& tables = mix.tables;
  const int troes = tables.troe_count;
  // For each Troe reaction: Pr and F_cent, soon their logarithms; d ln F_cent / d ln T; ln F.
  enum : int { reduced_pressure, center, center_slope, log_broadening };
  const Temperature<W> t{convert<W>(mix.t.x), convert<W>(mix.t.inverse), convert<W>(mix.t.log)};
  W of_this_thread[ScratchLayout::falloff_values] = {};
  const auto troe = [&](int f, int value) LOCKSTEP_LAMBDA -> W& {
    if constexpr (Team::alone)
      return mix.falloffs.template record<ScratchLayout::falloff_values>(f)[value];
    else return of_this_thread[value];
  };
  Falloff<Real> fetched;
  const auto falloff_of = [&](int f) LOCKSTEP_LAMBDA -> const Falloff<Real>& {
    return Team::alone ? tables.falloffs[f] : fetched;
  };
  const auto lindemann = [&](int f) LOCKSTEP_LAMBDA {
    if constexpr (!Team::alone) fetched = tables.team.falloffs.template read<Team>(f);
    const auto& falloff = falloff_of(f);
    const int j = tables.collider_count + f;
    const L per_collider = mix.per_collider(falloff);
    const L reduced = per_collider * mix.multiplier(falloff.collider),
            positive = max(reduced, L(tiny<Real>));
    const L share = reciprocal_of(L(1) + positive);
    mix.multiplier(j) = reduced * share;
    if constexpr (Derive) {
      mix.multiplier_by_collider(j) = per_collider * share * share;
      mix.multiplier_by_temperature(j) = reduced * share * share * mix.log_slope(falloff.power);
    }
    constexpr auto least = tiny<typename Lanes<W>::Real>;
    troe(f, reduced_pressure) = convert<W>(positive);
    if constexpr (!same<L, W>)
      troe(f, reduced_pressure) = min(max(troe(f, reduced_pressure), W(least)), W(0.25 / least));
  };
  const auto find_center = [&](int f) LOCKSTEP_LAMBDA {
    if constexpr (Derive) {
      const Dual<W> found = troe_center(falloff_of(f).center, differentiated(t, true));
      troe(f, center) = found.value;
      troe(f, center_slope) = found.slope / found.value;
    } else {
      troe(f, center) = troe_center(falloff_of(f).center, t);
    }
  };
  const auto take_logarithms = [&](int f) LOCKSTEP_LAMBDA {
    troe(f, reduced_pressure) = positive_log(troe(f, reduced_pressure));
    troe(f, center) = positive_log(troe(f, center));
  };
  const auto find_broadening = [&](int f) LOCKSTEP_LAMBDA {
    const W log_reduced = troe(f, reduced_pressure), log_center = troe(f, center);
    if constexpr (Derive) {
      const auto& falloff = falloff_of(f);
      const int j = tables.collider_count + f;
      const Dual<W> by_reduced = troe_broadening(Dual<W>(log_reduced, W(1)), Dual<W>(log_center));
      const Dual<W> by_center =
          troe_broadening(Dual<W>(log_reduced), Dual<W>(log_center, troe(f, center_slope)));
      const L slope = convert<L>(by_reduced.slope);
      mix.multiplier_by_temperature(j) +=
          mix.multiplier(j) * (slope * mix.log_slope(falloff.power) + convert<L>(by_center.slope));
      // multiplier / [M], without dividing by an [M] that may be zero.
      const L per_collider = mix.per_collider(falloff);
      const L share = L(1) / (L(1) + max(per_collider * mix.multiplier(falloff.collider), L(0)));
      mix.multiplier_by_collider(j) += per_collider * share * slope;
      troe(f, log_broadening) = by_reduced.value;
    } else {
      troe(f, log_broadening) = troe_broadening(log_reduced, log_center);
    }
  };
  const auto broaden = [&](int f) LOCKSTEP_LAMBDA {
    const int j = tables.collider_count + f;
    const L broadening = convert<L>(bounded_exp2(troe(f, log_broadening) * W(log2e)));
    mix.multiplier(j) *= broadening;
    if constexpr (Derive) {
      mix.multiplier_by_temperature(j) *= broadening;
      mix.multiplier_by_collider(j) *= broadening;
    }
  };
  Team::in_passes(tables.falloff_count, troes, lindemann, find_center, take_logarithms,
                  find_broadening, broaden);
}

}  // namespace lockstep::detail
