// Weights are swept down from the roots only through sums and products, which is most of a reaction
// network. Below any other node the slopes are derivative.cpp's, which minds choices and poles.
#include "model/graph/reverse.hpp"

#include <ranges>

#include "model/graph/term.hpp"

namespace lockstep::detail {
namespace {

/// Multiplies the slopes of a node by its weight. The factors that they share, which are those
/// nearest to it, go into the weight first, so that they are multiplied once.
class SharedFactors {
 public:
  explicit SharedFactors(Graph& graph) : g_(graph) {}

  void count(NodeId of, NodeId slope) {
    std::set<NodeId> seen;
    for (std::vector<NodeId> pending{slope}; !pending.empty();) {
      const NodeId id = pending.back();
      pending.pop_back();
      if (!seen.insert(id).second) continue;
      ++counts_[{of, id}];
      if (g_[id].op == Op::negate || g_[id].op == Op::multiply)
        pending.push_back(g_[id].operands[0]);
      if (g_[id].op == Op::multiply) pending.push_back(g_[id].operands[1]);
    }
  }

  NodeId product(NodeId of, NodeId slope, Term weight) {
    for (;;) {
      const Node node = g_[slope];
      auto [own, shared, none] = node.operands;
      if (node.op == Op::negate) {
        weight = -weight;
      } else {
        if (node.op != Op::multiply) break;
        if (counts_[{of, own}] > counts_[{of, shared}]) std::swap(own, shared);
        if (counts_[{of, shared}] < 2) break;
        weight = weight * Term{&g_, shared};
      }
      slope = own;
    }
    return (Term{&g_, slope} * weight).id;
  }

 private:
  Graph& g_;
  std::map<std::pair<NodeId, NodeId>, int> counts_;
};

void add_to(std::map<NodeId, NodeId>& sums, NodeId key, Term term) {
  const auto [place, is_new] = sums.emplace(key, term.id);
  if (!is_new) place->second = (Term{term.graph, place->second} + term).id;
}

/// Hands a node's weight on to its operands, unless the sweep must end there.
bool sweep(NodeId id, Term weight, std::map<NodeId, NodeId>& weights) {
  Graph& g = *weight.graph;
  const Node node = g[id];
  const Term a{&g, node.operands[0]}, b{&g, node.operands[1]};
  switch (node.op) {
    case Op::negate: add_to(weights, a.id, -weight); return true;
    case Op::add:
    case Op::subtract:
      add_to(weights, a.id, weight);
      add_to(weights, b.id, node.op == Op::add ? weight : -weight);
      return true;
    case Op::multiply:
      add_to(weights, a.id, weight * b);
      add_to(weights, b.id, weight * a);
      return true;
    case Op::divide: {
      if (g[b.id].uses_state || g[b.id].uses_time) return false;
      const Term share = weight * (1 / b);
      add_to(weights, a.id, share);
      add_to(weights, b.id, -share * Term{&g, id});
      return true;
    }
    default: return false;
  }
}

}  // namespace

std::map<NodeId, NodeId> reverse_derivatives(Graph& graph, std::span<const NodeId> roots,
                                             std::span<const NodeId> weights) {
  Differentiator differentiator(graph);
  const std::vector<NodeId> order = graph.needed_by(roots);
  std::map<NodeId, NodeId> ends, derivatives;
  for (std::size_t i = 0; i < roots.size(); ++i) {
    if (roots[i] != no_node) add_to(ends, roots[i], {&graph, weights[i]});
  }
  for (const NodeId id : std::views::reverse(order)) {
    if (ends.contains(id) && sweep(id, {&graph, ends[id]}, ends)) ends.erase(id);
  }
  struct Slope {
    NodeId of, by, value;
  };
  std::vector<Slope> slopes;
  SharedFactors factors(graph);
  for (const NodeId leaf : order) {
    if (graph[leaf].op != Op::state && graph[leaf].op != Op::parameter) continue;
    for (const auto& [id, slope] : differentiator.all_derivatives({{leaf, graph.constant(1)}})) {
      if (!ends.contains(id)) continue;
      slopes.push_back({id, leaf, slope});
      factors.count(id, slope);
    }
  }
  for (const auto& [of, by, value] : slopes)
    add_to(derivatives, by, {&graph, factors.product(of, value, {&graph, ends[of]})});
  return derivatives;
}

}  // namespace lockstep::detail
