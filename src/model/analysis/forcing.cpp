// Finds what in a model's dependence on t a long step could pass over.
#include <algorithm>
#include <optional>

#include "model/analysis/data.hpp"

namespace lockstep::detail {
namespace {

/// A pulse such as exp(-(t - 5)^2) begins where its exponent rises through this.
constexpr double pulse_edge = -9;

bool is_comparison(const Node& node) { return node.op == Op::less || node.op == Op::less_equal; }

class ForcingFinder {
 public:
  explicit ForcingFinder(ModelData& model) : m_(model), g_(model.graph) {}

  void find() {
    std::vector<NodeId> waves, phases;
    for (const NodeId id : felt_nodes()) {
      const Node node = g_[id];
      const auto [a, b, unused] = node.operands;
      if (node.op == Op::sin || node.op == Op::cos || node.op == Op::tan) {
        waves.push_back(id);
        phases.push_back(a);
      }
      if (!of_time_alone(id)) continue;
      if (is_comparison(node)) add_switch(node.op, a, b);
      else if (node.op == Op::min || node.op == Op::max) add_switch(Op::less, a, b);
      else if (node.op == Op::abs || node.op == Op::tanh || node.op == Op::erf)
        add_switch(Op::less, a, g_.constant(0));
      else if (node.op == Op::floor) add_once(m_.conditions, id);
      else if (node.op == Op::exp || node.op == Op::expm1)
        add_switch(Op::less, a, g_.constant(line(a) ? 0 : pulse_edge));
    }
    // A straight line crosses zero only once, so no step can hide that.
    for (const EventData& event : m_.events) {
      if (event.rule.trigger == Trigger::crossing && of_time_alone(event.when) && !line(event.when))
        add_switch(Op::less, event.when, g_.constant(0));
    }
    if (phases.empty()) return;
    const NodeId time = g_.leaf(Op::time);
    const std::vector<NodeId> gates = find_gates(),
                              rates = Differentiator(g_).derivatives(time, phases);
    for (std::size_t k = 0; k < waves.size(); ++k) {
      if (rates[k] == no_node) continue;
      NodeId speed = g_.make(Op::abs, rates[k]);
      if (const NodeId gate = gates[waves[k]]; gate >= 0)
        speed = g_.make(Op::select, gate, speed, g_.constant(0));
      m_.frequency = m_.frequency == no_node ? speed : g_.make(Op::max, m_.frequency, speed);
    }
  }

 private:
  /// slope * t + offset
  struct Linear {
    NodeId slope, offset;
  };

  /// Whether it uses a state that changes between events. The others are as good as parameters.
  bool moves(NodeId root) {
    for (NodeId id = NodeId(moves_.size()); id <= root; ++id) {
      const Node& node = g_[id];
      moves_.push_back(node.op == Op::state
                           ? !is_held(std::size_t(node.value))
                           : std::ranges::any_of(node.operands, [this](NodeId input) {
                               return input != no_node && moves_[input];
                             }));
    }
    return moves_[root];
  }
  bool is_held(std::size_t i) const {
    const auto is_zero = [this](NodeId id) { return id == no_node || g_.is_constant(id, 0); };
    return is_zero(m_.equations[i]) && (!m_.additive() || is_zero(m_.explicit_terms[i]));
  }
  bool of_time_alone(NodeId id) { return g_[id].uses_time && !moves(id); }

  std::vector<NodeId> roots() const {
    std::vector<NodeId> all = m_.equations;
    all.insert(all.end(), m_.explicit_terms.begin(), m_.explicit_terms.end());
    for (const EventData& event : m_.events) {
      if (event.rule.trigger != Trigger::time) all.push_back(event.when);
    }
    std::erase(all, no_node);
    return all;
  }

  /// The nodes that use t and whose values reach the equations or the events. Of a comparison on t
  /// alone only the result does.
  std::vector<NodeId> felt_nodes() {
    std::vector<bool> felt(g_.size());
    const auto mark = [&felt](std::span<const NodeId> ids) {
      for (const NodeId id : ids) {
        if (id != no_node) felt[id] = true;
      }
    };
    mark(roots());
    std::vector<NodeId> nodes;
    for (NodeId id = g_.size() - 1; id >= 0; --id) {
      if (!felt[id] || !g_[id].uses_time) continue;
      nodes.push_back(id);
      if (!(is_comparison(g_[id]) && of_time_alone(id))) mark(g_[id].operands);
    }
    return {nodes.rbegin(), nodes.rend()};
  }

