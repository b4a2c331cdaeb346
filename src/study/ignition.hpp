// Ignition delays, their sensitivities to the reactions, and their spread.
#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

#include "lockstep/reactor.hpp"

namespace lockstep::detail {

/// Mass fractions for each equivalence ratio. One that cannot be makes its system `bad-input`.
std::vector<double> premix(const Mechanism& mechanism, const std::string& fuel,
                           const std::string& oxidizer, std::span<const double> ratios);

/// Each system's row after the last.
struct Mixtures {
  std::span<const double> temperatures, pressures, ends, mass_fractions;
  std::span<const double> rate_multipliers;  ///< Empty if all are 1.
};

/// A delay is NaN if the reactor's criterion was not met by the end.
Report find_delays(Reactor& reactor, const Mixtures& mixtures, std::span<double> delays,
                   std::span<Outcome> outcomes, const Progress& progress);

/// d ln(delay) / d ln(k), for each system and reaction; NaN where there is no delay.
std::vector<double> find_delay_sensitivities(const Reactor& reactor, const Mixtures& mixtures,
                                             std::span<const double> delays,
                                             const Progress& progress);

/// The least, the 5th percentile, the median, the 95th and the greatest. A delay that is NaN counts
/// as longer than any other, and a figure that needs one is NaN.
std::array<double, 5> spread_of(std::vector<double> delays);

}  // namespace lockstep::detail
