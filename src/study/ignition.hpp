// Ignition delays, their sensitivities to the reactions, and their spread.
#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

#include "study/cells.hpp"

namespace lockstep::detail {

/// In pascals, seconds and kelvins.
namespace ignition_defaults {
inline constexpr double pressure = 101325, end = 100, rise = 400;
}

/// Makes mass fractions of a mixture as a paper gives it: rounded, and often in percent. Returns
/// whether it summed to 1 or 100, as it should.
bool normalise_mixture(const Mechanism& mechanism, bool by_moles, std::span<double> fractions);

/// Mass fractions for each equivalence ratio. One that cannot be makes its system `bad-input`.
std::vector<double> premix(const Mechanism& mechanism, const std::string& fuel,
                           const std::string& oxidizer, std::span<const double> ratios);

/// Each system's row after the last.
struct Mixtures {
  std::span<const double> temperatures, pressures, ends, mass_fractions;
  std::span<const double> rate_multipliers;  ///< Empty if all are 1.
  Vessels vessels{};
};

/// A delay is NaN if the reactor's criterion was not met by the end.
Report find_delays(Reactor& reactor, const Mixtures& mixtures, std::span<double> delays,
                   std::span<Outcome> outcomes, const Progress& progress);

/// d ln(delay) / d ln(k), for each system and reaction; NaN where there is no delay.
std::vector<double> find_delay_sensitivities(const Reactor& reactor, const Mixtures& mixtures,
                                             std::span<const double> delays,
                                             const Progress& progress);

/// The delays of systems that differ only by chance.
class DelaySample {
 public:
  /// `condition` is T, P and phi.
  void add(std::span<const double> condition, double delay, Status status);
  Index size() const { return size_; }
  /// The condition, with NaN for what differs; how many systems were `ok`, and how many ignited;
  /// and the least, the 5th percentile, the median, the 95th and the greatest delay. A missing
  /// delay counts as longer than any other, and a figure that needs one is NaN.
  std::vector<double> summary() const;

 private:
  std::vector<double> condition_, delays_;
  Index size_ = 0, ok_ = 0;
};

}  // namespace lockstep::detail
