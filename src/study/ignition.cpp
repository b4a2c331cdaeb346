#include "study/ignition.hpp"

#include <algorithm>
#include <cmath>

#include "chemistry/reactor_access.hpp"

namespace lockstep::detail {
namespace {

/// The change of ln(k). The error of a delay is divided by this, and the curvature multiplied. A
/// maximum is located less sharply than a rise.
constexpr double change_for_a_rise = 0.01, change_for_a_maximum = 0.025;
/// A one-sided difference is off by about a hundredth of itself, so larger ones get both sides.
constexpr double one_sided_below = 0.01;
/// A changed rate must not lose an ignition that came just before the end.
constexpr double longer_wait = 1.2;
constexpr std::size_t values_in_a_batch = std::size_t{1} << 23;

/// The logarithm of each delay with one rate changed. A trial is system * reactions + reaction.
std::vector<double> changed_log_delays(Reactor& reactor, const Mixtures& mixtures,
                                       std::span<const std::size_t> trials, double change,
                                       const Progress& progress) {
  const std::size_t n = reactor.mechanism().species().size(),
                    reactions = reactor.mechanism().reaction_count(),
                    batch = std::max<std::size_t>(values_in_a_batch / (n + reactions), 1);
  std::vector<double> delays(trials.size());
  for (std::size_t first = 0; first < trials.size(); first += batch) {
    const std::size_t count = std::min(batch, trials.size() - first);
    std::vector<double> temperatures, pressures, ends, fractions, multipliers(count * reactions, 1);
    for (std::size_t k = 0; k < count; ++k) {
      const std::size_t system = trials[first + k] / reactions;
      temperatures.push_back(mixtures.temperatures[system]);
      pressures.push_back(mixtures.pressures[system]);
      ends.push_back(longer_wait * mixtures.ends[system]);
      std::ranges::copy(mixtures.mass_fractions.subspan(system * n, n),
                        std::back_inserter(fractions));
      if (!mixtures.rate_multipliers.empty())
        std::ranges::copy(mixtures.rate_multipliers.subspan(system * reactions, reactions),
                          &multipliers[k * reactions]);
      multipliers[k * reactions + trials[first + k] % reactions] *= std::exp(change);
    }
    const auto systems_done = [&](Index done) {
      return progress(Index(trials[first + std::min<std::size_t>(done, count - 1)] / reactions));
    };
    find_delays(reactor, {temperatures, pressures, ends, fractions, multipliers},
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
  const auto own = [](std::span<const double> values) {
    return std::vector(values.begin(), values.end());
  };
  std::vector temperatures = own(mixtures.temperatures), pressures = own(mixtures.pressures),
              fractions = own(mixtures.mass_fractions);
  return reactor.advance(
      {.temperature = temperatures,
       .pressure = pressures,
       .mass_fractions = fractions,
       .outcomes = outcomes,
       .rate_multipliers = mixtures.rate_multipliers.empty() ? View() : mixtures.rate_multipliers,
       .delay = delays},
      mixtures.ends, progress);
}

std::vector<double> find_delay_sensitivities(Reactor& reactor, const Mixtures& mixtures,
                                             std::span<const double> delays,
                                             const Progress& progress) {
  const std::size_t reactions = reactor.mechanism().reaction_count();
  std::vector<double> sensitivities(delays.size() * reactions, NAN);
  std::vector<std::size_t> trials;
  for (std::size_t trial = 0; trial < sensitivities.size(); ++trial) {
    if (!std::isnan(delays[trial / reactions])) trials.push_back(trial);
  }
  const double size =
      is_by_rise(ReactorAccess::kind(reactor)) ? change_for_a_rise : change_for_a_maximum;
  for (const double change : {size, -size}) {
    const std::vector<double> changed =
        changed_log_delays(reactor, mixtures, trials, change, progress);
    for (std::size_t k = 0; k < trials.size(); ++k) {
      const double slope = (changed[k] - std::log(delays[trials[k] / reactions])) / change;
      double& own = sensitivities[trials[k]];
      own = change > 0 ? slope : (own + slope) / 2;
    }
    std::erase_if(trials, [&](std::size_t trial) {
      return !(std::abs(sensitivities[trial]) >= one_sided_below);
    });
  }
  return sensitivities;
}

std::array<double, 5> spread_of(std::vector<double> delays) {
  const double last = double(delays.size()) - 1;
  std::erase_if(delays, [](double delay) { return std::isnan(delay); });
  std::ranges::sort(delays);
  std::array figures{0.0, 0.05, 0.5, 0.95, 1.0};
  for (double& figure : figures) {
    const double place = figure * last, below = std::floor(place), above = std::ceil(place);
    figure = below >= 0 && above < double(delays.size())
                 ? std::lerp(delays[std::size_t(below)], delays[std::size_t(above)], place - below)
                 : NAN;
  }
  return figures;
}

}  // namespace lockstep::detail
