// Finds where a model's equations and events switch in t alone. Those times are stops.
#include <algorithm>
#include <optional>

#include "model/analysis/motion.hpp"

namespace lockstep::detail {
namespace {

bool is_comparison(const Node& node) { return node.op == Op::less || node.op == Op::less_equal; }

class ForcingFinder {
 public:
  explicit ForcingFinder(ModelData& model) : m_(model), g_(model.graph), motion_(model) {}

  void find() {
    for (const NodeId id : felt_nodes()) {
      const Node node = g_[id];
      const auto [a, b, unused] = node.operands;
      if (!motion_.of_time_alone(id)) continue;
      if (is_comparison(node)) add_switch(node.op, a, b);
      else if (node.op == Op::min || node.op == Op::max) add_switch(Op::less, a, b);
      else if (node.op == Op::abs) add_switch(Op::less, a, g_.constant(0));
      else if (node.op == Op::floor) add_once(m_.conditions, id);
    }
    // A straight line crosses zero only once, so no step can hide that.
    for (const EventData& event : m_.events) {
      if (event.rule.trigger == Trigger::crossing && motion_.of_time_alone(event.when) &&
          !line(event.when))
        add_switch(Op::less, event.when, g_.constant(0));
    }
  }

 private:
  /// slope * t + offset
  struct Linear {
    NodeId slope, offset;
  };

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
      if (!(is_comparison(g_[id]) && motion_.of_time_alone(id))) mark(g_[id].operands);
    }
    return {nodes.rbegin(), nodes.rend()};
  }

  std::optional<Linear> line(NodeId root) {
    // Operands come first, so one pass up to the root serves any depth.
    for (NodeId id = NodeId(lines_.size()); id <= root; ++id) lines_.push_back(line_of(id));
    return lines_[root];
  }
  std::optional<Linear> line_of(NodeId id) {
    const Node node = g_[id];
    if (motion_.moves(id) || node.is_condition()) return std::nullopt;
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
  Motion motion_;
  std::vector<std::optional<Linear>> lines_;
};

}  // namespace

void find_forcing(ModelData& model) { ForcingFinder(model).find(); }

}  // namespace lockstep::detail
