// The equations of a closed, ideal-gas reactor.
//
// The unknowns are each species' moles per mass z_k = Y_k / W_k, then T, then their total
// s = sum z_k. Carrying s keeps the Jacobian both exact and sparse: third bodies, the pressure and
// the density depend on that one unknown instead of on every species.
#pragma once

#include "lockstep/detail/chemistry/team_reactions.hpp"

namespace lockstep::detail {

template <class Real>
struct ReactorEquations {
  Tables<Real> tables;
  int entries;  ///< Of the Jacobian, with fill.
  bool constant_pressure, isothermal;
  int extra_values = 0;

  /// A cell's own values. The species' sources follow; then the extra values, which are any record
  /// of a watch and any rate multipliers; and then the scratch.
  enum : int { held, event_temperature, energy_source, species_sources };

  LOCKSTEP_FN int scratch_size() const {
    return ScratchLayout(tables, tables.team.buffer == 0).size;
  }
  LOCKSTEP_FN int first_extra() const { return species_sources + tables.species; }
  LOCKSTEP_FN int own_size() const { return first_extra() + extra_values + scratch_size(); }

  /// A team has this inline, so that the tables' sizes and addresses stay in constant memory.
  template <bool Derive, class L, class Team>
  LOCKSTEP_FN void evaluate(Vec<L, Team> y, Vec<L, Team> own, Vec<L, Team> f,
                            Vec<L, Team> jacobian) const {
    if constexpr (Team::alone) evaluate_apart<Derive>(y, own, f, jacobian);
    else evaluate_here<Derive>(y, own, f, jacobian);
  }

 private:
  template <bool Derive, class L, class Team>
  LOCKSTEP_OUTLINE void evaluate_apart(Vec<L, Team> y, Vec<L, Team> own, Vec<L, Team> f,
                                       Vec<L, Team> jacobian) const {
    evaluate_here<Derive>(y, own, f, jacobian);
  }

  /// A lone thread has no schedule.
  template <bool Derive, class Team>
  LOCKSTEP_FN auto start_schedule() const {
    if constexpr (Team::alone) return 0;
    else return Gather<Team>(Derive ? tables.team.derivatives : tables.team.rates);
  }

  template <bool Derive, class L, class Team>
  LOCKSTEP_FN void evaluate_here(Vec<L, Team> y, Vec<L, Team> own, Vec<L, Team> f,
                                 Vec<L, Team> jacobian) const {
    const int n = tables.species;
    [[maybe_unused]] auto gather = start_schedule<Derive, Team>();
    Team::sync();
    const L kelvin = y[n], moles = y[n + 1];
    const L density =
        constant_pressure ? own[held] / (L(gas_constant) * kelvin * moles) : own[held];
    Mixture<L, Team> mix(tables, own + (first_extra() + (has_rare_parts<Team> ? extra_values : 0)),
                         ScratchLayout(tables, Team::alone), kelvin, density * moles);
    L capacity_slope = prepare_species<Derive>(mix, y, density);

    // At constant pressure, enthalpy and cp take the places of energy and cv.
    const L work = L(constant_pressure ? 1 : 0), volume = L(1) / density;
    L moles_rate = L(0), heat = L(0), capacity = L(0);
    const auto produce = [&](int k, const L& production) LOCKSTEP_LAMBDA {
      const L rate = mul_add(production, volume, own[species_sources + k]);
      moles_rate += rate;
      add_product(heat, mix.energy(k) + work, rate);
      add_product(capacity, mix.capacity(k) + work, y[k]);
      f[k] = rate;
    };
    if constexpr (Derive) zero(jacobian, entries);
    if constexpr (Team::alone) scatter_reactions<Derive>(mix, jacobian);
    else if constexpr (Derive) team_derivatives(mix, gather, jacobian, entries);
    else team_rates(mix, gather, produce);
    if constexpr (Team::alone || Derive)
      Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA { produce(k, mix.rate(k)); });

    if constexpr (Derive) Team::sum_each(heat, capacity, moles_rate, capacity_slope);
    else Team::sum_each(heat, capacity, moles_rate);
    const L inverse_capacity = isothermal ? L(0) : L(1) / capacity;
    const L heating = (own[energy_source] * L(1 / gas_constant) - kelvin * heat) * inverse_capacity;
    if (Team::owns(n)) f[n] = heating;
    if (Team::owns(n + 1)) f[n + 1] = moles_rate;
    if constexpr (Derive) {
      add_rows(mix, gather, y, jacobian, volume, heating, inverse_capacity);
      add_columns(mix, y, f, jacobian, volume, heating * capacity_slope, inverse_capacity);
    }
  }

