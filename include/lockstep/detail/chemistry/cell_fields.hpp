// The arrays of a call with cells.
#pragma once

#include "lockstep/detail/chemistry/thermo.hpp"
#include "lockstep/detail/step/job.hpp"

namespace lockstep::detail {

namespace slot {
enum : int {
  temperature = first_specific,
  pressure,
  density,
  mask,
  species_source,
  energy_source,
  production,
  heat_release,
  rate_multipliers,
  delay,
  pressure_rise,
  heat_loss,
  wall_temperature,
  residence_time,
  feed_temperature,
  feed_mass_fractions,
  internal_energy,  ///< This or the next is also what the temperature is found from.
  enthalpy,
  heat_capacity,
  chemical_time,
  jacobian,
  end_of_cells,
};
static_assert(int(end_of_cells) <= int(count));
}  // namespace slot

/// Beyond these, mass fractions are a mistake and not noise.
inline constexpr double least_fraction = -0.01, max_sum_error = 0.1;

struct Composition {
  double sum;    ///< Of the mass fractions.
  double moles;  ///< Per mass.
  bool valid;
};

template <class Team = Solo<>, class Real>
LOCKSTEP_FN Composition read_composition(const Tables<Real>& tables, const Field& fractions,
                                         Index cell, double most_negative = least_fraction) {
  double sum = 0, moles = 0;
  double least = 0;
  Team::for_each(tables.species, [&, row = fractions.row(cell)](int k) LOCKSTEP_LAMBDA {
    const double fraction = row.get(k);
    least = min(least, fraction);
    sum += fraction;
    moles += fraction * tables.inverse_weights[k];
  });
  Team::sum_each(sum, moles);
  moles /= sum;
  return {sum, moles,
          !Team::any(least < most_negative) && abs(sum - 1) <= max_sum_error && moles > 0};
}

/// From a species' moles per mass. `sum` and `before` are of the mass fractions that the cell began
/// with, of which a negative one was set aside.
LOCKSTEP_FN double mass_fraction(double z, double weight, double sum, double before) {
  return z * weight * sum + min(before, 0.0);
}

}  // namespace lockstep::detail
