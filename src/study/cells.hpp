// Cells as people give them, and their ignition.
#pragma once

#include <span>
#include <string>

#include "lockstep/reactor.hpp"

namespace lockstep::detail {

/// Which values a table or a call has.
struct CellForm {
  bool has_pressure, has_density, by_moles;
};

enum class CellRemark : int { none, normalised, disagrees };

/// Makes mass fractions that sum to 1, and fills in the pressure or density that is missing.
CellRemark complete_cell(const Mechanism& mechanism, CellForm form, double temperature,
                         double& pressure, double& density, std::span<double> fractions);

/// Mixtures of one fuel and one oxidizer. A ratio that cannot be makes its system `bad-input`.
struct Mixtures {
  std::string fuel, oxidizer;
  std::span<const double> temperatures, pressures, ratios;
};

/// The reactor must stop at a rise of T. A delay is NaN if that did not come by `end`.
Report find_delays(Reactor& reactor, const Mixtures& mixtures, const View& end,
                   std::span<double> delays, std::span<Outcome> outcomes, const Progress& progress);

}  // namespace lockstep::detail
