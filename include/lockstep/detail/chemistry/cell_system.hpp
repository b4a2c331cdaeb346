// A reactor as a system: how a caller's cell becomes the unknowns, and comes back.
//
// Mass fractions are taken relative to their sum. A negative one is set aside as inert and added
// back afterwards: nothing is clipped, and it cannot seed a chain reaction of negative radicals. A
// source first fills such a hole. The unknowns are for each unit of the mass at the start of the
// call, to which sources may add.
#pragma once

#include "lockstep/detail/chemistry/conservation.hpp"
#include "lockstep/detail/chemistry/reactor_equations.hpp"
#include "lockstep/detail/chemistry/temperature.hpp"
#include "lockstep/detail/step/watch.hpp"

namespace lockstep::detail {

/// Factors on the ends of the fits' range. A quartic holds up better below its range than above.
inline constexpr double far_below_fits = 0.6, far_above_fits = 1.25;

/// A maximum is an ignition only if some species has lost this share of itself by the end. Below
/// this mole fraction a species counts as an impurity, whose decay is none.
inline constexpr double least_conversion = 0.1, most_impurity = 5e-6;

/// `Work` is the type of the Jacobian.
template <class Real, class Work = Real>
struct CellSystem {
  using Equations = ReactorEquations<Real>;
  Equations equations;
  double skip_below;
  double rise;  ///< If positive, a cell stops when T has risen by this much.
  bool watches;
  double rtol;
  double inert_below = 0;                 ///< A colder cell has rate multipliers of 0.
  double most_negative = least_fraction;  ///< Of a given mass fraction.

  static constexpr int fixed_size = 0;
  static constexpr bool in_registers = false, small = false, interleaved = true, autonomous = true,
                        always_sparse = true, suits_team = true, triggers = false;
  static constexpr bool mixed = !same<Real, Work>;
  static constexpr unsigned features = feature::events | feature::floors | feature::split_calls |
                                       feature::watch | feature::only_if(mixed, feature::mixed);

  LOCKSTEP_FN Shape shape() const {
    return {.size = equations.tables.species + 2,
            .locals = equations.local_count(),
            .events = rise > 0 ? 1 : 0,
            .scratch = equations.scratch_size(),
            .mixed = mixed};
  }

  LOCKSTEP_FN Status routine(const Job& job, Index cell) const {
    return find_temperature(equations.tables, job, cell, most_negative);
  }

  /// From the one that the reactor holds constant, if the caller gave that; else from the other.
  LOCKSTEP_FN double initial_density(const Job& job, Index cell, double moles) const {
    const Field &pressure = job.fields[slot::pressure], &density = job.fields[slot::density];
    if (density && !(pressure && equations.vessel.expands())) return density.get(cell);
    return pressure.get(cell) / (gas_constant * job.fields[slot::temperature].get(cell) * moles);
  }

  /// The part of a source that fills a negative fraction, spread over the call.
  static LOCKSTEP_FN double filling(double fraction, double source, double dt) {
    return fraction < 0 && source > 0 ? min(source, -fraction / dt) : 0;
  }
  LOCKSTEP_FN bool wants_rates(const Job& job) const {
    return job.fields[slot::production] || job.fields[slot::heat_release];
  }
  template <class L, class Team>
  LOCKSTEP_FN Vec<L, Team> change(Vec<L, Team> locals) const {
    return locals + equations.first_change();
  }

