// A reactor as a system: how a caller's cell becomes the unknowns, and comes back.
//
// Mass fractions are taken relative to their sum. A negative one is set aside as inert and added
// back afterwards: nothing is clipped, and it cannot seed a chain reaction of negative radicals.
#pragma once

#include "lockstep/detail/chemistry/reactor_equations.hpp"
#include "lockstep/detail/chemistry/temperature.hpp"
#include "lockstep/detail/step/watch.hpp"

namespace lockstep::detail {

/// Factors on the ends of the fits' range. A quartic holds up better below its range than above.
inline constexpr double far_below_fits = 0.6, far_above_fits = 1.25;

template <class Real>
struct CellSystem {
  using Equations = ReactorEquations<Real>;
  Equations equations;
  double skip_below;
  double rise;  ///< If positive, a cell stops when T has risen by this much.
  bool watches;
  double rtol;

  static constexpr int fixed_size = 0;
  static constexpr bool in_registers = false, small = false, interleaved = true, autonomous = true,
                        additive = false, always_sparse = true, suits_team = true;
  static constexpr bool has_events = true, has_breakpoints = false, has_switches = false,
                        has_frequency = false, has_stable_step = false, has_floors = true,
                        has_invariants = false, has_shortcuts = true;
  static constexpr bool has_triggers = false, triggers = false, has_knots = false, has_mass = false,
                        has_tangents = false;

  LOCKSTEP_FN Shape shape() const {
    return {equations.tables.species + 2, equations.own_size(), rise > 0 ? 1 : 0, false,
            equations.scratch_size()};
  }

  LOCKSTEP_FN Status routine(const Job& job, Index cell) const {
    return find_temperature(equations.tables, job, cell);
  }

  /// From the one that the reactor holds constant, if the caller gave that; else from the other.
  LOCKSTEP_FN double initial_density(const Job& job, Index cell, double moles) const {
    const Field &pressure = job.fields[slot::pressure], &density = job.fields[slot::density];
    if (density && !(pressure && equations.constant_pressure)) return density.get(cell);
    return pressure.get(cell) / (gas_constant * job.fields[slot::temperature].get(cell) * moles);
  }

