// Where the equations jump from f- to f+ at a time that moves by a delay, a tangent jumps by
// (f- - f+) times the delay. Each comparison and each floor is taken by itself, so that those which
// only happen to coincide keep their own delays.
#include "model/analysis/switches.hpp"

#include <algorithm>
#include <cmath>

#include "model/analysis/triggers.hpp"
#include "model/graph/term.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// A function that may itself jump has crossed zero, and not jumped over it, if it is within this
/// share of its terms.
constexpr double crossed_share = 1e-6;

/// Of a floor or of the piece of a series, the greater of its values at the nearest change.
Term upper_value(Graph& g, NodeId id) {
  const Node node = g[id];
  const Term x{&g, node.operands[0]}, piece{&g, id};
  if (node.op == Op::floor) return (x + 0.5).apply(Op::floor);
  const auto knot = [&](Term k) { return Term{&g, g.look_up(Op::entry, int(node.value), k.id)}; };
  const Term nearest = piece + (x - knot(piece - 1) < knot(piece) - x).choose(0, 1);
  return min(max(nearest, x.number(1)), x.number(g.tables()[std::size_t(node.value)]));
}

/// The two values that are equal where a comparison, a floor or a piece changes.
std::pair<Term, Term> sides_of(Graph& g, NodeId id) {
  const Node node = g[id];
  const Term first{&g, node.operands[0]};
  if (node.op == Op::floor) return {first, upper_value(g, id)};
  if (node.op == Op::locate)
    return {first, {&g, g.look_up(Op::entry, int(node.value), (upper_value(g, id) - 1).id)}};
  return {first, {&g, node.operands[1]}};
}

/// The comparisons, floors and pieces of series by which the roots can jump.
std::vector<NodeId> jumps_in(const Graph& g, std::span<const NodeId> roots) {
  std::set<NodeId> found;
  for (const NodeId id : g.needed_by(roots)) {
    if (g[id].op == Op::floor) found.insert(id);
    // The points of a series of t do not move.
    if (const auto use = g.curves.find(id); use != g.curves.end() &&
                                            !use->second.curve.is_linear() &&
                                            g[use->second.argument].op != Op::time)
      found.insert(use->second.piece);
    for (const NodeId operand : g[id].operands) {
      if (operand != no_node && g[operand].is_comparison() && !g.seamless.contains(id))
        found.insert(operand);
    }
  }
  std::erase_if(found, [&g](NodeId id) { return !g[id].uses_time && !g[id].uses_state; });
  return {found.begin(), found.end()};
}

class SwitchFinder {
 public:
  explicit SwitchFinder(ModelData& model)
      : m_(model), g_(model.graph), n_(model.base_size()), f_(whole_equations(model)) {}

  std::vector<ModelSwitch> find(const std::function<bool(Differentiator&, NodeId)>& moves) {
    std::set<std::pair<NodeId, NodeId>> seen;
    std::vector<Edge> edges;
    for (const NodeId id : jumps_in(g_, f_)) {
      const Op op = g_[id].op;
      auto [a, b] = sides_of(g_, id);
      // b <= a changes with a < b.
      if (op == Op::less_equal) std::swap(a, b);
      if (op != Op::equal && op != Op::not_equal && seen.insert({a.id, b.id}).second)
        edges.push_back({g_[id].is_comparison() ? no_node : id, a, b, a - b});
    }
    g_.leaf(Op::time);
    Differentiator differentiator(g_);
    std::vector<ModelSwitch> switches;
    for (const Edge& edge : edges) {
      if (!moves(differentiator, edge.surface.id) || rate(differentiator, edge, f_) == no_node)
        continue;
      for (const bool turns_true : {true, false})
        switches.push_back(crossing(differentiator, edge, turns_true));
    }
    return switches;
  }

 private:
  /// A floor or a piece, or else a < b.
  struct Edge {
    NodeId floor;
    Term a, b, surface;
  };

