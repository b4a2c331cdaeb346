#include "study/ignition.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "chemistry/reactor_access.hpp"

namespace lockstep::detail {
namespace {

/// Changes of ln(k). The error of a delay is divided by them, and the curvature multiplied. A
/// maximum is located less sharply than a rise.
constexpr double screening_change = 0.05, change_for_a_rise = 0.01, change_for_a_maximum = 0.025;
/// The screening is off by a few percent of itself, so larger results are found again from both
/// sides.
constexpr double significant = 1e-3;
/// Two runs that differ so little have nearly the same error in the time of a rise. By measurement,
/// at these tolerances their difference still gives a sensitivity to 1e-3. Tighter ones loosen as
/// the default.
constexpr double screening_rtol = 1e-3, refining_rtol = 1e-4;
/// A changed rate must not lose an ignition that came just before the end.
constexpr double longer_wait = 1.2;
constexpr std::size_t values_in_a_batch = std::size_t{1} << 23;

struct RateTrial {
  std::size_t system, reaction;
  double change;
};

Reactor loosened(const Reactor& reactor, double rtol) {
  Options options = ReactorAccess::options(reactor);
  if (is_by_rise(ReactorAccess::kind(reactor)) && options.rtol > 0) {
    const double factor = std::max(rtol / std::max(options.rtol, Options().rtol), 1.0);
    options.rtol *= factor;
    options.atol *= factor;
    for (double& atol : options.component_atol) atol *= factor;
  }
  return Reactor(reactor.mechanism(), ReactorAccess::kind(reactor), options);
}

/// The logarithm of each trial's delay.
std::vector<double> run_trials(Reactor reactor, const Mixtures& mixtures,
                               std::span<const RateTrial> trials, const Progress& progress) {
  const std::size_t n = reactor.mechanism().species().size(),
                    reactions = reactor.mechanism().reaction_count(),
                    batch = std::max<std::size_t>(values_in_a_batch / (n + reactions), 1);
  std::vector<double> delays(trials.size());
  for (std::size_t first = 0; first < trials.size(); first += batch) {
    const std::size_t count = std::min(batch, trials.size() - first);
    std::vector<double> temperatures, pressures, ends, fractions, multipliers(count * reactions, 1);
    Vessels vessels;
    for (std::size_t k = 0; k < count; ++k) {
      const auto [system, reaction, change] = trials[first + k];
      vessels.append(mixtures.vessels, system);
      temperatures.push_back(mixtures.temperatures[system]);
      pressures.push_back(mixtures.pressures[system]);
      ends.push_back(longer_wait * mixtures.ends[system]);
      std::ranges::copy(mixtures.mass_fractions.subspan(system * n, n),
                        std::back_inserter(fractions));
      if (!mixtures.rate_multipliers.empty())
        std::ranges::copy(mixtures.rate_multipliers.subspan(system * reactions, reactions),
                          &multipliers[k * reactions]);
      multipliers[k * reactions + reaction] *= std::exp(change);
    }
    const auto systems_done = [&](Index done) {
      return progress(Index(trials[first + std::min<std::size_t>(done, count - 1)].system));
    };
    find_delays(reactor, {temperatures, pressures, ends, fractions, multipliers, vessels},
                std::span(delays).subspan(first, count), {},
                progress ? Progress(systems_done) : Progress());
  }
  for (double& delay : delays) delay = std::log(delay);
  return delays;
}

}  // namespace

std::vector<double> premix(const Mechanism& mechanism, const std::string& fuel,
                           const std::string& oxidizer, std::span<const double> ratios) {
  std::vector<double> fractions, mixture;
  for (std::size_t i = 0; i < ratios.size(); ++i) {
    if (const double ratio = ratios[i]; i == 0 || ratio != ratios[i - 1]) {
      mixture = ratio >= 0 && std::isfinite(ratio)
                    ? mechanism.premixed(fuel, oxidizer, ratio)
                    : std::vector<double>(mechanism.species().size(), NAN);
    }
    fractions.insert(fractions.end(), mixture.begin(), mixture.end());
  }
  return fractions;
}

Report find_delays(Reactor& reactor, const Mixtures& mixtures, std::span<double> delays,
                   std::span<Outcome> outcomes, const Progress& progress) {
  const auto copy_of = [](std::span<const double> values) {
    return std::vector(values.begin(), values.end());
  };
  std::vector temperatures = copy_of(mixtures.temperatures),
              pressures = copy_of(mixtures.pressures), fractions = copy_of(mixtures.mass_fractions);
  Cells cells{
      .temperature = temperatures,
      .pressure = pressures,
      .mass_fractions = fractions,
      .outcomes = outcomes,
      .rate_multipliers = mixtures.rate_multipliers.empty() ? View() : mixtures.rate_multipliers,
      .delay = delays};
  mixtures.vessels.give(cells);
  return reactor.advance(cells, mixtures.ends, progress);
}

std::vector<double> find_delay_sensitivities(const Reactor& reactor, const Mixtures& mixtures,
                                             std::span<const double> delays,
                                             const Progress& progress) {
  const std::size_t reactions = reactor.mechanism().reaction_count();
  std::vector<double> sensitivities(delays.size() * reactions, NAN);
  std::vector<RateTrial> trials, pairs;
  for (std::size_t system = 0; system < delays.size() && reactions > 0; ++system) {
    if (std::isnan(delays[system])) continue;
    trials.push_back({system, 0, 0});
    for (std::size_t j = 0; j < reactions; ++j) trials.push_back({system, j, screening_change});
  }
  const std::vector<double> screened =
      run_trials(loosened(reactor, screening_rtol), mixtures, trials, progress);
  const double change =
      is_by_rise(ReactorAccess::kind(reactor)) ? change_for_a_rise : change_for_a_maximum;
  for (std::size_t k = 0; k < trials.size(); ++k) {
    const auto [system, j, copy_of] = trials[k];
    if (copy_of == 0) continue;
    const double slope = sensitivities[system * reactions + j] =
        (screened[k] - screened[k - j - 1]) / copy_of;
    if (!(std::abs(slope) < significant))
      pairs.insert(pairs.end(), {{system, j, change}, {system, j, -change}});
  }
  const std::vector<double> refined =
      run_trials(loosened(reactor, refining_rtol), mixtures, pairs, progress);
  for (std::size_t k = 0; k < pairs.size(); k += 2)
    sensitivities[pairs[k].system * reactions + pairs[k].reaction] =
        (refined[k] - refined[k + 1]) / (2 * change);
  return sensitivities;
}

bool normalise_mixture(const Mechanism& mechanism, bool by_moles, std::span<double> fractions) {
  const double sum = std::accumulate(fractions.begin(), fractions.end(), 0.0);
  double pressure = 1, density = 0;
  complete_cell(mechanism, {true, false, by_moles}, 1, pressure, density, fractions);
  return !(std::abs(sum - 1) > 0.01 && std::abs(sum - 100) > 1);
}

void DelaySample::add(std::span<const double> condition, double delay, Status status) {
  if (size_++ == 0) condition_.assign(condition.begin(), condition.end());
  for (std::size_t k = 0; k < condition.size(); ++k) {
    if (condition_[k] != condition[k]) condition_[k] = NAN;
  }
  if (status != Status::ok) return;
  ++ok_;
  if (!std::isnan(delay)) delays_.push_back(delay);
}

std::vector<double> DelaySample::summary() const {
  std::vector<double> row = condition_, sorted = delays_;
  std::ranges::sort(sorted);
  row.insert(row.end(), {double(ok_), double(sorted.size())});
  for (const double quantile : {0.0, 0.05, 0.5, 0.95, 1.0}) {
    const double place = quantile * double(ok_ - 1), below = std::floor(place),
                 above = std::ceil(place);
    row.push_back(
        below >= 0 && above < double(sorted.size())
            ? std::lerp(sorted[std::size_t(below)], sorted[std::size_t(above)], place - below)
            : NAN);
  }
  return row;
}

}  // namespace lockstep::detail
