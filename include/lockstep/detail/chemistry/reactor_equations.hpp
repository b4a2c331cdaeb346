// The equations of an ideal-gas reactor: kinetics in a vessel.
//
// The unknowns are each species' moles per mass z_k = Y_k / W_k, then T, then their total
// s = sum z_k. Carrying s keeps the Jacobian both exact and sparse: third bodies, the pressure and
// the density depend on that one unknown instead of on every species.
#pragma once

#include "lockstep/detail/chemistry/kinetics.hpp"
#include "lockstep/detail/chemistry/vessel.hpp"

namespace lockstep::detail {

template <class Real>
struct ReactorEquations {
  Tables<Real> tables;
  int entries;  ///< Of the Jacobian, with fill.
  Vessel vessel;
  int extra_values = 0;

  /// A cell's locals, with the Composition that it was given. The species' sources follow; then
  /// what each unknown has changed by; then the extra values, which are any record of a watch and
  /// any rate multipliers; and then the scratch.
  enum : int {
    held,
    event_temperature,
    energy_source,
    mass_source,
    given_sum,
    given_moles,
    species_sources
  };

  LOCKSTEP_FN int scratch_size() const {
    return max(ScratchLayout(tables, tables.team.buffer == 0).size,
               2 * tables.species + tables.elements.sum_count());
  }
  LOCKSTEP_FN int first_change() const { return species_sources + tables.species; }
  LOCKSTEP_FN int first_extra() const { return first_change() + tables.species + 2; }
  LOCKSTEP_FN int local_count() const { return first_extra() + extra_values + scratch_size(); }

  /// A team has this inline, so that the tables' sizes and addresses stay in constant memory.
  template <bool Derive, class L, class Team, class W>
  LOCKSTEP_FN void evaluate(Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> f,
                            Vec<W, Team> jacobian) const {
    if constexpr (Team::alone) evaluate_apart<Derive>(y, locals, f, jacobian);
    else evaluate_here<Derive>(y, locals, f, jacobian);
  }

 private:
  template <bool Derive, class L, class Team, class W>
  LOCKSTEP_OUTLINE void evaluate_apart(Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> f,
                                       Vec<W, Team> jacobian) const {
    evaluate_here<Derive>(y, locals, f, jacobian);
  }

  template <bool Derive, class L, class Team, class W>
  LOCKSTEP_FN void evaluate_here(Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> f,
                                 Vec<W, Team> jacobian) const {
    const int n = tables.species;
    using Rates = Kinetics<Derive, L, Team, W>;
    auto gather = Rates::start_schedule(tables);
    Team::sync();
    const L kelvin = y[n], moles = y[n + 1];
    const L density = vessel.density(locals[held], kelvin, moles);
    Mixture<L, Team, W> mix(tables,
                            locals + (first_extra() + (has_full_kernel<Team> ? extra_values : 0)),
                            ScratchLayout(tables, Team::alone), kelvin, density * moles);
    L capacity_slope = prepare_species<Derive>(mix, y, density);

    const L work = L(vessel.work()), volume = reciprocal_of(density);
    L moles_rate = L(0), heat = L(0), capacity = L(0);
    const auto produce = [&](int k, const L& production) LOCKSTEP_LAMBDA {
      const L rate = mul_add(production, volume, locals[species_sources + k]);
      moles_rate += rate;
      add_product(heat, mix.energy(k) + work, rate);
      add_product(capacity, mix.capacity(k) + work, y[k]);
      f[k] = rate;
    };
    Rates::find_rates(mix, gather, y, jacobian, entries, produce);

    if constexpr (Derive) Team::sum_each(heat, capacity, moles_rate, capacity_slope);
    else Team::sum_each(heat, capacity, moles_rate);
    const L inverse_capacity = vessel.inverse_capacity(capacity);
    const L heating =
        (locals[energy_source] * L(1 / gas_constant) - kelvin * heat) * inverse_capacity;
    if (Team::owns(n)) f[n] = heating;
    if (Team::owns(n + 1)) f[n + 1] = moles_rate;
    if constexpr (Derive) {
      const auto temperature_row = [&](int j, const Border& border, const L& sum,
                                       const L& weighted) LOCKSTEP_LAMBDA {
        jacobian[border.in_temperature_row] =
            convert<W>(-(kelvin * (weighted + work * sum) + heating * (mix.capacity(j) + work)) *
                       inverse_capacity);
      };
      Rates::sum_columns(mix, gather, y, jacobian, volume,
                         has_full_kernel<Team> ? vessel.density_varies : vessel.expands(),
                         temperature_row);
      add_columns(mix, y, f, jacobian, volume, heating * capacity_slope, inverse_capacity);
    }
  }

  /// Fills the columns of T and s. `warming` starts as dT/dt times the slope of the capacity.
  template <class L, class Team, class W>
  LOCKSTEP_FN void add_columns(const Mixture<L, Team, W>& mix, Vec<L, Team> y, Vec<L, Team> f,
                               Vec<W, Team> jacobian, const L& volume, L warming,
                               const L& inverse_capacity) const {
    const int n = tables.species;
    const L kelvin = y[n], moles = y[n + 1], work = L(vessel.work());
    const L inverse_kelvin = mix.t.inverse * L(1 / unit_temperature),
            inverse_moles = reciprocal_of(moles);
    L sum[2] = {L(0), L(0)}, heat[2] = {L(0), L(0)};
    warming = Team::leads() ? warming * L(1 / unit_temperature) : L(0);
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      const L by_density = vessel.expands() ? mix.rate(k) : L(0);
      const L column[2] = {
          (convert<L>(mix.rate_by_temperature(k)) * volume - by_density) * inverse_kelvin,
          convert<L>(mix.rate_by_total(k)) - by_density * inverse_moles};
      jacobian[tables.border[k].in_temperature_column] = convert<W>(column[0]);
      jacobian[tables.border[k].in_moles_column] = convert<W>(column[1]);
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
          convert<W>(-(kelvin * heat[0] + warming) * inverse_capacity);
      jacobian[of_temperature.in_moles_column] = convert<W>(-kelvin * heat[1] * inverse_capacity);
      jacobian[of_moles.in_temperature_column] = convert<W>(sum[0]);
      jacobian[of_moles.in_moles_column] = convert<W>(sum[1]);
    }
    Team::sync();
  }
};

}  // namespace lockstep::detail
