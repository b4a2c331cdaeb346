// What holds the gas. It says how dense the gas is and what its heat does, and knows nothing of
// reactions.
#pragma once

#include "lockstep/detail/chemistry/tables.hpp"

namespace lockstep::detail {

/// A closed vessel, which holds either its pressure or its density. `moles` are per mass.
struct Vessel {
  bool constant_pressure, isothermal;
  bool density_varies = constant_pressure;  ///< It may also do so because a wall moves.

  /// The value that stays as it is.
  LOCKSTEP_FN double held(double density, double kelvin, double moles) const {
    return constant_pressure ? density * gas_constant * kelvin * moles : density;
  }
  template <class L>
  LOCKSTEP_FN L density(const L& held, const L& kelvin, const L& moles) const {
    return constant_pressure ? quotient_of(held, L(gas_constant) * kelvin * moles) : held;
  }
  /// Whether the density goes as 1 / (T moles). Otherwise it is constant.
  LOCKSTEP_FN bool expands() const { return constant_pressure; }
  /// The work of expansion for each mole, over R T. With it, enthalpy and cp take the places of
  /// energy and cv.
  LOCKSTEP_FN double work() const { return constant_pressure ? 1 : 0; }
  /// The rise of T for each unit of heat.
  template <class L>
  LOCKSTEP_FN L inverse_capacity(const L& capacity) const {
    return isothermal ? L(0) : reciprocal_of(capacity);
  }

  struct Gas {
    double kelvin, moles;
  };
  /// The density, if the vessel expands, and else the pressure, once `before` has become `now`.
  LOCKSTEP_FN double free_value(double density_before, Gas before, Gas now) const {
    return constant_pressure
               ? density_before * (before.kelvin * before.moles) / (now.kelvin * now.moles)
               : density_before * gas_constant * now.kelvin * now.moles;
  }
};

}  // namespace lockstep::detail
