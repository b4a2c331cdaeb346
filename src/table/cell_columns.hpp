// The headers of tables of cells, as flow solvers, ParaView and people write them.
#pragma once

#include "lockstep/mechanism.hpp"
#include "table/ensemble.hpp"

namespace lockstep::detail {

/// The variables. Each species' mass fraction follows, then each one's mole fraction, then
/// phi where that is wanted, and last each reaction's rate multiplier.
namespace cell_variable {
enum : int { temperature, pressure, density, duration, first_fraction };
}

Variables cell_variables(const Mechanism& mechanism);
/// The same with phi. A column that is none of these, nor `id`, is refused.
Variables mixture_variables(const Mechanism& mechanism);

}  // namespace lockstep::detail
