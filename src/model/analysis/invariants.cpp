// An invariant depends on parameters alone, like a rate constant at a given temperature. It is
// worked out when a system is loaded, and not in each stage of each step.
#include <algorithm>

#include "model/analysis/data.hpp"

namespace lockstep::detail {

std::vector<NodeId> find_invariants(const ModelData& m) {
  std::vector<NodeId> roots;
  for (const auto* list : {&m.equations, &m.explicit_terms, &m.jacobian, &m.explicit_jacobian,
                           &m.time_derivative, &m.integrands, &m.integrand_slopes})
    roots.insert(roots.end(), list->begin(), list->end());
  const Graph& g = m.graph;
  // A sum or a product is no dearer than fetching its value.
  std::vector<bool> varies(g.size()), costly(g.size());
  std::set<NodeId> found;
  const auto keep = [&](NodeId id) {
    if (id != no_node && !varies[id] && costly[id]) found.insert(id);
  };
  for (const NodeId id : g.needed_by(roots)) {
    const Node& node = g[id];
    const auto inherits = [&node](const std::vector<bool>& flags) {
      return std::ranges::any_of(node.operands, [&](NodeId a) { return a != no_node && flags[a]; });
    };
    // The last parameters may be fed, and the delays of tangents follow them.
    const int p = int(m.parameters.size());
    const bool changes =
        node.op == Op::parameter && node.value >= (m.feed.values > 0 ? m.feed.first_sum(p) : p);
    varies[id] = node.uses_state || node.uses_time || changes || inherits(varies);
    costly[id] = node.op == Op::divide || node.op > Op::select || inherits(costly);
    // A condition is not a number, and cannot be kept as one.
    if (varies[id] || node.is_condition()) std::ranges::for_each(node.operands, keep);
    if (node.is_condition()) costly[id] = false;
  }
  std::ranges::for_each(roots, keep);
  return {found.begin(), found.end()};
}

}  // namespace lockstep::detail
