// The equations of a closed, ideal-gas reactor.
//
// The unknowns are each species' moles per mass z_k = Y_k / W_k, then T, then their total
// s = sum z_k. Carrying s keeps the Jacobian both exact and sparse: third bodies, the pressure and
// the density depend on that one unknown instead of on every species.
#pragma once

#include "lockstep/detail/chemistry/general_reactions.hpp"

namespace lockstep::detail {

template <class Real>
struct ReactorEquations {
  Tables<Real> tables;
  int entries;  ///< Of the Jacobian, with fill.
  bool constant_pressure, isothermal;

  /// A cell's own values. The species' sources follow, and then the scratch.
  enum : int { held, event_temperature, energy_source, species_sources };

  LOCKSTEP_FN int own_size() const {
    return species_sources + tables.species + ScratchLayout(tables).size;
  }

  template <bool Derive, class L, class Team>
  LOCKSTEP_OUTLINE void evaluate(Vec<L, Team> y, Vec<L, Team> own, Vec<L, Team> f,
                                 Vec<L, Team> jacobian) const {
    const int n = tables.species;
    const L kelvin = y[n], moles = y[n + 1];
    const L density =
        constant_pressure ? own[held] / (L(gas_constant) * kelvin * moles) : own[held];
    Mixture<L, Team> mix(tables, own + (species_sources + n), ScratchLayout(tables), kelvin,
                         density * moles);
    const L capacity_slope = prepare_species<Derive>(mix, y, density);
    prepare_exponentials(mix);
    prepare_colliders<Derive>(mix);
    prepare_falloffs<Derive>(mix);

    if constexpr (Derive) zero(jacobian, entries);
    JacobianWriter<L, Team> writer{jacobian, tables.positions};
    add_group<reversible_pair, Derive>(mix, writer);
    add_group<irreversible_pair, Derive>(mix, writer);
    add_group<multiplied_pair, Derive>(mix, writer);
    add_group<triple, Derive>(mix, writer);
    if (tables.general_count > 0) add_general<Derive>(mix, writer);

    // At constant pressure, enthalpy and cp take the places of energy and cv.
    const L work = L(constant_pressure ? 1 : 0), volume = L(1) / density;
    L moles_rate = L(0), heat = L(0), capacity = L(0);
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      const L rate = mix.rate(k) * volume + own[species_sources + k];
      f[k] = rate;
      moles_rate += rate;
      heat += (mix.energy(k) + work) * rate;
      capacity += (mix.capacity(k) + work) * y[k];
    });
    heat = Team::sum(heat);
    capacity = Team::sum(capacity);
    const L inverse_capacity = isothermal ? L(0) : L(1) / capacity;
    f[n] = (own[energy_source] * L(1 / gas_constant) - kelvin * heat) * inverse_capacity;
    f[n + 1] = Team::sum(moles_rate);
    if constexpr (Derive) add_border(mix, y, f, jacobian, volume, inverse_capacity, capacity_slope);
  }

  /// Fills the rows and columns of T and s, given the derivatives of the rates at fixed density.
  template <class L, class Team>
  LOCKSTEP_FN void add_border(const Mixture<L, Team>& mix, Vec<L, Team> y, Vec<L, Team> f,
                              Vec<L, Team> jacobian, const L& volume, const L& inverse_capacity,
                              const L& capacity_slope) const {
    const int n = tables.species;
    const L kelvin = y[n], moles = y[n + 1], heating = f[n], work = L(constant_pressure ? 1 : 0);
    // Every concentration is proportional to the density, so by Euler's theorem on homogeneous
    // functions, d(dz/dt) / d ln(density) = J (z, s) - dz/dt. It is summed where the rate was.
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      mix.rate(k) = mix.rate_by_total(k) * moles - mix.rate(k) * volume;
    });
    Team::for_each(n, [&](int j) LOCKSTEP_LAMBDA {
      L sum = L(0), heat = L(0);
      const L z = y[j];
      for (int e = tables.column_begin[j]; e < tables.column_begin[j + 1]; ++e) {
        const JacobianEntry entry = tables.column_entries[e];
        const L value = jacobian[entry.position];
        sum += value;
        heat += mix.energy(entry.row) * value;
        if (constant_pressure) mix.rate(entry.row) += value * z;
      }
      jacobian[tables.border[j].in_temperature_row] =
          -(kelvin * (heat + work * sum) + heating * (mix.capacity(j) + work)) * inverse_capacity;
      jacobian[tables.border[j].in_moles_row] = sum;
    });

    const L inverse_kelvin = mix.t.inverse * L(1 / unit_temperature), inverse_moles = L(1) / moles;
    L sum[2] = {L(0), L(0)}, heat[2] = {L(0), L(0)};
    L warming = heating * capacity_slope * L(1 / unit_temperature);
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
        heat[i] += (mix.energy(k) + work) * column[i];
      }
      warming += (mix.capacity(k) + work) * f[k];
    });
    const Border &of_temperature = tables.border[n], &of_moles = tables.border[n + 1];
    jacobian[of_temperature.in_temperature_column] =
        -(kelvin * heat[0] + warming) * inverse_capacity;
    jacobian[of_temperature.in_moles_column] = -kelvin * heat[1] * inverse_capacity;
    jacobian[of_moles.in_temperature_column] = sum[0];
    jacobian[of_moles.in_moles_column] = sum[1];
  }
};

}  // namespace lockstep::detail