  Term term(NodeId id) const { return {&g_, id}; }
  /// The surface's derivative along a solution with this right-hand side.
  NodeId rate(Differentiator& differentiator, const Edge& edge, std::span<const NodeId> f) const {
    std::map<NodeId, NodeId> flow{{g_.leaf(Op::time), g_.constant(1)}};
    for (int i = 0; i < n_; ++i) {
      if (f[i] != no_node && !g_.is_constant(f[i], 0)) flow[m_.state_nodes[i]] = f[i];
    }
    return differentiator.derivatives(flow, {&edge.surface.id, 1})[0];
  }
  std::vector<NodeId> equations_if(const Edge& edge, bool is_less) const {
    const auto& [floor, a, b, surface] = edge;
    return g_.substitute(f_, {{(a < b).id, g_.constant(is_less ? 1 : 0)},
                              {(b <= a).id, g_.constant(is_less ? 0 : 1)},
                              {(b < a).id, g_.constant(0)},
                              {(a <= b).id, g_.constant(1)}});
  }

  ModelSwitch crossing(Differentiator& differentiator, const Edge& edge, bool turns_true) {
    Term condition = edge.a < edge.b;
    std::vector<NodeId> before, after = f_;
    if (edge.floor == no_node) {
      before = equations_if(edge, !turns_true);
      after = equations_if(edge, turns_true);
    } else {
      const Term value = term(edge.floor);
      condition = 2 * (0.5 * value).apply(Op::floor) < value;
      before = g_.substitute(f_, {{edge.floor, (2 * upper_value(g_, edge.floor) - 1 - value).id}});
    }
    refuse_constraints(edge, before, after);
    EventData event = conditional_event(g_, condition.id);
    // Only the turning itself is sought, and not each change of the comparisons within.
    event.when = (turns_true ? condition.choose(1, -1) : condition.choose(-1, 1)).id;
    event.rule.changes_state = true;
    event.set.assign(m_.states.size(), no_node);
    return {event, edge.surface.id, weight(edge, rate(differentiator, edge, before)), before,
            after};
  }

  NodeId weight(const Edge& edge, NodeId rate) const {
    if (rate == no_node) return no_node;
    const Term weight = -1 / term(rate);
    const auto can_jump = [this](NodeId id) {
      return g_[id].op == Op::floor || g_[id].op == Op::select || g_[id].is_lookup();
    };
    const std::array sides{edge.a.id, edge.floor == no_node ? edge.b.id : no_node};
    if (std::ranges::none_of(g_.needed_by(sides), can_jump)) return weight.id;
    const Term terms = abs(edge.a) + abs(edge.b) + abs(term(rate) * term(g_.leaf(Op::time)));
    return (abs(edge.surface) <= crossed_share * terms).choose(weight, edge.a.number(0)).id;
  }

  void refuse_constraints(const Edge& edge, std::span<const NodeId> before,
                          std::span<const NodeId> after) const {
    const std::vector<NodeId> used = g_.needed_by({&edge.surface.id, 1});
    for (const int i : m_.constrained) {
      if (i < n_ && (before[i] != after[i] || std::ranges::binary_search(used, m_.state_nodes[i])))
        refuse(
            "sensitivities across a condition or a floor that involves the constrained state {} "
            "are not "
            "supported; write it with min, max or abs, or as an event",
            quote(m_.states[i]));
    }
  }

  ModelData& m_;
  Graph& g_;
  int n_;
  std::vector<NodeId> f_;
};

}  // namespace

std::vector<NodeId> whole_equations(ModelData& model) {
  std::vector<NodeId> f;
  for (int i = 0; i < model.base_size(); ++i) {
    const std::vector<NodeId> terms = model.terms_of(i);
    f.push_back(terms.empty()       ? no_node
                : terms.size() == 1 ? terms[0]
                                    : model.graph.make(Op::add, terms[0], terms[1]));
  }
  return f;
}

std::vector<NodeId> surfaces_of(Graph& graph, const EventData& event) {
  std::vector<NodeId> surfaces;
  for (const NodeId id : jumps_in(graph, {&event.when, 1})) {
    const auto [a, b] = sides_of(graph, id);
    surfaces.push_back((a - b).id);
  }
  if (event.rule.trigger == Trigger::crossing) surfaces.push_back(event.when);
  return surfaces;
}

std::vector<ModelSwitch> find_switches(ModelData& model,
                                       const std::function<bool(Differentiator&, NodeId)>& moves) {
  return SwitchFinder(model).find(moves);
}

}  // namespace lockstep::detail
