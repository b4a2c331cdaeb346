// The headers of tables of cells, as flow solvers, ParaView and people write them.
#pragma once

#include "lockstep/reactor.hpp"
#include "table/ensemble.hpp"

namespace lockstep::detail {

/// The variables. Each species' mass fraction follows, then each one's mole fraction, then phi,
/// then those of Vessels, and last each reaction's rate multiplier.
namespace cell_variable {
enum : int { temperature, pressure, density, duration, first_fraction };
}

/// A flow solver's table may have a column of its own such as residence_time. So a column sets the
/// vessel only where this reactor, with what `source` gives besides, has a use for it.
Variables cell_variables(const Mechanism& mechanism, const ReactorOptions& reactor = {},
                         const EnsembleSource& source = {});
/// A column that is none of the variables, nor `id`, is refused.
Variables mixture_variables(const Mechanism& mechanism);

}  // namespace lockstep::detail
