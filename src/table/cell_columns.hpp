// The headers of tables of cells, as flow solvers, ParaView and people write them.
#pragma once

#include "lockstep/mechanism.hpp"
#include "table/ensemble.hpp"

namespace lockstep::detail {

/// The variables. Each species' mass fraction follows, and then each one's mole fraction.
namespace cell_variable {
enum : int { temperature, pressure, density, duration, first_fraction };
}

Variables cell_variables(const Mechanism& mechanism);

}  // namespace lockstep::detail
