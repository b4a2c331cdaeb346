// Cells as people give them, and their histories.
#pragma once

#include <array>
#include <optional>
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

/// What differs between laboratory reactors, with a value for each system. One that is not given is
/// empty.
struct Vessels {
  enum : int { pressure_rise, heat_loss, wall_temperature, residence_time, count };
  static constexpr std::array<const char*, count> names{"pressure_rise", "heat_loss", "T_wall",
                                                        "residence_time"};
  std::array<std::vector<double>, count> values{};

  /// Appends those of one system of `from`.
  void append(const Vessels& from, std::size_t system);
  void give(Cells& cells) const;
};

/// Advances cells whose rows are T, P, density and the mass fractions, as `complete_cell` leaves
/// them. The saved states are such rows too, as are any `feeds` of stirred reactors. The parameters
/// are rate multipliers, or empty.
Report advance_rows(Reactor& reactor, const Runs& runs, const Progress& progress,
                    const Vessels& vessels = {}, std::span<const double> feeds = {});

/// A steady stirred reactor's residence time, and how much hotter than its feed it is.
struct FlamePoint {
  double residence_time, rise;
};
/// The two neighbouring residence times between which the flame blows out, if it does.
std::optional<std::pair<double, double>> find_blow_out(std::vector<FlamePoint> points);

}  // namespace lockstep::detail
