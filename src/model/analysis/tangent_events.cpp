// Where the equations jump from f- to f+ at a time that moves by a delay, a tangent jumps by
// (f- - f+) times the delay. Each comparison and each floor is taken by itself, so that those which
// only happen to coincide keep their own delays.
#include <algorithm>
#include <cmath>

#include "model/analysis/tangents.hpp"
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

class SwitchBuilder {
 public:
  SwitchBuilder(ModelData& model, std::span<const Slopes> directions)
      : m_(model), g_(model.graph), directions_(directions), n_(model.base_size()) {
    for (int i = 0; i < n_; ++i) {
      const NodeId stiff = m_.equations[i], other = m_.additive() ? m_.explicit_terms[i] : no_node;
      f_.push_back(stiff == no_node   ? other
                   : other == no_node ? stiff
                                      : g_.make(Op::add, stiff, other));
    }
  }

  void add_all() {
    std::set<std::pair<NodeId, NodeId>> seen;
    std::vector<Switch> switches;
    for (const NodeId id : jumps_in(g_, f_)) {
      const Op op = g_[id].op;
      auto [a, b] = sides_of(g_, id);
      // b <= a changes with a < b.
      if (op == Op::less_equal) std::swap(a, b);
      if (op != Op::equal && op != Op::not_equal && seen.insert({a.id, b.id}).second)
        switches.push_back({g_[id].is_comparison() ? no_node : id, a, b, a - b});
    }
    Differentiator differentiator(g_);
    for (const Switch& edge : switches) add(differentiator, edge);
  }

 private:
  /// A floor or a piece, or else a < b.
  struct Switch {
    NodeId floor;
    Term a, b, surface;
  };

  Term term(NodeId id) const { return {&g_, id}; }
  NodeId slope(Differentiator& differentiator, const Switch& edge, const Slopes& slopes) const {
    return differentiator.derivatives(slopes, {&edge.surface.id, 1})[0];
  }
  /// The surface's derivative along a solution with this right-hand side.
  NodeId rate(Differentiator& differentiator, const Switch& edge, std::span<const NodeId> f) const {
    Slopes flow{{g_.leaf(Op::time), g_.constant(1)}};
    for (int i = 0; i < n_; ++i) {
      if (f[i] != no_node && !g_.is_constant(f[i], 0)) flow[m_.state_nodes[i]] = f[i];
    }
    return slope(differentiator, edge, flow);
  }
  std::vector<NodeId> equations_if(const Switch& edge, bool is_less) const {
    const auto& [floor, a, b, surface] = edge;
    return g_.substitute(f_, {{(a < b).id, g_.constant(is_less ? 1 : 0)},
                              {(b <= a).id, g_.constant(is_less ? 0 : 1)},
                              {(b < a).id, g_.constant(0)},
                              {(a <= b).id, g_.constant(1)}});
  }

  void add(Differentiator& differentiator, const Switch& edge) {
    std::vector<NodeId> shifts;
    for (const Slopes& direction : directions_)
      shifts.push_back(slope(differentiator, edge, direction));
    if (std::ranges::count(shifts, no_node) == std::ssize(shifts) ||
        rate(differentiator, edge, f_) == no_node)
      return;
    for (const bool turns_true : {true, false}) {
      Term condition = edge.a < edge.b;
      std::vector<NodeId> before, after = f_;
      if (edge.floor == no_node) {
        before = equations_if(edge, !turns_true);
        after = equations_if(edge, turns_true);
      } else {
        const Term value = term(edge.floor);
        condition = 2 * (0.5 * value).apply(Op::floor) < value;
        before =
            g_.substitute(f_, {{edge.floor, (2 * upper_value(g_, edge.floor) - 1 - value).id}});
      }
      refuse_constraints(edge, before, after);
      EventData event = conditional_event(g_, condition.id);
      // Only the turning itself is sought, and not each change of the comparisons within.
      event.when = (turns_true ? condition.choose(1, -1) : condition.choose(-1, 1)).id;
      event.rule.changes_state = true;
      event.set = jumps(edge, shifts, rate(differentiator, edge, before), before, after);
      m_.events.push_back(std::move(event));
      ++m_.tangents.switches;
    }
  }

  std::vector<NodeId> jumps(const Switch& edge, std::span<const NodeId> shifts, NodeId rate,
                            std::span<const NodeId> before, std::span<const NodeId> after) const {
    std::vector<NodeId> set(m_.states.size(), no_node);
    if (rate == no_node) return set;
    const Term zero = edge.a.number(0);
    Term weight = -1 / term(rate);
    const auto can_jump = [this](NodeId id) {
      return g_[id].op == Op::floor || g_[id].op == Op::select || g_[id].is_lookup();
    };
    const std::array sides{edge.a.id, edge.floor == no_node ? edge.b.id : no_node};
    if (std::ranges::any_of(g_.needed_by(sides), can_jump)) {
      const Term terms = edge.a.apply(Op::abs) + edge.b.apply(Op::abs) +
                         (term(rate) * term(g_.leaf(Op::time))).apply(Op::abs);
      weight = (edge.surface.apply(Op::abs) <= crossed_share * terms).choose(weight, zero);
    }
    for (std::size_t k = 0; k < shifts.size(); ++k) {
      for (int i = 0; shifts[k] != no_node && i < n_; ++i) {
        if (before[i] == after[i]) continue;
        const std::size_t j = (k + 1) * n_ + i;
        const Term jump = (term(before[i]) - term(after[i])) * (weight * term(shifts[k]));
        // A side that is not defined just past its end, as sqrt(x) below 0, is taken to join the
        // other.
        set[j] = (term(m_.state_nodes[j]) + (jump.apply(Op::abs) < HUGE_VAL).choose(jump, zero)).id;
      }
    }
    return set;
  }

  void refuse_constraints(const Switch& edge, std::span<const NodeId> before,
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
  std::span<const Slopes> directions_;
  int n_;
  std::vector<NodeId> f_;
};

}  // namespace

void add_tangents_to_events(ModelData& model, std::span<const Slopes> directions) {
  Graph& g = model.graph;
  const std::size_t n = model.base_size(), p = directions.size();
  std::vector<std::vector<NodeId>> surfaces;
  for (const EventData& event : model.events) {
    std::vector<NodeId>& of_event = surfaces.emplace_back();
    for (const NodeId id : jumps_in(g, {&event.when, 1})) {
      const auto [a, b] = sides_of(g, id);
      of_event.push_back((a - b).id);
    }
    if (event.rule.trigger == Trigger::crossing) of_event.push_back(event.when);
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
  SwitchBuilder(model, directions).add_all();
}

}  // namespace lockstep::detail
