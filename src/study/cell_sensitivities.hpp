// Which reactions matter for what a reactor holds at its end.
#pragma once

#include "study/cell_outputs.hpp"
#include "study/cells.hpp"

namespace lockstep::detail {

/// The name of an output of cells, for which a bare species stands for its mole fraction.
std::string quantity_named(const Mechanism& mechanism, const std::string& name);

/// d ln(quantity) / d ln(k), for each system and reaction; NaN where the quantity is not positive,
/// or a run failed. `runs` have been advanced from the rows `starts`.
std::vector<double> find_cell_sensitivities(const Reactor& reactor, const std::string& quantity,
                                            std::span<const double> starts, const Runs& runs,
                                            const Vessels& vessels, const Progress& progress);

}  // namespace lockstep::detail
