// Cells as people give them, and their histories.
#pragma once

#include <span>
#include <string>

#include "lockstep/reactor.hpp"
#include "study/trajectories.hpp"

namespace lockstep::detail {

/// Which values a table or a call has.
struct CellForm {
  bool has_pressure, has_density, by_moles;
};

enum class CellRemark : int { none, normalised, disagrees };

/// Makes mass fractions that sum to 1, and fills in the pressure or density that is missing.
CellRemark complete_cell(const Mechanism& mechanism, CellForm form, double temperature,
                         double& pressure, double& density, std::span<double> fractions);

/// Advances cells whose rows are T, P, density and the mass fractions, as `complete_cell` leaves
/// them. The saved states are such rows too, and the parameters are rate multipliers, or empty.
Report advance_rows(Reactor& reactor, const Runs& runs, const Progress& progress);

}  // namespace lockstep::detail