  template <class L, class Team>
  LOCKSTEP_INLINE Status load(const Job& job, Index cell, OneLane<L, Team> y,
                              OneLane<L, Team> locals) const {
    const Tables<Real>& tables = equations.tables;
    const Field* fields = job.fields;
    const int n = tables.species;
    if (fields[slot::mask].get(cell) == 0) return Status::skipped;

    const double kelvin = fields[slot::temperature].get(cell);
    const Composition composition =
        read_composition<Team>(tables, fields[slot::state], cell, most_negative);
    const double density = initial_density(job, cell, composition.moles),
                 share = 1 / composition.sum;
    bool valid =
        composition.valid && kelvin > 0 && density > 0 && fields[slot::t_end].get(cell) >= 0;
    double moles = 0;
    const FieldRow fractions = fields[slot::state].row(cell),
                   sources = fields[slot::species_source].row(cell);
    const double* const inverse_weights = tables.inverse_weights;
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      const double z = max(fractions.get(k), 0.0) * share * inverse_weights[k];
      y[k] = Real(z);
      locals[Equations::species_sources + k] = locals[equations.first_change() + k] = 0;
      moles += z;
    });
    double added_mass = 0, filled_energy = 0;
    if (sources.data != nullptr || sources.constant != 0) {
      const double dt = fields[slot::t_end].get(cell);
      Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
        const double source = sources.get(k), fill = filling(fractions.get(k) * share, source, dt);
        const Real reacting = Real((source - fill) * inverse_weights[k]);
        locals[Equations::species_sources + k] = reacting;
        valid = valid && is_finite(reacting);
        added_mass += source;
        // What is set aside takes its energy with it.
        if (fill > 0) {
          const double energy =
              species_thermo(tables, k, kelvin, Temperature<double>(kelvin)).energy;
          filled_energy += fill * inverse_weights[k] * (energy + equations.vessel.work());
        }
      });
      Team::sum_each(added_mass, filled_energy);
    }
    if constexpr (has_full_kernel<Team>) {
      const int first = equations.first_extra() + equations.extra_values - tables.multiplied;
      Team::for_each(tables.multiplied, [&](int j) LOCKSTEP_LAMBDA {
        const Real factor =
            Real(fields[slot::rate_multipliers].get(cell, tables.reaction_numbers[j]));
        locals[first + j] = kelvin < inert_below ? 0 : factor;
        valid = valid && factor >= 0 && is_finite(factor);
      });
      if (watches && Team::leads()) begin_watch(record_in(locals));
    }
    valid = !Team::any(!valid);
    moles = Team::sum(moles);
    const Real held = Real(equations.vessel.held(density, kelvin, composition.moles)),
               heat_source = Real(fields[slot::energy_source].get(cell) -
                                  filled_energy * gas_constant * kelvin);
    const auto start = [&](int i, double value) LOCKSTEP_LAMBDA {
      if (!Team::owns(i)) return;
      y[i] = Real(value);
      locals[equations.first_change() + i] = 0;
    };
    start(n, kelvin);
    start(n + 1, moles);
    if (Team::leads()) {
      locals[Equations::held] = held;
      locals[Equations::event_temperature] = Real(kelvin + rise);
      locals[Equations::energy_source] = heat_source;
      locals[Equations::mass_source] = Real(added_mass);
      locals[Equations::given_sum] = Real(composition.sum);
      locals[Equations::given_moles] = Real(composition.moles);
    }
    if (!(valid && is_finite(Real(kelvin)) && is_finite(held) && is_finite(heat_source)))
      return Status::bad_input;
    return kelvin < skip_below ? Status::skipped : Status::ok;
  }

  template <class L, class Team>
  LOCKSTEP_FN OneLane<L, Team> record_in(OneLane<L, Team> locals) const {
    return {locals.vector + equations.first_extra(), locals.lane};
  }
  template <class L, class Team>
  LOCKSTEP_FN double delay(OneLane<L, Team> locals, const Outcome& outcome) const {
    if (outcome.status != Status::ok) return not_a_number;
    if (has_full_kernel<Team> && watches) return watched_time(record_in(locals), rtol);
    return outcome.events > 0 ? outcome.t : not_a_number;
  }

  template <class L, class Team>
  LOCKSTEP_FN bool has_burnt(const Job& job, Index cell, OneLane<L, Team> y) const {
    const Tables<Real>& tables = equations.tables;
    const double least =
        most_impurity * read_composition<Team>(tables, job.fields[slot::state], cell).moles;
    bool burnt = false;
    Team::for_each(tables.species, [&](int k) LOCKSTEP_LAMBDA {
      const double before = job.fields[slot::state].get(cell, k) * tables.inverse_weights[k];
      burnt = burnt || (before > least && y[k] < (1 - least_conversion) * before);
    });
    return Team::any(burnt);
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void store(const Job& job, Index cell, OneLane<L, Team> y,
                             OneLane<L, Team> locals, const Outcome& outcome,
                             Diagnosis& diagnosis) const {
    const Tables<Real>& tables = equations.tables;
    const Field* fields = job.fields;
    const int n = tables.species;
    if (fields[slot::delay]) {
      const bool counts = !has_full_kernel<Team> || !watches || outcome.status != Status::ok ||
                          has_burnt(job, cell, y);
      if (Team::leads())
        fields[slot::delay].set(cell, 0, counts ? delay(locals, outcome) : not_a_number);
    }
    if (outcome.steps == 0) {
      Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA { fields[slot::production].set(cell, k, 0); });
      if (Team::leads()) fields[slot::heat_release].set(cell, 0, 0);
      return;
    }
    Composition before{locals[Equations::given_sum], locals[Equations::given_moles], true};
    if constexpr (same<Real, float>)
      before = read_composition<Team>(tables, fields[slot::state], cell);
    const double old_kelvin = fields[slot::temperature].get(cell),
                 density = initial_density(job, cell, before.moles);
    const double share = 1 / before.sum, inverse_time = 1 / outcome.t;
    const double mass = 1 + locals[Equations::mass_source] * outcome.t,
                 dilution = mass == 1 ? 1 : 1 / mass;
    const bool gives_rates = wants_rates(job);
    double moles = 0, heat = 0;
    const FieldRow fractions = fields[slot::state].row(cell);
    const double *const weights = tables.weights, *const inverse_weights = tables.inverse_weights;
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      const double old = fractions.get(k);
      const Real start = Real(max(old, 0.0) * share * inverse_weights[k]);
      // A species that did not react keeps its bits.
      double fraction = y[k] == start ? old : mass_fraction(y[k], weights[k], before.sum, old);
      if (old < 0) {
        fraction += before.sum * outcome.t *
                    filling(old * share, fields[slot::species_source].get(cell, k),
                            fields[slot::t_end].get(cell));
      }
      fraction *= dilution;
      fractions.set(k, fraction);
      moles += fraction * share * inverse_weights[k];
      if (!gives_rates) return;
      // The difference of the states conserves the elements, and serves while half of its digits
      // last.
      const double summed = locals[equations.first_change() + k],
                   change = abs(summed) < sqrt(double{epsilon<Real>}) * start
                                ? summed
                                : double(y[k]) - start;
      const double production =
          density * weights[k] * (change * inverse_time - locals[Equations::species_sources + k]);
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
    const Vessel& vessel = equations.vessel;
    if (!vessel.expands() && mass != 1) fields[slot::density].set(cell, 0, density * mass);
    fields[vessel.expands() ? slot::density : slot::pressure].set(
        cell, 0,
        vessel.free_value(vessel.expands() ? density : density * mass, {old_kelvin, before.moles},
                          {kelvin, moles}));
  }

  template <class L, class Team>
  LOCKSTEP_FN void rhs(Terms /*terms*/, const L& /*t*/, Vec<L, Team> y, Vec<L, Team> locals,
                       Vec<L, Team> f) const {
    equations.template evaluate<false>(y, locals, f, Vec<WorkLane<L, mixed>, Team>{});
  }
  template <class L, class Team>
  LOCKSTEP_FN void linearise(const Plan& /*plan*/, Terms /*terms*/, const L& /*t*/, Vec<L, Team> y,
                             Vec<L, Team> locals, Vec<L, Team> f, Vec<L, Team> /*dfdt*/,
                             Vec<WorkLane<L, mixed>, Team> jacobian) const {
    equations.template evaluate<true>(y, locals, f, jacobian);
  }
  template <class L, class Team>
  LOCKSTEP_FN void conserve(Vec<L, Team> y, Vec<L, Team> next, const L& h,
                            Vec<L, Team> locals) const {
    conserve_elements(equations.tables, y, next, h, locals + Equations::species_sources,
                      locals + (equations.first_extra() + equations.extra_values));
  }

  template <class Time, class L, class Team>
  LOCKSTEP_FN void when(const Time& /*t*/, Vec<L, Team> y, Vec<L, Team> locals,
                        Vec<L, typename Team::Member> values) const {
    values[0] = y[equations.tables.species] - locals[Equations::event_temperature];
  }
  LOCKSTEP_FN EventRule rule(int /*event*/) const {
    return {.direction = Direction::up, .stops = true};
  }
  template <class L, class Team>
  LOCKSTEP_FN void apply(int /*event*/, const L& /*t*/, Vec<L, Team> /*y*/,
                         Vec<L, Team> /*locals*/) const {}
};

}  // namespace lockstep::detail
