// A reactor as a system: how a caller's cell becomes the unknowns, and comes back.
//
// Mass fractions are taken relative to their sum. A negative one is set aside as inert and added
// back afterwards: nothing is clipped, and it cannot seed a chain reaction of negative radicals.
#pragma once

#include "lockstep/detail/chemistry/reactor_equations.hpp"
#include "lockstep/detail/step/job.hpp"
#include "lockstep/detail/step/plan.hpp"

namespace lockstep::detail {

namespace slot {
enum : int {
  temperature = first_own,
  pressure,
  density,
  mask,
  species_source,
  energy,  ///< Its source; or, in a call that only finds T, the energy itself.
  production,
  heat_release,
};
}

/// Beyond these, mass fractions are a mistake and not noise.
inline constexpr double least_fraction = -0.01, max_sum_error = 0.1;

/// What a call asks for.
enum class CellTask : int { advance, temperature_from_energy, temperature_from_enthalpy };

struct Composition {
  double sum;    ///< Of the mass fractions.
  double moles;  ///< Per mass.
  bool valid;
};

template <class Real>
LOCKSTEP_FN Composition read_composition(const Tables<Real>& tables, const Field& fractions,
                                         Index cell) {
  Composition c{0, 0, true};
  for (int k = 0; k < tables.species; ++k) {
    const double fraction = fractions.get(cell, k);
    c.valid = c.valid && fraction >= least_fraction;
    c.sum += fraction;
    c.moles += fraction * tables.inverse_weights[k];
  }
  c.moles /= c.sum;
  c.valid = c.valid && abs(c.sum - 1) <= max_sum_error && c.moles > 0;
  return c;
}

/// Solves for T by Newton's method within a bracket. Bisection takes over after a few iterations,
/// so that a target inside a jump of the fits ends at the jump.
/// `L` only gives each instruction set a copy of its own.
template <class Real, class L>
LOCKSTEP_OUTLINE Status find_temperature(const Tables<Real>& tables, const Job& job, Index cell,
                                         bool enthalpy) {
  constexpr double coldest = 1, hottest = 1e5, tolerance = 16 * epsilon<Real>;
  constexpr int newton_iterations = 30, max_iterations = 100;
  const Composition composition = read_composition(tables, job.fields[slot::state], cell);
  const double target = job.fields[slot::energy].get(cell) * composition.sum / gas_constant;
  if (!composition.valid || !is_finite(target)) return Status::bad_input;
  double low = coldest, high = hottest, kelvin = job.fields[slot::temperature].get(cell);
  // Far above their ranges the fits turn over, so a wild guess is not followed.
  if (!(kelvin >= 100 && kelvin <= 4000)) kelvin = 1000;
  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    const Temperature<double> t(kelvin);
    double excess = -target, capacity = 0;
    for (int k = 0; k < tables.species; ++k) {
      const double moles = job.fields[slot::state].get(cell, k) * tables.inverse_weights[k];
      if (moles == 0) continue;
      const Thermo<double> thermo = species_thermo(tables, k, kelvin, t);
      excess += moles * (thermo.energy + (enthalpy ? 1 : 0)) * kelvin;
      capacity += moles * (thermo.capacity + (enthalpy ? 1 : 0));
    }
    (excess > 0 ? high : low) = kelvin;
    const double newton = kelvin - excess / capacity;
    const bool converged = capacity > 0 && abs(newton - kelvin) <= max(tolerance, 1e-10) * kelvin;
    if (converged || (high - low <= tolerance * high && low > coldest && high < hottest)) {
      job.fields[slot::temperature].set(cell, 0, converged ? newton : kelvin);
      return Status::ok;
    }
    const double guess = iteration < newton_iterations && newton > low && newton < high
                             ? newton
                             : 0.5 * (low + high);
    kelvin = min(max(guess, 0.5 * kelvin), 1.5 * kelvin);
  }
  return Status::no_convergence;
}

template <class Real>
struct CellSystem {
  using Equations = ReactorEquations<Real>;
  CellTask task;  ///< First, so that it can be set without knowing the precision.
  Equations equations;
  double skip_below;
  double rise;  ///< If positive, a cell stops when T has risen by this much.

  static constexpr int fixed_size = 0;
  static constexpr bool in_registers = false, interleaved = true, autonomous = true,
                        additive = false;
  static constexpr bool has_events = true, has_breakpoints = false, has_stable_step = false;

  LOCKSTEP_FN Shape shape() const {
    return {equations.tables.species + 2, equations.own_size(), rise > 0 ? 1 : 0, false};
  }

  /// From the one that the reactor holds constant, if the caller gave that; else from the other.
  LOCKSTEP_FN double initial_density(const Job& job, Index cell, double moles) const {
    const Field &pressure = job.fields[slot::pressure], &density = job.fields[slot::density];
    if (density && !(pressure && equations.constant_pressure)) return density.get(cell);
    return pressure.get(cell) / (gas_constant * job.fields[slot::temperature].get(cell) * moles);
  }

