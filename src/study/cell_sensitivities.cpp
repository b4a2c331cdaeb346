// Central differences, with all the reactions of a system in one batch.
#include "study/cell_sensitivities.hpp"

#include <algorithm>
#include <cmath>

#include "chemistry/laboratory.hpp"
#include "chemistry/reactor_access.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

std::string quantity_named(const Mechanism& mechanism, const std::string& name) {
  const bool is_species =
      name != "T" && name != "P" && std::ranges::count(mechanism.species(), name) > 0;
  const std::array wanted{is_species ? "X_" + name : name};
  const CellOutputs outputs(mechanism, wanted, "sensitivity");
  if (outputs.names().size() != 1) refuse("sensitivity takes one quantity, not {}", quote(name));
  return outputs.names()[0];
}

std::vector<double> find_cell_sensitivities(const Reactor& reactor, const std::string& quantity,
                                            std::span<const double> starts, const Runs& runs,
                                            const Vessels& vessels, const Progress& progress) {
  // Changes of ln(k). A steady state is found to many more digits than the tolerance, and a small
  // change is less likely to blow a flame out.
  constexpr double change_in_time = 1e-2, steady_change = 1e-3;
  constexpr std::size_t batch_values = std::size_t{1} << 22;
  const Mechanism& mechanism = reactor.mechanism();
  const std::size_t reactions = mechanism.reaction_count(), width = 3 + mechanism.species().size(),
                    total = runs.outcomes.size() * reactions,
                    batch = std::max<std::size_t>(batch_values / (2 * width + reactions), 1);
  ReactorOptions kind = ReactorAccess::kind(reactor);
  // A trial goes on from the steady state, and so stays on its branch.
  kind.lit = kind.lit && !kind.steady;
  Options options = ReactorAccess::options(reactor);
  options.expected_systems = 2 * double(total);
  Reactor trials(mechanism, kind, options), plain(mechanism, without_vessel(kind), options);
  const CellOutputs output(mechanism, {&quantity, 1});
  const double change = kind.steady ? steady_change : change_in_time;

  std::vector<double> sensitivities(total, NAN);
  for (std::size_t first = 0; first < total; first += batch) {
    const std::size_t count = std::min(batch, total - first);
    std::vector<double> states, feeds, ends, multipliers(2 * count * reactions, 1);
    Vessels of_trials;
    for (std::size_t k = 0; k < 2 * count; ++k) {
      const std::size_t system = (first + k / 2) / reactions;
      const auto start = starts.subspan(system * width, width);
      const auto from = kind.steady ? runs.states.subspan(system * width, width) : start;
      states.insert(states.end(), from.begin(), from.end());
      if (runs.outcomes[system].status != Status::ok) states[k * width] = NAN;
      if (kind.steady) feeds.insert(feeds.end(), start.begin(), start.end());
      ends.push_back(runs.ends[system]);
      of_trials.append(vessels, system);
      if (!runs.parameters.empty())
        std::copy_n(&runs.parameters[system * reactions], reactions, &multipliers[k * reactions]);
      multipliers[k * reactions + (first + k / 2) % reactions] *=
          std::exp(k % 2 == 0 ? change : -change);
    }
    std::vector<Outcome> outcomes(2 * count);
    const auto systems_done = [&](Index done) {
      return progress(Index((first + done / 2) / reactions));
    };
    advance_rows(trials, {states, multipliers, {}, ends, {}, {}, outcomes},
                 progress ? Progress(systems_done) : Progress(), of_trials, feeds);
    const std::vector<double> values = output.values(plain, std::move(states), multipliers);
    for (std::size_t k = 0; k < count; ++k) {
      const double slope = std::log(values[2 * k] / values[2 * k + 1]) / (2 * change);
      if (outcomes[2 * k].status == Status::ok && outcomes[2 * k + 1].status == Status::ok &&
          std::isfinite(slope))
        sensitivities[first + k] = slope;
    }
  }
  return sensitivities;
}

}  // namespace lockstep::detail