  template <class L, class Team>
  LOCKSTEP_INLINE Status load(const Job& job, Index cell, OneLane<L, Team> y,
                              OneLane<L, Team> own) const {
    const Tables<Real>& tables = equations.tables;
    const Field* fields = job.fields;
    const int n = tables.species;
    if (fields[slot::mask].get(cell) == 0) return Status::skipped;

    const double kelvin = fields[slot::temperature].get(cell);
    const Composition composition = read_composition<Team>(tables, fields[slot::state], cell);
    const double density = initial_density(job, cell, composition.moles),
                 share = 1 / composition.sum;
    bool valid =
        composition.valid && kelvin > 0 && density > 0 && fields[slot::t_end].get(cell) >= 0;
    double moles = 0;
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      const double z =
          max(fields[slot::state].get(cell, k), 0.0) * share * tables.inverse_weights[k];
      const Real source =
          Real(fields[slot::species_source].get(cell, k) * tables.inverse_weights[k]);
      y[k] = Real(z);
      own[Equations::species_sources + k] = source;
      valid = valid && is_finite(source);
      moles += z;
    });
    if constexpr (has_rare_parts<Team>) {
      const int first = equations.first_extra() + equations.extra_values - tables.multiplied;
      Team::for_each(tables.multiplied, [&](int j) LOCKSTEP_LAMBDA {
        const Real factor =
            Real(fields[slot::rate_multipliers].get(cell, tables.reaction_numbers[j]));
        own[first + j] = factor;
        valid = valid && factor >= 0 && is_finite(factor);
      });
      if (watches && Team::leads()) begin_watch(record_in(own));
    }
    valid = !Team::any(!valid);
    moles = Team::sum(moles);
    const Real held = Real(equations.constant_pressure
                               ? density * gas_constant * kelvin * composition.moles
                               : density),
               heat_source = Real(fields[slot::energy_source].get(cell));
    if (Team::owns(n)) y[n] = Real(kelvin);
    if (Team::owns(n + 1)) y[n + 1] = Real(moles);
    if (Team::leads()) {
      own[Equations::held] = held;
      own[Equations::event_temperature] = Real(kelvin + rise);
      own[Equations::energy_source] = heat_source;
    }
    if (!(valid && is_finite(Real(kelvin)) && is_finite(held) && is_finite(heat_source)))
      return Status::bad_input;
    return kelvin < skip_below ? Status::skipped : Status::ok;
  }

  template <class L, class Team>
  LOCKSTEP_FN OneLane<L, Team> record_in(OneLane<L, Team> own) const {
    return {own.vector + equations.first_extra(), own.lane};
  }
  template <class L, class Team>
  LOCKSTEP_FN double delay(OneLane<L, Team> own, const Outcome& outcome) const {
    if (outcome.status != Status::ok) return not_a_number;
    if (has_rare_parts<Team> && watches) return watched_time(record_in(own), rtol);
    return outcome.events > 0 ? outcome.t : not_a_number;
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void store(const Job& job, Index cell, OneLane<L, Team> y, OneLane<L, Team> own,
                             const Outcome& outcome, Diagnosis& diagnosis) const {
    const Tables<Real>& tables = equations.tables;
    const Field* fields = job.fields;
    const int n = tables.species;
    if (fields[slot::delay] && Team::leads()) fields[slot::delay].set(cell, 0, delay(own, outcome));
    if (outcome.steps == 0) {
      Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA { fields[slot::production].set(cell, k, 0); });
      if (Team::leads()) fields[slot::heat_release].set(cell, 0, 0);
      return;
    }
    const Composition before = read_composition<Team>(tables, fields[slot::state], cell);
    const double old_kelvin = fields[slot::temperature].get(cell),
                 density = initial_density(job, cell, before.moles);
    const double share = 1 / before.sum, inverse_time = 1 / outcome.t;
    const bool wants_rates = fields[slot::production] || fields[slot::heat_release];
    double moles = 0, heat = 0;
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      const double old = fields[slot::state].get(cell, k);
      // A species that did not react keeps its bits.
      const bool unchanged = y[k] == Real(max(old, 0.0) * share * tables.inverse_weights[k]);
      const double fraction =
          unchanged ? old : y[k] * tables.weights[k] * before.sum + min(old, 0.0);
      fields[slot::state].set(cell, k, fraction);
      moles += fraction * share * tables.inverse_weights[k];
      if (!wants_rates) return;
      const double production = density * ((fraction - old) * share * inverse_time -
                                           fields[slot::species_source].get(cell, k));
      fields[slot::production].set(cell, k, production);
      heat -= production * tables.formation_enthalpy[k];
    });
    Team::sum_each(moles, heat);
    if (!Team::leads()) return;
    fields[slot::heat_release].set(cell, 0, heat);
    const double kelvin = y[n] == Real(old_kelvin) ? old_kelvin : y[n];
    fields[slot::temperature].set(cell, 0, kelvin);
    if (min(kelvin, old_kelvin) < far_below_fits * tables.coldest_fit ||
        max(kelvin, old_kelvin) > far_above_fits * tables.hottest_fit)
      diagnosis.warn(Warning::outside_fits);
    if (equations.constant_pressure) {
      fields[slot::density].set(cell, 0, density * (old_kelvin * before.moles) / (kelvin * moles));
    } else {
      fields[slot::pressure].set(cell, 0, density * gas_constant * kelvin * moles);
    }
  }

  template <class L, class Team>
  LOCKSTEP_FN void rhs(Terms /*terms*/, const L& /*t*/, Vec<L, Team> y, Vec<L, Team> own,
                       Vec<L, Team> f) const {
    equations.template evaluate<false>(y, own, f, f);
  }
  template <class L, class Team>
  LOCKSTEP_FN void linearise(const Plan& /*plan*/, Terms /*terms*/, const L& /*t*/, Vec<L, Team> y,
                             Vec<L, Team> own, Vec<L, Team> f, Vec<L, Team> /*dfdt*/,
                             Vec<L, Team> jacobian) const {
    equations.template evaluate<true>(y, own, f, jacobian);
  }

  template <class Time, class L, class Team>
  LOCKSTEP_FN void when(const Time& /*t*/, Vec<L, Team> y, Vec<L, Team> own,
                        Vec<L, typename Team::Member> values) const {
    values[0] = y[equations.tables.species] - own[Equations::event_temperature];
  }
  LOCKSTEP_FN EventRule rule(int /*event*/) const {
    return {.direction = Direction::up, .stops = true};
  }
  template <class L, class Team>
  LOCKSTEP_FN void apply(int /*event*/, const L& /*t*/, Vec<L, Team> /*y*/,
                         Vec<L, Team> /*own*/) const {}
};

}  // namespace lockstep::detail