  /// For each node that uses t, the condition without which it has no effect in a segment: a sine
  /// that only rounds off one edge of a pulse must not hold back the steps at other times.
  std::vector<NodeId> find_gates() {
    constexpr NodeId always = -2;
    const NodeId size = g_.size();
    std::vector<bool> steady(size);
    for (NodeId id = 0; id < size; ++id) {
      const Node& node = g_[id];
      const bool switches = is_comparison(node) || node.op == Op::floor || node.op == Op::locate;
      steady[id] = !moves(id) && node.op != Op::time &&
                   (switches || std::ranges::all_of(node.operands, [&steady](NodeId input) {
                      return input == no_node || steady[input];
                    }));
    }
    std::vector<NodeId> gates(size, no_node);
    for (const NodeId root : roots()) gates[root] = always;
    for (NodeId id = size - 1; id >= 0; --id) {
      const Node node = g_[id];
      for (int k = 0; k < 3 && gates[id] != no_node; ++k) {
        const NodeId operand = node.operands[k];
        if (operand == no_node || !g_[operand].uses_time) continue;
        NodeId gate = gates[id];
        const NodeId guard = node.op == Op::multiply          ? node.operands[1 - k]
                             : node.op == Op::select && k > 0 ? node.operands[0]
                                                              : no_node;
        if (guard != no_node && steady[guard] && g_[guard].op != Op::constant) {
          const NodeId open = k == 2 ? g_.make(Op::logical_not, guard) : g_.as_condition(guard);
          gate = gate == always ? open : g_.make(Op::logical_and, gate, open);
        }
        NodeId& known = gates[operand];
        known = known == no_node || gate == always ? gate
                : known == always                  ? always
                                                   : g_.make(Op::logical_or, known, gate);
      }
    }
    return gates;
  }

  std::optional<Linear> line(NodeId root) {
    // Operands come first, so one pass up to the root serves any depth.
    for (NodeId id = NodeId(lines_.size()); id <= root; ++id) lines_.push_back(own_line(id));
    return lines_[root];
  }
  std::optional<Linear> own_line(NodeId id) {
    const Node node = g_[id];
    if (moves(id) || node.is_condition()) return std::nullopt;
    if (!node.uses_time) return Linear{g_.constant(0), id};
    if (node.op == Op::time) return Linear{g_.constant(1), g_.constant(0)};
    const NodeId first = node.operands[0], second = node.operands[1];
    const auto a = lines_[first], b = second == no_node ? a : lines_[second];
    if (!a || !b) return std::nullopt;
    const auto each = [&](Linear x, NodeId slope, NodeId offset) {
      return Linear{g_.make(node.op, x.slope, slope), g_.make(node.op, x.offset, offset)};
    };
    if (node.op == Op::negate) return each(*a, no_node, no_node);
    if (node.op == Op::add || node.op == Op::subtract) return each(*a, b->slope, b->offset);
    if ((node.op == Op::multiply || node.op == Op::divide) && !g_[second].uses_time)
      return each(*a, second, second);
    if (node.op == Op::multiply && !g_[first].uses_time) return each(*b, first, first);
    return std::nullopt;
  }

  void add_switch(Op comparison, NodeId left, NodeId right) {
    const auto a = line(left), b = line(right);
    if (!a || !b) {
      add_once(m_.conditions, g_.as_number(g_.make(comparison, left, right)));
      return;
    }
    add_once(m_.switch_times, g_.make(Op::divide, g_.make(Op::subtract, b->offset, a->offset),
                                      g_.make(Op::subtract, a->slope, b->slope)));
  }
  static void add_once(std::vector<NodeId>& list, NodeId id) {
    if (std::ranges::find(list, id) == list.end()) list.push_back(id);
  }

  ModelData& m_;
  Graph& g_;
  std::vector<std::optional<Linear>> lines_;
  std::vector<bool> moves_;
};

}  // namespace

void find_forcing(ModelData& model) { ForcingFinder(model).find(); }

}  // namespace lockstep::detail
