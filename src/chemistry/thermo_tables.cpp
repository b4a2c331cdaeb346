#include <cmath>

#include "chemistry/compiled.hpp"

namespace lockstep::detail {
namespace {

constexpr double standard_temperature = 298.15;

/// `offset` is subtracted from g/R; see element_offsets.
template <class Real>
ThermoRange<Real> make_range(const FitRange& fit, double reference_pressure, double offset) {
  const auto& a = fit.a;
  const double log_unit = std::log(unit_temperature);
  ThermoRange<Real> r{};
  // Rounding must not move a boundary from one range into the other.
  r.above =
      Real(fit.above) > fit.above ? std::nextafter(Real(fit.above), Real(0)) : Real(fit.above);
  r.capacity[0] = r.energy[0] = Real(a[2] - 1);
  r.potential[0] = Real(log2e * (a[2] * (1 - log_unit) - a[8] +
                                 std::log(gas_constant * unit_temperature / reference_pressure)));
  for (int power = 1; power <= 4; ++power) {
    const double term = a[2 + power] * std::pow(unit_temperature, power);
    r.capacity[power] = Real(term);
    r.energy[power] = Real(term / (power + 1));
    r.potential[power] = Real(-log2e * term / (power * (power + 1)));
  }
  r.energy_inverse = Real((a[7] + a[1] * log_unit) / unit_temperature);
  r.potential_inverse = Real(log2e * (a[7] + a[1] * log_unit - offset) / unit_temperature);
  r.potential_log = Real(log2e * (1 - a[2]));
  r.nasa9[0] = Real(a[0] / (unit_temperature * unit_temperature));
  r.nasa9[1] = Real(a[1] / unit_temperature);
  return r;
}

Thermo<double> standard_thermo(const SpeciesData& species) {
  const FitRange* fit = species.ranges.data();
  while (fit != &species.ranges.back() && fit[1].above < standard_temperature) ++fit;
  return evaluate_range(make_range<double>(*fit, species.reference_pressure, 0), true,
                        Temperature<double>(standard_temperature));
}

/// A balanced reaction does not notice if each atom of an element carries the same extra Gibbs
/// energy. Taking out the least-squares fit keeps the species' exponentials in range in colder
/// cells.
std::vector<double> element_offsets(const PhaseData& phase) {
  std::vector<double> offsets(phase.species.size()), rest;
  for (const ReactionData& reaction : phase.reactions) {
    if (reaction.reversible && imbalance(reaction, phase.species).first > 1e-15) return offsets;
  }
  std::map<std::string, std::vector<std::pair<std::size_t, double>>> members;
  for (const SpeciesData& species : phase.species) {
    for (const auto& [element, atoms] : species.composition)
      members[element].emplace_back(rest.size(), atoms);
    rest.push_back(standard_thermo(species).potential * ln2 * standard_temperature);
  }
  for (int sweep = 0; sweep < 50; ++sweep) {
    for (const auto& [element, list] : members) {
      double projection = 0, norm = 0;
      for (const auto& [k, atoms] : list) {
        projection += atoms * (rest[k] - offsets[k]);
        norm += atoms * atoms;
      }
      // Whole numbers keep the cancellation exact.
      for (const auto& [k, atoms] : list)
        offsets[k] += norm > 0 ? atoms * std::round(projection / norm) : 0;
    }
  }
  return offsets;
}

}  // namespace

template <class Real>
void add_thermo(const PhaseData& phase, TableData<Real>& data) {
  const std::vector<double> offsets = element_offsets(phase);
  data.counts.hottest_fit = infinity;
  for (std::size_t k = 0; k < phase.species.size(); ++k) {
    const SpeciesData& species = phase.species[k];
    data.counts.coldest_fit = std::max(data.counts.coldest_fit, species.coldest);
    data.counts.hottest_fit = std::min(data.counts.hottest_fit, species.hottest);
    data.weights.push_back(species.weight);
    data.inverse_weights.push_back(1 / species.weight);
    data.formation_enthalpy.push_back((standard_thermo(species).energy + 1) * gas_constant *
                                      standard_temperature / species.weight);
    data.first_range.push_back(int(data.ranges.size()));
    for (const FitRange& fit : species.ranges) {
      data.ranges.push_back(make_range<Real>(fit, species.reference_pressure, offsets[k]));
      data.counts.nasa9 = data.counts.nasa9 || fit.a[0] != 0 || fit.a[1] != 0;
    }
  }
  data.first_range.push_back(int(data.ranges.size()));
}

template void add_thermo(const PhaseData&, TableData<double>&);
template void add_thermo(const PhaseData&, TableData<float>&);

}  // namespace lockstep::detail
