// Finds what in a model's dependence on t a long step could pass over.
#include <algorithm>
#include <optional>

#include "model/data.hpp"

namespace lockstep::detail {
namespace {

/// A pulse such as exp(-(t - 5)^2) begins where its exponent rises through this.
constexpr double pulse_edge = -9;

bool of_time_alone(const Node& node) { return node.uses_time && !node.uses_state; }
bool is_comparison(const Node& node) { return node.op == Op::less || node.op == Op::less_equal; }

class ForcingFinder {
 public:
  explicit ForcingFinder(ModelData& model) : m_(model), g_(model.graph) {}

  void find() {
    std::vector<NodeId> phases;
    for (const NodeId id : felt_nodes()) {
      const Node node = g_[id];
      const auto [a, b, unused] = node.operands;
      if (node.op == Op::sin || node.op == Op::cos || node.op == Op::tan) phases.push_back(a);
      if (!of_time_alone(node)) continue;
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
      if (event.rule.trigger == Trigger::crossing && of_time_alone(g_[event.when]) &&
          !line(event.when))
        add_switch(Op::less, event.when, g_.constant(0));
    }
    if (phases.empty()) return;
    const NodeId time = g_.leaf(Op::time);
    for (const NodeId rate : Differentiator(g_).derivatives(time, phases)) {
      if (rate == no_node) continue;
      const NodeId own = g_.make(Op::abs, rate);
      m_.frequency = m_.frequency == no_node ? own : g_.make(Op::max, m_.frequency, own);
    }
  }

 private:
  /// slope * t + offset
  struct Linear {
    NodeId slope, offset;
  };

  /// The nodes that use t and whose values reach the equations or the events. Of a comparison on t
  /// alone only the result does.
  std::vector<NodeId> felt_nodes() const {
    std::vector<bool> felt(g_.size());
    const auto mark = [&felt](std::span<const NodeId> ids) {
      for (const NodeId id : ids) {
        if (id != no_node) felt[id] = true;
      }
    };
    mark(m_.equations);
    mark(m_.explicit_terms);
    for (const EventData& event : m_.events) {
      if (event.rule.trigger != Trigger::time) felt[event.when] = true;
    }
    std::vector<NodeId> nodes;
    for (NodeId id = g_.size() - 1; id >= 0; --id) {
      if (!felt[id] || !g_[id].uses_time) continue;
      nodes.push_back(id);
      if (!(is_comparison(g_[id]) && of_time_alone(g_[id]))) mark(g_[id].operands);
    }
    return {nodes.rbegin(), nodes.rend()};
  }

  std::optional<Linear> line(NodeId root) {
    // Operands come first, so one pass up to the root serves any depth.
    for (NodeId id = NodeId(lines_.size()); id <= root; ++id) lines_.push_back(own_line(id));
    return lines_[root];
  }
  std::optional<Linear> own_line(NodeId id) {
    const Node node = g_[id];
    if (node.uses_state || node.is_condition()) return std::nullopt;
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
};

}  // namespace

void find_forcing(ModelData& model) { ForcingFinder(model).find(); }

}  // namespace lockstep::detail