  template <bool Derive, class L, class Team>
  LOCKSTEP_FN void scatter_reactions(const Mixture<L, Team>& mix, Vec<L, Team> jacobian) const {
    prepare_exponentials(mix);
    prepare_colliders<Derive>(mix);
    prepare_falloffs<Derive>(mix);
    JacobianWriter<L, Team> writer{jacobian, tables.positions};
    add_group<reversible_pair, Derive>(mix, writer);
    add_group<irreversible_pair, Derive>(mix, writer);
    add_group<multiplied_pair, Derive>(mix, writer);
    add_group<triple, Derive>(mix, writer);
    if (tables.general_count > 0) add_general<Derive>(mix, writer);
  }

  /// Fills the species' columns of the rows of T and s, and finds the derivatives by the density.
  template <class L, class Team, class Sums>
  LOCKSTEP_FN void add_rows(const Mixture<L, Team>& mix, Sums& gather, Vec<L, Team> y,
                            Vec<L, Team> jacobian, const L& volume, const L& heating,
                            const L& inverse_capacity) const {
    const int n = tables.species;
    const L kelvin = y[n], moles = y[n + 1], work = L(constant_pressure ? 1 : 0);
    // Every concentration is proportional to the density, so by Euler's theorem on homogeneous
    // functions, d(dz/dt) / d ln(density) = J (z, s) - dz/dt. It is summed where the rate was.
    const auto without_species = [&](int k) LOCKSTEP_LAMBDA {
      return mix.rate_by_total(k) * moles - mix.rate(k) * volume;
    };
    // From the sums of a column, plain and weighted by energy.
    const auto temperature_row = [&](int j, const L& sum, const L& heat) LOCKSTEP_LAMBDA {
      return -(kelvin * (heat + work * sum) + heating * (mix.capacity(j) + work)) *
             inverse_capacity;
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
          if (constant_pressure) add_product(mix.rate(entry.row), value, z);
        }
        jacobian[tables.border[j].in_temperature_row] = temperature_row(j, sum, heat);
        jacobian[tables.border[j].in_moles_row] = sum;
      });
    } else {
      gather(jacobian, mix.hot, [&](Target target, L heat) {
        const int j = target.index();
        const Border border = Team::fetch(tables.border + j);
        jacobian[border.in_temperature_row] =
            temperature_row(j, jacobian[border.in_moles_row], heat);
      });
      if (!constant_pressure) return;
      gather(jacobian, y,
             [&](Target k, L sum) { mix.rate(k.index()) = without_species(k.index()) + sum; });
      Team::sync();
    }
  }

  /// Fills the columns of T and s. `warming` starts as dT/dt times the slope of the capacity.
  template <class L, class Team>
  LOCKSTEP_FN void add_columns(const Mixture<L, Team>& mix, Vec<L, Team> y, Vec<L, Team> f,
                               Vec<L, Team> jacobian, const L& volume, L warming,
                               const L& inverse_capacity) const {
    const int n = tables.species;
    const L kelvin = y[n], moles = y[n + 1], work = L(constant_pressure ? 1 : 0);
    const L inverse_kelvin = mix.t.inverse * L(1 / unit_temperature), inverse_moles = L(1) / moles;
    L sum[2] = {L(0), L(0)}, heat[2] = {L(0), L(0)};
    warming = Team::leads() ? warming * L(1 / unit_temperature) : L(0);
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      // At constant pressure the density goes as 1 / (T s).
      const L by_density = constant_pressure ? mix.rate(k) : L(0);
      const L column[2] = {(mix.rate_by_temperature(k) * volume - by_density) * inverse_kelvin,
                           mix.rate_by_total(k) - by_density * inverse_moles};
      jacobian[tables.border[k].in_temperature_column] = column[0];
      jacobian[tables.border[k].in_moles_column] = column[1];
      LOCKSTEP_UNROLL
      for (int i = 0; i < 2; ++i) {
        sum[i] += column[i];
        add_product(heat[i], mix.energy(k) + work, column[i]);
      }
      add_product(warming, mix.capacity(k) + work, f[k]);
    });
    Team::sum_each(sum[0], sum[1], heat[0], heat[1], warming);
    if (Team::leads()) {
      const Border &of_temperature = tables.border[n], &of_moles = tables.border[n + 1];
      jacobian[of_temperature.in_temperature_column] =
          -(kelvin * heat[0] + warming) * inverse_capacity;
      jacobian[of_temperature.in_moles_column] = -kelvin * heat[1] * inverse_capacity;
      jacobian[of_moles.in_temperature_column] = sum[0];
      jacobian[of_moles.in_moles_column] = sum[1];
    }
    Team::sync();
  }
};

}  // namespace lockstep::detail
