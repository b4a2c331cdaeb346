// The rates of production in a gas of given composition, temperature and density, and their
// derivatives. What holds the gas is no concern of this file.
//
// The state is each species' moles per mass z_k = Y_k / W_k, then T, then their total s = sum z_k.
#pragma once

#include "lockstep/detail/chemistry/lone_reactions.hpp"
#include "lockstep/detail/chemistry/team_reactions.hpp"

namespace lockstep::detail {

/// One evaluation. With `Derive`, it also writes the species' block of the Jacobian.
template <bool Derive, class L, class Team, class W>
struct Kinetics {
  using Mix = Mixture<L, Team, W>;

  /// A team's sums are dealt out beforehand; a lone thread has no such schedule.
  static LOCKSTEP_FN auto start_schedule(
      [[maybe_unused]] const Tables<typename Lanes<L>::Real>& tables) {
    if constexpr (Team::alone) return 0;
    else return Gather<Team>(Derive ? tables.team.derivatives : tables.team.rates);
  }

  /// Calls produce(k, moles per volume and time) for each species of a prepared mixture.
  template <class Sums, class Produce>
  static LOCKSTEP_FN void find_rates(const Mix& mix, [[maybe_unused]] Sums& gather, Vec<L, Team> y,
                                     [[maybe_unused]] Vec<W, Team> jacobian,
                                     [[maybe_unused]] int entries, Produce produce) {
    const auto use = [&](int k, const L& rate) LOCKSTEP_LAMBDA {
      if constexpr (Derive) mix.rate(k) = rate;
      if constexpr (Derive && Mix::mixed) {
        mix.work_energy(k) = convert<W>(mix.energy(k));
        mix.spare(k) = convert<W>(y[k]);
      }
      produce(k, rate);
    };
    if constexpr (Team::alone) lone_rates<Derive>(mix, use);
    else if constexpr (Derive) team_derivatives(mix, gather, jacobian, entries, use);
    else team_rates(mix, gather, use);
  }

  /// Fills the species' columns of the row of s, and calls use(j, border, sum, heat) with the sum
  /// of each column, plain and weighted by energy. If `by_density`, mix.rate(k) then becomes the
  /// derivative of dz_k/dt by ln(density).
  template <class Sums, class Use>
  static LOCKSTEP_FN void sum_columns(const Mix& mix, [[maybe_unused]] Sums& gather, Vec<L, Team> y,
                                      Vec<W, Team> jacobian, const L& volume, bool by_density,
                                      Use use) {
    const auto& tables = mix.tables;
    const L moles = y[tables.species + 1];
    // Every concentration is proportional to the density, so by Euler's theorem on homogeneous
    // functions, d(dz/dt) / d ln(density) = J (z, s) - dz/dt.
    const auto set_by_density = [&](int k, const W& row_times_z) LOCKSTEP_LAMBDA {
      mix.rate(k) =
          convert<L>(mix.rate_by_total(k)) * moles - mix.rate(k) * volume + convert<L>(row_times_z);
    };
    if constexpr (Team::alone) {
      lone_derivatives(mix, y, jacobian, by_density,
                       [&](int j, const W& sum, const W& heat) LOCKSTEP_LAMBDA {
                         use(j, tables.border[j], convert<L>(sum), convert<L>(heat));
                         jacobian[tables.border[j].in_moles_row] = sum;
                       });
      for (int k = 0; by_density && k < tables.species; ++k) set_by_density(k, mix.spare(k));
    } else {
      const auto values = view_as<W>(mix.hot);
      gather(jacobian, values, [&](Target target, W heat) {
        const int j = target.index();
        const Border border = Team::fetch(tables.border + j);
        use(j, border, L(jacobian[border.in_moles_row]), L(heat));
      });
      if (!by_density) return;
      gather(jacobian, Mix::mixed ? values : view_as<W>(y),
             [&](Target k, W sum) { set_by_density(k.index(), sum); });
      Team::sync();
    }
  }
};

}  // namespace lockstep::detail
