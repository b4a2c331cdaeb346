// What a cell has at one instant: its rates, their Jacobian, its chemical time and its properties.
#pragma once

#include "lockstep/detail/chemistry/cell_system.hpp"
#include "lockstep/detail/step/lifecycle.hpp"

namespace lockstep::detail {

/// Whether a job asks for more than production and heat release.
LOCKSTEP_FN bool wants_properties(const Job& job) {
  for (int s = slot::internal_energy; s < slot::end_of_cells; ++s) {
    if (job.fields[s]) return true;
  }
  return false;
}

/// The number of reactions times the total concentration, over the rate at which their forward
/// directions make molecules: the time of OpenFOAM's PaSR and EDC models. `mix` has been evaluated.
template <class L, class Team>
LOCKSTEP_FN L chemical_time(const Mixture<L, Team, L>& mix) {
  const auto& tables = mix.tables;
  const int elementary = tables.group_begin[group_count];
  L made = L(0);
  for (int j = 0; j < elementary; ++j) {
    const auto& r = tables.elementary[j];
    const L k = L(r.a) * mix.exponentials[r.exponent] * mix.multiplier(r.multiplier);
    made += L(tables.product_counts[j]) * k *
            mass_action<3, false>(mix, r.reactants, static_cast<L*>(nullptr));
  }
  for (int j = elementary; j < tables.reaction_count(); ++j) {
    const General& r = tables.general[j - elementary];
    const L k = mix.times_rate_multiplier(j, general_coefficients<L>(mix, r, vary_nothing).forward);
    made += L(tables.product_counts[j]) * k * order_product<L>(mix, r.forward, vary_nothing);
  }
  return select(made > L(0), L(tables.reaction_count()) * mix.total / made, L(infinity));
}

/// A group of lanes, each of which takes a cell from the queue, until that is empty. The job has no
/// sources. A cell below the system's `skip_below` has no rates, but does have its properties.
template <class L, class Team>
class CellRates {
 public:
  LOCKSTEP_FN CellRates(const CellSystem<double>& system, const Plan& plan, const Job& job,
                        Vec<L, Team> workspace)
      : system_(system),
        tables_(system.equations.tables),
        plan_(plan),
        job_(job),
        n_(tables_.species),
        y_(workspace),
        f_(y_ + (n_ + 2)),
        locals_(f_ + (n_ + 2)),
        jacobian_(locals_ + system.equations.local_count()) {}

  template <class Queue>
  LOCKSTEP_INLINE void run(Queue& queue) {
    for (int count = 0; (count = fill(queue)) > 0;) {
      const auto& equations = system_.equations;
      if (job_.fields[slot::jacobian])
        equations.template evaluate<true>(y_, locals_, f_, jacobian_);
      else equations.template evaluate<false>(y_, locals_, f_, jacobian_);
      const L kelvin = y_[n_], moles = y_[n_ + 1];
      L density = equations.vessel.density(locals_[ReactorEquations<double>::held], kelvin, moles);
      const Mixture<L, Team, L> mix(tables_,
                                    locals_ + (equations.first_extra() + equations.extra_values),
                                    ScratchLayout(tables_, true), kelvin, density * moles);
      L time = job_.fields[slot::chemical_time] ? chemical_time(mix) : L(0);
      for (int lane = 0; lane < count; ++lane) {
        if (job_.fields[slot::t_end].get(cells_[lane]) == 0) {
          write_rates(lane, at(density, lane));
          write_free_value(lane);
        }
        if (wants_properties(job_)) write_properties(lane, mix, at(time, lane));
        if (job_.fields[slot::jacobian]) write_jacobian(lane);
      }
    }
  }

 private:
  /// Returns how many lanes have got a cell. One with bad input gets NaN for its properties.
  template <class Queue>
  LOCKSTEP_INLINE int fill(Queue& queue) {
    int count = 0;
    for (Index cell = 0; count < Lanes<L>::width && (cell = queue.take()) >= 0;) {
      Outcome outcome{};
      outcome.status = Status::skipped;
      if (job_.fields[slot::mask].get(cell) != 0 &&
          (wants_properties(job_) || job_.fields[slot::t_end].get(cell) == 0)) {
        outcome.status = system_.load(job_, cell, one_lane(y_, count), one_lane(locals_, count));
        reacts_[count] = outcome.status == Status::ok;
        if (outcome.status != Status::bad_input) cells_[count++] = cell;
      }
      for (int s = slot::internal_energy;
           outcome.status == Status::bad_input && s < slot::end_of_cells; ++s) {
        for (int i = 0; i < job_.fields[s].components; ++i)
          job_.fields[s].set(cell, i, not_a_number);
      }
      write_outcome(job_, cell, outcome, {});
      queue.record(cell, outcome, {});
    }
    return count;
  }

