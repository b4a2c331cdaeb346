// Takes a model's tangents through its events, and across the jumps of its equations.
#include <algorithm>
#include <cmath>

#include "model/analysis/switches.hpp"
#include "model/analysis/tangents.hpp"
#include "model/graph/term.hpp"

namespace lockstep::detail {
namespace {

void add_switches(ModelData& m, std::span<const Slopes> directions) {
  Graph& g = m.graph;
  std::map<NodeId, std::vector<NodeId>> shifts;
  const auto moves = [&](Differentiator& differentiator, NodeId surface) {
    std::vector<NodeId>& found = shifts[surface] = {};
    for (const Slopes& direction : directions)
      found.push_back(differentiator.derivatives(direction, {&surface, 1})[0]);
    return std::ranges::count(found, no_node) < std::ssize(found);
  };
  const auto term = [&g](NodeId id) { return Term{&g, id}; };
  const int n = m.base_size();
  for (auto& [event, surface, weight, before, after] : find_switches(m, moves)) {
    for (std::size_t k = 0; weight != no_node && k < directions.size(); ++k) {
      const NodeId shift = shifts[surface][k];
      for (int i = 0; shift != no_node && i < n; ++i) {
        if (before[i] == after[i]) continue;
        const std::size_t j = (k + 1) * n + i;
        const Term jump = (term(before[i]) - term(after[i])) * (term(weight) * term(shift));
        // A side that is not defined just past its end, as sqrt(x) below 0, is taken to join the
        // other.
        event.set[j] =
            (term(m.state_nodes[j]) + (abs(jump) < HUGE_VAL).choose(jump, jump.number(0))).id;
      }
    }
    m.events.push_back(std::move(event));
    ++m.tangents.switches;
  }
}

}  // namespace

void add_tangents_to_events(ModelData& model, std::span<const Slopes> directions) {
  Graph& g = model.graph;
  const std::size_t n = model.base_size(), p = directions.size();
  std::vector<std::vector<NodeId>> surfaces;
  for (const EventData& event : model.events) {
    const std::vector<NodeId>& of_event = surfaces.emplace_back(surfaces_of(g, event));
    model.tangents.surfaces = std::max(model.tangents.surfaces, int(of_event.size()));
  }
  Differentiator differentiator(g);
  for (std::size_t e = 0; e < surfaces.size(); ++e) {
    EventData& event = model.events[e];
    event.set.resize(n * (1 + p), no_node);
    event.surfaces.resize(surfaces[e].size() * (1 + p));
    std::vector<NodeId> roots = surfaces[e];
    roots.insert(roots.end(), event.set.begin(), event.set.begin() + std::ptrdiff_t(n));
    for (std::size_t k = 0; k < p; ++k) {
      const std::vector<NodeId> slopes =
          differentiator.derivatives(delayed(model, directions[k], int(k)), roots);
      for (std::size_t j = 0; j < surfaces[e].size(); ++j) {
        event.surfaces[j * (1 + p)] = surfaces[e][j];
        event.surfaces[j * (1 + p) + 1 + k] = slopes[j];
      }
      for (std::size_t i = 0; i < n; ++i) {
        const NodeId slope = slopes[surfaces[e].size() + i];
        if (event.set[i] != no_node)
          event.set[(k + 1) * n + i] = slope == no_node ? g.constant(0) : slope;
      }
    }
  }
  add_switches(model, directions);
}

}  // namespace lockstep::detail
