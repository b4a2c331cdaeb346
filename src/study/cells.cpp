#include "study/cells.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "chemistry/compiled.hpp"

namespace lockstep::detail {

CellRemark complete_cell(const Mechanism& mechanism, CellForm form, double temperature,
                         double& pressure, double& density, std::span<double> fractions) {
  // Wide enough for values that a spreadsheet has rounded to six digits.
  constexpr double agreement = 2e-5, silent_normalisation = 1e-6;
  const Tables<double>& tables = MechanismAccess::data(mechanism)->tables;
  const double stated = std::accumulate(fractions.begin(), fractions.end(), 0.0);
  for (int k = 0; form.by_moles && k < tables.species; ++k) fractions[k] *= tables.weights[k];
  const double sum = std::accumulate(fractions.begin(), fractions.end(), 0.0);
  const bool usable = sum > 0 && std::isfinite(sum);
  // A sum that is 1 but for rounding is left alone, so that a result reads back to the same bits.
  if (usable && std::abs(sum - 1) > 1e-14) {
    for (double& fraction : fractions) fraction /= sum;
  }

  const double per_pascal = gas_density(tables, temperature, 1, fractions);
  if (!form.has_pressure) pressure = density / per_pascal;
  if (!form.has_density) density = pressure * per_pascal;
  if (usable && temperature > 0 && form.has_pressure && form.has_density &&
      !(std::abs(pressure * per_pascal / density - 1) <= agreement))
    return CellRemark::disagrees;
  return usable && std::abs(stated - 1) > silent_normalisation ? CellRemark::normalised
                                                               : CellRemark::none;
}

Report find_delays(Reactor& reactor, const Mixtures& mixtures, const View& end,
                   std::span<double> delays, std::span<Outcome> outcomes,
                   const Progress& progress) {
  const Mechanism& mechanism = reactor.mechanism();
  std::vector temperatures(mixtures.temperatures.begin(), mixtures.temperatures.end());
  std::vector pressures(mixtures.pressures.begin(), mixtures.pressures.end());
  std::vector<double> fractions, mixture;
  for (std::size_t i = 0; i < delays.size(); ++i) {
    if (const double ratio = mixtures.ratios[i]; i == 0 || ratio != mixtures.ratios[i - 1]) {
      mixture = ratio >= 0 && std::isfinite(ratio)
                    ? mechanism.premixed(mixtures.fuel, mixtures.oxidizer, ratio)
                    : std::vector<double>(mechanism.species().size(), NAN);
    }
    fractions.insert(fractions.end(), mixture.begin(), mixture.end());
  }
  const Report report = reactor.advance({.temperature = temperatures,
                                         .pressure = pressures,
                                         .mass_fractions = fractions,
                                         .outcomes = outcomes},
                                        end, progress);
  std::ranges::transform(outcomes, delays.begin(),
                         [](const Outcome& own) { return own.events > 0 ? own.t : NAN; });
  return report;
}

}  // namespace lockstep::detail
