// The rates of production in a gas of given composition, temperature and density, and their
// derivatives. What holds the gas is no concern of this file.
//
// The state is each species' moles per mass z_k = Y_k / W_k, then T, then their total s = sum z_k.
#pragma once

#include "lockstep/detail/chemistry/team_reactions.hpp"

namespace lockstep::detail {

/// One evaluation. With `Derive`, it also writes the species' block of the Jacobian.
template <bool Derive, class L, class Team>
struct Kinetics {
  using Vector = Vec<L, Team>;

  /// A team's sums are dealt out beforehand; a lone thread has no such schedule.
  static LOCKSTEP_FN auto start_schedule(
      [[maybe_unused]] const Tables<typename Lanes<L>::Real>& tables) {
    if constexpr (Team::alone) return 0;
    else return Gather<Team>(Derive ? tables.team.derivatives : tables.team.rates);
  }

  /// Calls produce(k, moles per volume and time) for each species of a prepared mixture.
  template <class Sums, class Produce>
  static LOCKSTEP_FN void find_rates(const Mixture<L, Team>& mix, [[maybe_unused]] Sums& gather,
                                     Vector jacobian, [[maybe_unused]] int entries,
                                     Produce produce) {
    if constexpr (Derive) zero(jacobian, entries);
    if constexpr (Team::alone) scatter_reactions(mix, jacobian);
    else if constexpr (Derive) team_derivatives(mix, gather, jacobian, entries);
    else team_rates(mix, gather, produce);
    if constexpr (Team::alone || Derive)
      Team::for_each(mix.tables.species, [&](int k) LOCKSTEP_LAMBDA { produce(k, mix.rate(k)); });
  }

  /// Fills the species' columns of the row of s, and calls use(j, border, sum, heat) with the sum
  /// of each column, plain and weighted by energy. If `by_density`, mix.rate(k) then becomes the
  /// derivative of dz_k/dt by ln(density).
  template <class Sums, class Use>
  static LOCKSTEP_FN void sum_columns(const Mixture<L, Team>& mix, [[maybe_unused]] Sums& gather,
                                      Vector y, Vector jacobian, const L& volume, bool by_density,
                                      Use use) {
    const auto& tables = mix.tables;
    const int n = tables.species;
    const L moles = y[n + 1];
    // Every concentration is proportional to the density, so by Euler's theorem on homogeneous
    // functions, d(dz/dt) / d ln(density) = J (z, s) - dz/dt.
    const auto without_species = [&](int k) LOCKSTEP_LAMBDA {
      return mix.rate_by_total(k) * moles - mix.rate(k) * volume;
    };
    if constexpr (Team::alone) {
      Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA { mix.rate(k) = without_species(k); });
      Team::for_each(n, [&](int j) LOCKSTEP_LAMBDA {
        L sum = L(0), heat = L(0);
        const L z = y[j];
        for (int e = tables.column_begin[j]; e < tables.column_begin[j + 1]; ++e) {
          const JacobianEntry entry = tables.column_entries[e];
          const L value = jacobian[entry.position];
          sum += value;
          add_product(heat, mix.energy(entry.row), value);
          if (by_density) add_product(mix.rate(entry.row), value, z);
        }
        use(j, tables.border[j], sum, heat);
        jacobian[tables.border[j].in_moles_row] = sum;
      });
    } else {
      gather(jacobian, mix.hot, [&](Target target, L heat) {
        const int j = target.index();
        const Border border = Team::fetch(tables.border + j);
        use(j, border, jacobian[border.in_moles_row], heat);
      });
      if (!by_density) return;
      gather(jacobian, y,
             [&](Target k, L sum) { mix.rate(k.index()) = without_species(k.index()) + sum; });
      Team::sync();
    }
  }

 private:
  static LOCKSTEP_FN void scatter_reactions(const Mixture<L, Team>& mix, Vector jacobian) {
    prepare_exponentials(mix);
    prepare_colliders<Derive>(mix);
    prepare_falloffs<Derive>(mix);
    JacobianWriter<L, Team> writer{jacobian, mix.tables.positions};
    add_group<reversible_pair, Derive>(mix, writer);
    add_group<irreversible_pair, Derive>(mix, writer);
    add_group<multiplied_pair, Derive>(mix, writer);
    add_group<triple, Derive>(mix, writer);
    if (mix.tables.general_count > 0) add_general<Derive>(mix, writer);
  }
};

}  // namespace lockstep::detail
