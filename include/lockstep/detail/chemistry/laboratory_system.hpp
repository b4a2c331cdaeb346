// A laboratory reactor as a system. It has kernels of its own, so that a flow solver's cells pay
// nothing for it.
#pragma once

#include "lockstep/detail/chemistry/cell_system.hpp"
#include "lockstep/detail/chemistry/ignition_stages.hpp"
#include "lockstep/detail/chemistry/laboratory_equations.hpp"

namespace lockstep::detail {

// NOLINTBEGIN(bugprone-derived-method-shadowing-base-method): the stepper knows the whole type.
struct LaboratorySystem : CellSystem<double> {
  LaboratoryEquations laboratory;
  VolumeTables trace;
  bool autonomous;
  bool finds_first_stage;

  static constexpr unsigned features = CellSystem::features | feature::stops | feature::observer;

  /// The records of the watch and of the stages, the vessel's values, and the fresh gas.
  static LOCKSTEP_FN int extra_values(int species) {
    return int{watched::count} + int{staged::count} + int{vessel_value::count} + species;
  }
  LOCKSTEP_FN int first_stage_value() const { return equations.first_extra() + watched::count; }
  LOCKSTEP_FN int first_vessel_value() const { return first_stage_value() + staged::count; }

  LOCKSTEP_FN Shape shape() const {
    Shape shape = CellSystem::shape();
    ++shape.size;
    return shape;
  }
  /// Its rates are those of its last state, which another kernel finds.
  LOCKSTEP_FN bool wants_rates(const Job& /*job*/) const { return false; }

  template <class L, class Team>
  LOCKSTEP_INLINE Status load(const Job& job, Index cell, OneLane<L, Team> y,
                              OneLane<L, Team> locals) const {
    const Status status = CellSystem::load(job, cell, y, locals);
    if (status != Status::ok) return status;
    const Tables<double>& tables = equations.tables;
    const int n = tables.species;
    const auto given = [&](int slot) LOCKSTEP_LAMBDA { return job.fields[slot].get(cell); };
    const auto or_cells = [&](int slot, int otherwise) LOCKSTEP_LAMBDA -> const Field& {
      return job.fields[job.fields[slot] || job.fields[slot].given ? slot : otherwise];
    };
    const Field& fractions = or_cells(slot::feed_mass_fractions, slot::state);
    const Composition feed = read_composition<Team>(tables, fractions, cell, most_negative);
    const double kelvin = or_cells(slot::feed_temperature, slot::temperature).get(cell);
    const Temperature<double> t(kelvin);
    const auto values = one_lane(locals.vector + first_vessel_value(), locals.lane);
    double total = 0, enthalpy = 0;
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      const double z = max(fractions.get(cell, k), 0.0) / feed.sum * tables.inverse_weights[k];
      values[vessel_value::count + k] = z;
      total += z;
      if (z > 0) enthalpy += z * (species_thermo(tables, k, kelvin, t).energy + 1) * kelvin;
    });
    Team::sum_each(total, enthalpy);
    const double cell_moles =
        read_composition<Team>(tables, job.fields[slot::state], cell, most_negative).moles;
    const double density = initial_density(job, cell, cell_moles);
    // A stirred reactor's wall is that of its feed's volume, however it was started.
    const double fresh_density =
        density * (given(slot::temperature) * cell_moles) / (kelvin * feed.moles);
    const double inflow = laboratory.stirred ? 1 / given(slot::residence_time) : 0;
    if (Team::owns(n + 2)) y[n + 2] = given(slot::temperature);
    if (Team::leads()) {
      values[vessel_value::first_density] = density;
      values[vessel_value::pressure_rise] = given(slot::pressure_rise);
      values[vessel_value::loss] = given(slot::heat_loss) / (fresh_density * gas_constant);
      values[vessel_value::wall_temperature] = given(slot::wall_temperature);
      values[vessel_value::inflow] = inflow;
      values[vessel_value::fresh_temperature] = kelvin;
      values[vessel_value::fresh_total] = total;
      values[vessel_value::fresh_enthalpy] = enthalpy;
      begin_stages(one_lane(locals.vector + first_stage_value(), locals.lane));
    }
    const bool valid = feed.valid && kelvin > 0 && (inflow > 0 || !laboratory.stirred) &&
                       given(slot::heat_loss) >= 0 &&
                       (given(slot::wall_temperature) > 0 || given(slot::heat_loss) == 0) &&
                       is_finite(enthalpy + inflow + given(slot::pressure_rise) +
                                 given(slot::heat_loss) + given(slot::wall_temperature));
    return valid ? Status::ok : Status::bad_input;
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void store(const Job& job, Index cell, OneLane<L, Team> y,
                             OneLane<L, Team> locals, const Outcome& outcome,
                             Diagnosis& diagnosis) const {
    CellSystem::store(job, cell, y, locals, outcome, diagnosis);
    if (outcome.steps == 0) return;
    const auto part = [&](int first)
                          LOCKSTEP_LAMBDA { return one_lane(locals.vector + first, locals.lane); };
    if (finds_first_stage && outcome.status == Status::ok && Team::leads())
      job.fields[slot::delay].set(cell, 0, first_stage_time(part(first_stage_value())));
    if (equations.vessel.expands()) return;
    const auto values = part(first_vessel_value());
    const double volume =
        LaboratoryEquations::stroke<double, Team>(
            equations.tables, values, part(first_vessel_value() + vessel_value::count), outcome.t)
            .volume;
    const double density = values[vessel_value::first_density] / volume;
    // No thread may load the next cell while another still reads this one's values.
    if (Team::any(volume == 1) || !Team::leads()) return;
    job.fields[slot::density].set(cell, 0, density);
    job.fields[slot::pressure].set(cell, 0, job.fields[slot::pressure].get(cell) / volume);
  }