  LOCKSTEP_FN void write_rates(int lane, double density) const {
    const FieldRow productions = job_.fields[slot::production].row(cells_[lane]);
    double heat = 0;
    for (int k = 0; k < n_; ++k) {
      const double production = reacts_[lane] ? density * tables_.weights[k] * at(f_[k], lane) : 0;
      productions.set(k, production);
      heat -= production * tables_.formation_enthalpy[k];
    }
    job_.fields[slot::heat_release].set(cells_[lane], 0, heat);
  }

  /// The pressure or the density, which a cell that has taken no step has not been given yet.
  LOCKSTEP_FN void write_free_value(int lane) const {
    const Vessel& vessel = system_.equations.vessel;
    const Index cell = cells_[lane];
    const double kelvin = at(y_[n_], lane),
                 moles = at(locals_[ReactorEquations<double>::given_moles], lane);
    const double density = system_.initial_density(job_, cell, moles);
    if (vessel.expands()) job_.fields[slot::density].set(cell, 0, density);
    else job_.fields[slot::pressure].set(cell, 0, density * gas_constant * kelvin * moles);
  }

  /// A negative fraction counts here, as it does where T is found from these.
  LOCKSTEP_FN void write_properties(int lane, const Mixture<L, Team, L>& mix, double time) const {
    const Index cell = cells_[lane];
    const FieldRow fractions = job_.fields[slot::state].row(cell);
    const double per_mass = gas_constant / at(locals_[ReactorEquations<double>::given_sum], lane);
    double moles = 0, energy = 0, capacity = 0;
    for (int k = 0; k < n_; ++k) {
      const double z = fractions.get(k) * tables_.inverse_weights[k] * per_mass;
      moles += z;
      energy += z * at(mix.energy(k), lane);
      capacity += z * at(mix.capacity(k), lane);
    }
    const double kelvin = at(y_[n_], lane);
    job_.fields[slot::internal_energy].set(cell, 0, energy * kelvin);
    job_.fields[slot::enthalpy].set(cell, 0, (energy + moles) * kelvin);
    job_.fields[slot::heat_capacity].set(cell, 0, capacity + moles);
    job_.fields[slot::chemical_time].set(cell, 0, reacts_[lane] ? time : infinity);
  }

  /// By the chain rule, from the unknowns z, T and s = sum z to Y and T.
  LOCKSTEP_FN void write_jacobian(int lane) const {
    const FieldRow matrix = job_.fields[slot::jacobian].row(cells_[lane]);
    const double sum = at(locals_[ReactorEquations<double>::given_sum], lane);
    const auto unit = [&](int i) LOCKSTEP_LAMBDA { return i < n_ ? tables_.weights[i] * sum : 1; };
    const auto set = [&](int i, int j, double own_part) LOCKSTEP_LAMBDA {
      const double by_total = j < n_ ? at(jacobian_[tables_.border[i].in_moles_column], lane) : 0;
      matrix.set(i * (n_ + 1) + j, reacts_[lane] ? (own_part + by_total) * unit(i) / unit(j) : 0);
    };
    for (int i = 0; i <= n_; ++i) {
      for (int j = 0; j <= n_; ++j) set(i, j, 0);
    }
    for (int e = 0; e < plan_.sparse.entries; ++e) {
      const int i = plan_.sparse.position[e] % (n_ + 2), j = plan_.sparse.position[e] / (n_ + 2);
      if (i <= n_ && j <= n_) set(i, j, at(jacobian_[e], lane));
    }
  }

  const CellSystem<double>& system_;
  const Tables<double>& tables_;
  const Plan& plan_;
  const Job& job_;
  int n_;
  Vec<L, Team> y_, f_, locals_, jacobian_;
  Index cells_[Lanes<L>::width] = {};
  bool reacts_[Lanes<L>::width] = {};
};

}  // namespace lockstep::detail
