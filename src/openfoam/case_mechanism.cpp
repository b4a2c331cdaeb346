// SPDX-License-Identifier: GPL-3.0-or-later
#include "openfoam/case_mechanism.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "chemistry/compiled.hpp"
#include "support/text.hpp"

namespace lockstep::openfoam {

using namespace detail;

namespace {

/// Of a species' gross rate. Rounding is a million times less.
constexpr double rate_tolerance = 1e-6;
/// Of the weights, and of the enthalpies in units of RT.
constexpr double weight_tolerance = 1e-3, enthalpy_tolerance = 0.5;

SpeciesData species_data(const Species& species, const Case& source) {
  const auto nine = [](const std::array<double, 7>& seven) {
    std::array<double, 9> all{};
    std::ranges::copy(seven, all.begin() + 2);
    return all;
  };
  // The gas constant enters the rates only through the standard concentration, p / RT.
  return {
      .name = species.name,
      .composition = species.elements,
      .weight = species.weight,
      .reference_pressure = source.standard_pressure * gas_constant / source.gas_constant,
      .ranges = {{0, nine(species.low)}, {std::nextafter(species.common, 0.0), nine(species.high)}},
      .coldest = species.coldest,
      .hottest = species.hottest};
}

LawData law_data(const Rate& rate) {
  const auto arrhenius = [](const Arrhenius& k) {
    return ArrheniusData{k.a, k.beta, k.activation};
  };
  LawData law;
  law.kind = std::array{LawKind::arrhenius, LawKind::falloff, LawKind::activated}[int(rate.kind)];
  law.broadening =
      std::array{Broadening::none, Broadening::troe, Broadening::sri}[int(rate.broadening)];
  law.rate = arrhenius(rate.high);
  if (rate.kind != Rate::Kind::plain) law.low = arrhenius(rate.low);
  law.parameters = rate.parameters;
  // In Cantera's form a T** of 0 leaves its term out, but here it makes the term 1.
  if (law.broadening == Broadening::troe && law.parameters[3] == 0) law.parameters[3] = 1e-30;
  return law;
}

/// Counted from the commonest efficiency, which keeps the Jacobian sparse.
ThirdBody third_body(const std::vector<double>& efficiencies) {
  std::map<double, int> counts;
  for (const double efficiency : efficiencies) ++counts[efficiency];
  ThirdBody body{
      std::ranges::max_element(counts, {}, [](const auto& tally) { return tally.second; })->first,
      {}};
  for (std::size_t k = 0; k < efficiencies.size(); ++k) {
    if (efficiencies[k] != body.base) body.efficiencies[int(k)] = efficiencies[k];
  }
  return body;
}

ReactionData reaction_data(const Reaction& reaction) {
  ReactionData data;
  data.equation = data.place = reaction.name;
  data.reversible = reaction.reversible;
  for (const auto& [species, coefficient, order] : reaction.reactants) {
    data.reactants[species] += coefficient;
    data.orders[species] += order;
  }
  for (const auto& [species, coefficient, order] : reaction.products) {
    data.products[species] += coefficient;
    data.reverse_orders[species] += order;
  }
  if (!data.reversible || data.reverse_orders == data.products) data.reverse_orders.clear();
  data.is_reverse = reaction.is_reverse;
  data.drop_idle_orders();
  data.law = law_data(reaction.rate);
  if (!reaction.rate.efficiencies.empty()) data.third_body = third_body(reaction.rate.efficiencies);
  return data;
}

/// Concentrations that vary over six decades let different reactions lead in each state.
void check_rates(const Case& source, const Mechanism& mechanism) {
  const std::size_t n = source.species.size();
  std::mt19937 random(n);
  std::vector<double> concentrations(n), fractions(n), net(n), gross(n);
  for (const double temperature : {650.0, 1150.0, 1750.0, 2450.0}) {
    for (const double pressure : {1e4, 1e5, 5e6}) {
      double total = 0, density = 0;
      for (double& concentration : concentrations)
        total += concentration = std::pow(10, -6 * std::generate_canonical<double, 32>(random));
      for (std::size_t k = 0; k < n; ++k) {
        concentrations[k] *= pressure / (source.gas_constant * temperature * total);
        density += fractions[k] = concentrations[k] * source.species[k].weight;
      }
      for (double& fraction : fractions) fraction /= density;
      source.rates(temperature, pressure, concentrations, net, gross);
      const std::vector<double> ours = mechanism.production_rates(temperature, density, fractions);
      for (std::size_t k = 0; k < n; ++k) {
        if (std::abs(ours[k] - net[k]) <= rate_tolerance * gross[k] + 1e-100) continue;
        refuse(
            "the rates differ from OpenFOAM's: in a test state at {:g} K and {:g} Pa, {} is "
            "produced at {:.7g} "
            "kmol/m^3/s, but in OpenFOAM at {:.7g}",
            temperature, pressure, quote(source.species[k].name), ours[k], net[k]);
      }
    }
  }
}

/// h / RT
double enthalpy_of(const Species& species, double t) {
  const auto& a = t < species.common ? species.low : species.high;
  return a[0] + t * (a[1] / 2 + t * (a[2] / 3 + t * (a[3] / 4 + t * a[4] / 5))) + a[5] / t;
}

}  // namespace

Mechanism mechanism_of(const Case& source) {
  PhaseData phase;
  phase.name = "the case";
  for (const Species& species : source.species)
    phase.species.push_back(species_data(species, source));
  for (const Reaction& reaction : source.reactions()) {
    // CHEMKIN files switch a direction off that way.
    if (reaction.rate.kind == Rate::Kind::plain && reaction.rate.high.a == 0) continue;
    phase.reactions.push_back(reaction_data(reaction));
  }
  Mechanism mechanism = MechanismAccess::make(std::move(phase));
  check_rates(source, mechanism);
  return mechanism;
}

std::vector<int> match_species(const Case& source, const Mechanism& mechanism) {
  constexpr double temperature = 1500;
  std::vector<int> indices;
  std::vector<double> pure(mechanism.species_count());
  for (const Species& species : source.species) {
    const int k = indices.emplace_back(find_name(species.name, mechanism.species()));
    if (k < 0)
      refuse("the case has the species {}, but the mechanism's file does not", quote(species.name));
    std::ranges::fill(pure, 0);
    pure[k] = 1;
    const double weight = mechanism.molecular_weights()[k],
                 enthalpy =
                     mechanism.enthalpy(temperature, pure) * weight / (gas_constant * temperature);
    if (std::abs(weight / species.weight - 1) > weight_tolerance)
      refuse("{} weighs {:g} in the case, but {:g} in the mechanism's file", quote(species.name),
             species.weight, weight);
    if (const double specific = enthalpy_of(species, temperature);
        std::abs(enthalpy - specific) > enthalpy_tolerance)
      refuse("at {:g} K, h/RT of {} is {:.4g} in the case, but {:.4g} in the mechanism's file",
             temperature, quote(species.name), specific, enthalpy);
  }
  for (int k = 0; k < mechanism.species_count(); ++k) {
    if (std::ranges::count(indices, k) != 1)
      refuse("the mechanism's file has the species {}, which the case must have once",
             quote(mechanism.species()[k]));
  }
  return indices;
}

}  // namespace lockstep::openfoam
