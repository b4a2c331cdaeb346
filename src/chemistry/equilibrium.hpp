// The equilibrium that a gas reaches at constant enthalpy and pressure.
#pragma once

#include <span>

#include "chemistry/compiled.hpp"

namespace lockstep::detail {

/// Changes T and the mass fractions, but not their sum. Returns false, and changes nothing, if the
/// iteration does not converge.
bool equilibrate(const MechanismData& mechanism, double pressure, double& temperature,
                 std::span<double> mass_fractions);

}  // namespace lockstep::detail