  template <class L, int Stride>
  LOCKSTEP_OUTLINE Status load(const Job& job, Index cell, OneLane<L, Stride> y,
                               OneLane<L, Stride> own) const {
    const Tables<Real>& tables = equations.tables;
    const Field* fields = job.fields;
    const int n = tables.species;
    if (fields[slot::mask].get(cell) == 0) return Status::skipped;
    if (task != CellTask::advance)
      return find_temperature<Real, L>(tables, job, cell,
                                       task == CellTask::temperature_from_enthalpy);

    const double kelvin = fields[slot::temperature].get(cell);
    const Composition composition = read_composition(tables, fields[slot::state], cell);
    const double density = initial_density(job, cell, composition.moles),
                 share = 1 / composition.sum;
    bool valid =
        composition.valid && kelvin > 0 && density > 0 && fields[slot::t_end].get(cell) >= 0;
    double moles = 0;
    for (int k = 0; k < n; ++k) {
      const double z =
          max(fields[slot::state].get(cell, k), 0.0) * share * tables.inverse_weights[k];
      const Real source =
          Real(fields[slot::species_source].get(cell, k) * tables.inverse_weights[k]);
      y[k] = Real(z);
      own[Equations::species_sources + k] = source;
      valid = valid && is_finite(source);
      moles += z;
    }
    y[n] = Real(kelvin);
    y[n + 1] = Real(moles);
    own[Equations::held] =
        Real(equations.constant_pressure ? density * gas_constant * kelvin * composition.moles
                                         : density);
    own[Equations::event_temperature] = Real(kelvin + rise);
    own[Equations::energy_source] = Real(fields[slot::energy].get(cell));
    if (!(valid && is_finite(y[n]) && is_finite(own[Equations::held]) &&
          is_finite(own[Equations::energy_source])))
      return Status::bad_input;
    return kelvin < skip_below ? Status::skipped : Status::ok;
  }

  template <class L, int Stride>
  LOCKSTEP_OUTLINE void store(const Job& job, Index cell, OneLane<L, Stride> y,
                              OneLane<L, Stride> /*own*/, const Outcome& outcome) const {
    const Tables<Real>& tables = equations.tables;
    const Field* fields = job.fields;
    const int n = tables.species;
    if (outcome.steps == 0) {
      for (int k = 0; k < n; ++k) fields[slot::production].set(cell, k, 0);
      fields[slot::heat_release].set(cell, 0, 0);
      return;
    }
    const Composition before = read_composition(tables, fields[slot::state], cell);
    const double old_kelvin = fields[slot::temperature].get(cell),
                 density = initial_density(job, cell, before.moles);
    const double share = 1 / before.sum, inverse_time = 1 / outcome.t;
    const bool wants_rates = fields[slot::production] || fields[slot::heat_release];
    double moles = 0, heat = 0;
    for (int k = 0; k < n; ++k) {
      const double old = fields[slot::state].get(cell, k);
      // A species that did not react keeps its bits.
      const bool unchanged = y[k] == Real(max(old, 0.0) * share * tables.inverse_weights[k]);
      const double fraction =
          unchanged ? old : y[k] * tables.weights[k] * before.sum + min(old, 0.0);
      fields[slot::state].set(cell, k, fraction);
      moles += fraction * share * tables.inverse_weights[k];
      if (!wants_rates) continue;
      const double production = density * ((fraction - old) * share * inverse_time -
                                           fields[slot::species_source].get(cell, k));
      fields[slot::production].set(cell, k, production);
      heat -= production * tables.formation_enthalpy[k];
    }
    fields[slot::heat_release].set(cell, 0, heat);
    const double kelvin = y[n] == Real(old_kelvin) ? old_kelvin : y[n];
    fields[slot::temperature].set(cell, 0, kelvin);
    if (equations.constant_pressure) {
      fields[slot::density].set(cell, 0, density * (old_kelvin * before.moles) / (kelvin * moles));
    } else {
      fields[slot::pressure].set(cell, 0, density * gas_constant * kelvin * moles);
    }
  }

  template <class L, int Stride>
  LOCKSTEP_FN void rhs(Part /*part*/, const L& /*t*/, Vec<L, Stride> y, Vec<L, Stride> own,
                       Vec<L, Stride> f) const {
    equations.template evaluate<false>(y, own, f, f);
  }
  template <class L, int Stride>
  LOCKSTEP_FN void linearise(const Plan& /*plan*/, Part /*part*/, const L& /*t*/, Vec<L, Stride> y,
                             Vec<L, Stride> own, Vec<L, Stride> f, Vec<L, Stride> /*dfdt*/,
                             Vec<L, Stride> jacobian) const {
    equations.template evaluate<true>(y, own, f, jacobian);
  }

  template <class L, int Stride>
  LOCKSTEP_FN void when(const L& /*t*/, Vec<L, Stride> y, Vec<L, Stride> own,
                        Vec<L, Stride> values) const {
    values[0] = y[equations.tables.species] - own[Equations::event_temperature];
  }
  LOCKSTEP_FN EventRule rule(int /*event*/) const {
    return {.direction = Direction::up, .stops = true};
  }
  template <class L, int Stride>
  LOCKSTEP_FN void apply(int /*event*/, const L& /*t*/, Vec<L, Stride> /*y*/,
                         Vec<L, Stride> /*own*/) const {}
};

}  // namespace lockstep::detail
