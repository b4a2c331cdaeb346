#include "study/cell_outputs.hpp"

#include <algorithm>
#include <cmath>

#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// All that there is of a cell, in order: the state, and the mole fractions; then what a reactor
/// gives.
constexpr int state_scalars = 3, reactor_scalars = 5;

std::vector<std::string> all_outputs(const Mechanism& mechanism) {
  std::vector<std::string> names{"T", "P", "density"};
  for (const char* prefix : {"Y_", "X_", "production_"}) {
    for (const std::string& species : mechanism.species()) names.push_back(prefix + species);
  }
  names.insert(names.end(), {"heat_release", "h", "e", "cp", "chemical_time"});
  return names;
}

}  // namespace

CellOutputs::CellOutputs(const Mechanism& mechanism, std::span<const std::string> names,
                         std::string_view option)
    : species_(mechanism.species_count()) {
  const std::vector<std::string> all = all_outputs(mechanism), usual{"T", "P", "density", "Y_*"},
                                 groups{"Y_*", "X_*", "production_*"};
  for (const std::string& name : names.empty() ? std::span(usual) : names) {
    const int place = find_name(name, all), group = find_name(name, groups);
    if (place < 0 && group < 0)
      refuse("{}: unknown name {}{}", option, quote(name), suggestion(name, all));
    const int first = place >= 0 ? place : state_scalars + group * species_;
    for (int i = first; i < first + (place >= 0 ? 1 : species_); ++i) {
      if (std::ranges::count(places_, i) > 0) continue;
      places_.push_back(i);
      names_.push_back(all[i]);
    }
  }
}

std::vector<double> CellOutputs::values(Reactor& reactor, std::vector<double> states,
                                        std::span<const double> multipliers) const {
  const Index n = species_, width = state_scalars + n, count = std::ssize(states) / width,
              first_given = width + n, given_width = n + reactor_scalars;
  std::vector<double> given;
  std::vector<Outcome> outcomes(count);
  if (count > 0 && std::ranges::max(places_) >= first_given) {
    given.resize(count * given_width);
    const auto state = [&](int i) { return View::strided(&states[i], count, width); };
    const auto result = [&](Index i) { return View::strided(&given[i], count, given_width); };
    reactor.advance({.temperature = state(0),
                     .pressure = state(1),
                     .density = state(2),
                     .mass_fractions = state(3),
                     .production = result(0),
                     .heat_release = result(n),
                     .outcomes = outcomes,
                     .rate_multipliers = multipliers.empty() ? View() : View(multipliers),
                     .enthalpy = result(n + 1),
                     .internal_energy = result(n + 2),
                     .heat_capacity = result(n + 3),
                     .chemical_time = result(n + 4)},
                    0.0);
  }
  const std::vector<double>& weights = reactor.mechanism().molecular_weights();
  std::vector<double> values;
  values.reserve(count * places_.size());
  for (Index row = 0; row < count; ++row) {
    const double *state = &states[row * width], *fractions = state + state_scalars;
    double moles = 0;
    for (Index k = 0; k < n; ++k) moles += fractions[k] / weights[k];
    for (const int place : places_) {
      if (place < width) values.push_back(state[place]);
      else if (place < first_given)
        values.push_back(fractions[place - width] / weights[place - width] / moles);
      else if (outcomes[row].status == Status::bad_input) values.push_back(NAN);
      else values.push_back(given[row * given_width + place - first_given]);
    }
  }
  return values;
}

}  // namespace lockstep::detail
