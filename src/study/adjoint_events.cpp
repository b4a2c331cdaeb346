#include "study/adjoint_events.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <ranges>

#include "model/analysis/switches.hpp"
#include "model/graph/term.hpp"

namespace lockstep::detail {
namespace {

Partials partials_of_equations(ModelData& model) {
  const std::vector<NodeId> equations = whole_equations(model);
  return {model.graph, equations};
}

}  // namespace

AdjointEvents::AdjointEvents(ModelData& model)
    : n_(model.states.size()), equations_(partials_of_equations(model)), rates_(n_) {
  Graph& g = model.graph;
  const auto add = [&](const EventRule& rule, std::span<const NodeId> surfaces,
                       std::span<const NodeId> results, bool is_switch) {
    Event& event = events_.emplace_back(Event{rule, {g, surfaces}, {g, results}, {}, is_switch});
    for (int i = 0; i < std::ssize(results); ++i) {
      if (results[i] != no_node) event.changed.push_back(i);
    }
  };
  for (const EventData& event : model.events)
    add(event.rule, surfaces_of(g, event), event.set, false);
  const auto moves = [&g](Differentiator& /*differentiator*/, NodeId surface) {
    return g[surface].uses_state || g[surface].uses_parameter;
  };
  for (const auto& [event, surface, weight, before, after] : find_switches(model, moves)) {
    std::vector<NodeId> jumps(n_, no_node);
    for (std::size_t i = 0; weight != no_node && i < n_; ++i) {
      if (before[i] != after[i])
        jumps[i] = ((Term{&g, before[i]} - Term{&g, after[i]}) * Term{&g, weight}).id;
    }
    add(event.rule, {&surface, 1}, jumps, true);
    model.events.push_back(event);
    model.event_names.emplace_back("a switch of the equations");
  }
}

const std::vector<double>& AdjointEvents::rates_at(double t, const double* state,
                                                   const double* parameters) {
  equations_.evaluate(t, state, parameters, false);
  for (std::size_t i = 0; i < n_; ++i) rates_[i] = equations_.value(int(i));
  return rates_;
}

std::pair<int, double> AdjointEvents::surface_of(Event& event, const Instant& instant) {
  const double t = instant.records[0];
  event.surfaces.evaluate(t, instant.before.data(), instant.parameters);
  const std::vector<double>& rates = rates_at(t, instant.before.data(), instant.parameters);
  double nearest =
      surface_reach * std::sqrt(epsilon<double>) * (std::abs(t) + std::abs(instant.last_step));
  std::pair found(-1, 0.0);
  for (int j = 0; j < event.surfaces.size(); ++j) {
    const double rate = event.surfaces.rate(j, rates),
                 distance = std::abs(event.surfaces.value(j) / rate);
    if (!(distance <= nearest)) continue;
    nearest = distance;
    found = {j, rate};
  }
  return found;
}

std::size_t AdjointEvents::read_after(Event& event, const Instant& instant,
                                      std::span<const double* const> states) {
  // The log does not tell where a round of events began, but the results do.
  constexpr double rounding = 1e-12;
  const double* const after = states.back();
  const auto agrees = [&](int i) {
    return std::abs(event.results.value(i) - after[i]) <= rounding * std::abs(after[i]);
  };
  for (std::size_t k = states.size() - 2;; --k) {
    event.results.evaluate(instant.records[0], states[k], instant.parameters);
    if (k == 0 || !event.rule.acts_on_earlier_state || std::ranges::all_of(event.changed, agrees))
      return k;
  }
}

void AdjointEvents::pull_back(const Instant& instant, Cotangent& adjoint) {
  const double t = instant.records[0];
  const std::span<double> lambda = adjoint.by_states;
  std::vector<Event*> actions, switches;
  std::vector<const double*> states{instant.before.data()};
  for (auto rest = instant.records; !rest.empty(); rest = rest.subspan(n_ + 2)) {
    Event& event = events_[std::size_t(rest[1])];
    (event.is_switch ? switches : actions).push_back(&event);
    if (!event.is_switch) states.push_back(&rest[2]);
  }
  const auto along_flow = [&](const double* state) {
    const std::vector<double>& rates = rates_at(t, state, instant.parameters);
    double sum = 0;
    for (std::size_t i = 0; i < n_; ++i) sum += lambda[i] == 0 ? 0 : lambda[i] * rates[i];
    return sum;
  };

  const bool stops = std::ranges::any_of(actions, [](const Event* e) { return e->rule.stops; });
  // The derivative by the delay of the last event so far that has one of its own.
  double by_delay = stops || actions.empty() ? 0 : -along_flow(states.back());
  std::vector<double> read(actions.size() * n_), by_surfaces(n_);
  for (std::size_t k = actions.size(); k-- > 0;) {
    Event& event = *actions[k];
    const std::size_t source = read_after(event, instant, std::span(states).first(k + 2));
    Cotangent of_action{std::span(read).subspan(source * n_, n_), adjoint.by_parameters};
    for (const int i : event.changed)
      event.results.pull_back(i, std::exchange(lambda[i], 0), of_action);
    for (std::size_t i = 0; i < n_; ++i) lambda[i] += read[k * n_ + i];
    by_delay += of_action.by_time;
    const auto [surface, rate] = surface_of(event, instant);
    if (surface < 0) continue;
    const double shift = along_flow(states[k]);
    Cotangent of_surface{by_surfaces, adjoint.by_parameters};
    event.surfaces.pull_back(surface, -(std::exchange(by_delay, -shift) + shift) / rate,
                             of_surface);
  }
  for (std::size_t i = 0; i < n_; ++i) lambda[i] += by_surfaces[i];

  for (Event* event : std::views::reverse(switches)) {
    // One that an action has jumped over has no effect.
    const bool is_reached = surface_of(*event, instant).first >= 0;
    if (!is_reached && !actions.empty()) continue;
    // The logged state is surely past the switch, where the interpolated one may fall just short.
    const double* const state = actions.empty() ? &instant.records[2] : instant.before.data();
    event->results.evaluate(t, state, instant.parameters, false);
    double weight = 0;
    for (const int i : event->changed)
      weight += std::isfinite(event->results.value(i)) ? lambda[i] * event->results.value(i) : 0;
    event->surfaces.pull_back(0, weight, adjoint);
  }
}

}  // namespace lockstep::detail
