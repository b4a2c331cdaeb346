// A cell's temperature from its energy or enthalpy.
#pragma once

#include "lockstep/detail/chemistry/cell_fields.hpp"

namespace lockstep::detail {

/// Solves for T by Newton's method within a bracket. Bisection takes over after a few iterations,
/// so that a target inside a jump of the fits ends at the jump.
template <class Real>
LOCKSTEP_FN Status find_temperature(const Tables<Real>& tables, const Job& job, Index cell,
                                    double most_negative) {
  constexpr double coldest = 1, hottest = 1e5, tolerance = 16 * epsilon<Real>;
  constexpr int newton_iterations = 30, max_iterations = 100;
  if (job.fields[slot::mask].get(cell) == 0) return Status::skipped;
  const bool enthalpy = job.fields[slot::enthalpy].given;
  const Composition composition =
      read_composition(tables, job.fields[slot::state], cell, most_negative);
  const double target = job.fields[enthalpy ? slot::enthalpy : slot::internal_energy].get(cell) *
                        composition.sum / gas_constant;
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

}  // namespace lockstep::detail