  template <class L, class Team>
  LOCKSTEP_FN void find_stop(const StopQuery& query, OneLane<L, Team> y, Vec<L, Team> locals,
                             Segment& segment) const {
    const VolumeTables::Piece piece = trace.piece_at(query.t);
    segment.keeps_step = true;
    segment.cut_at(piece.end, query.t, query.direction);
    if (!Team::leads()) return;
    const auto values = one_lane(locals + first_vessel_value(), y.lane);
    values[vessel_value::piece_time] = piece.time;
    values[vessel_value::piece_volume] = piece.volume;
    values[vessel_value::piece_slope] = piece.slope;
  }

  template <class L, class Team>
  LOCKSTEP_FN void rhs(Terms /*terms*/, const L& t, Vec<L, Team> y, Vec<L, Team> locals,
                       Vec<L, Team> f) const {
    evaluate<false>(t, y, locals, f, f, f, nullptr);
  }
  template <class L, class Team>
  LOCKSTEP_FN void linearise(const Plan& plan, Terms /*terms*/, const L& t, Vec<L, Team> y,
                             Vec<L, Team> locals, Vec<L, Team> f, Vec<L, Team> dfdt,
                             Vec<L, Team> jacobian) const {
    evaluate<true>(t, y, locals, f, dfdt, jacobian, plan.sparse.diagonal);
  }

  template <class Time, class L, class Team>
  LOCKSTEP_FN void when(const Time& /*t*/, Vec<L, Team> y, Vec<L, Team> locals,
                        Vec<L, typename Team::Member> values) const {
    values[0] = y[equations.tables.species + 2] - locals[Equations::event_temperature];
  }

  /// A pressure that rises for ever would at last dissociate any gas. So a search for a delay ends
  /// once the gas has burnt out, or has left its thermo fits.
  template <class S>
  LOCKSTEP_INLINE typename S::Mask observe(const S& s) const {
    using L = typename S::Lane;
    using Mask = typename S::Mask;
    if (laboratory.signal == LaboratoryEquations::Signal::none) return Mask(false);
    const int n = equations.tables.species;
    const L kelvin = share_component(s, s.next(), n), before = share_component(s, s.y(), n + 2),
            after = share_component(s, s.next(), n + 2);
    const decltype(L() < L()) lanes = s.c.trial.accepted();
    decltype(L() < L()) ends(false);
    if (S::Team::leads()) {
      const auto locals = s.locals(), record = locals + first_stage_value();
      const L heat = after - locals[Equations::event_temperature] + L(rise),
              most = select(lanes, max(record[staged::most_heat], heat), record[staged::most_heat]);
      record[staged::most_heat] = most;
      if (finds_first_stage)
        follow_stages(lanes, record, locals + equations.first_extra(), heat,
                      (after - before) / s.c.trial.step, s.job.fields[slot::t_start].constant);
      const auto burnt_out = most > L(least_stage_heat) && heat < L(1 - burnt_out_share) * most;
      ends = lanes && locals[first_vessel_value() + vessel_value::pressure_rise] > L(0) &&
             (burnt_out || kelvin > L(far_above_fits * equations.tables.hottest_fit));
    }
    return Mask(S::Team::any(ends));
  }

 private:
  /// Apart, since a method evaluates it in several places.
  template <bool Derive, class L, class Team>
  LOCKSTEP_OUTLINE void evaluate(const L& t, Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> f,
                                 Vec<L, Team> dfdt, Vec<L, Team> jacobian,
                                 const int* diagonal) const {
    laboratory.evaluate<Derive>(equations, locals + first_vessel_value(), t, y, locals, f, dfdt,
                                jacobian, diagonal);
  }
};
// NOLINTEND(bugprone-derived-method-shadowing-base-method)

}  // namespace lockstep::detail
