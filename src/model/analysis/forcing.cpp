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
    align_conditions();
    add_knots();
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

  /// By rounding, t - last >= 8 may still be false at its stop. So it becomes t >= last + 8.
  void align_conditions() {
    const NodeId t = g_.leaf(Op::time);
    for (EventData& event : m_.events) {
      if (event.rule.trigger != Trigger::condition) continue;
      std::map<NodeId, NodeId> aligned;
      for (const NodeId id : g_.needed_by({&event.when, 1})) {
        const Node node = g_[id];
        const auto [left, right, unused] = node.operands;
        if (!is_comparison(node) || !motion_.of_time_alone(id) || left == t || right == t) continue;
        const auto a = line(left), b = line(right);
        if (!a || !b) continue;
        const Node slope = g_[g_.make(Op::subtract, a->slope, b->slope)];
        if (slope.op != Op::constant || slope.value == 0) continue;
        const NodeId stop = meeting(*a, *b);
        aligned[id] = slope.value > 0 ? g_.make(node.op, t, stop) : g_.make(node.op, stop, t);
      }
      event.when = g_.substitute({&event.when, 1}, std::move(aligned))[0];
    }
  }

  /// The points of each series that is looked up at a function of t alone.
  void add_knots() {
    m_.knots.clear();
    m_.knot_count = 0;
    std::vector<NodeId> all = roots();
    all.push_back(m_.stable_step);
    for (const NodeId id : g_.needed_by(all)) {
      if (!g_.curves.contains(id) || !motion_.of_time_alone(id)) continue;
      const auto [curve, argument, piece] = g_.curves.at(id);
      const std::optional<Linear> x = line(argument);
      if (!x) {
        add_once(m_.conditions, piece);
        continue;
      }
      m_.knot_count += std::size_t(g_.tables()[curve.knots]);
      // The neighbours of t, whether or not it is a point itself. Any other argument is rounded.
      const bool is_time = g_[argument].op == Op::time;
      for (int ahead = -2; ahead <= (is_time ? 0 : 1); ++ahead) {
        const NodeId knot =
            g_.look_up(Op::entry, curve.knots, g_.make(Op::add, piece, g_.constant(ahead)));
        m_.knots.push_back(
            is_time ? knot : g_.make(Op::divide, g_.make(Op::subtract, knot, x->offset), x->slope));
      }
    }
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
    add_once(m_.switch_times, meeting(*a, *b));
  }
  NodeId meeting(Linear a, Linear b) {
    return g_.make(Op::divide, g_.make(Op::subtract, b.offset, a.offset),
                   g_.make(Op::subtract, a.slope, b.slope));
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
