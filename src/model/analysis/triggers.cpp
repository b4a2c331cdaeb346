#include "model/analysis/triggers.hpp"

#include <cmath>

#include "model/graph/term.hpp"

namespace lockstep::detail {

EventData timed_event(ModelData& model, std::span<const NodeId> times, NodeId every, NodeId count) {
  Graph* const g = &model.graph;
  const Term t{g, g->leaf(Op::time)}, zero = t.number(0), undefined = t.number(NAN);
  Term number = zero;
  for (std::size_t j = 0; j < times.size(); ++j) {
    const Term first{g, times[j]}, size = first.apply(Op::abs);
    if (every == no_node) {
      model.breakpoints.push_back(first.id);
      number =
          ((t - first).apply(Op::abs) <= same_time * size).choose(t.number(double(j + 1)), number);
    } else {
      // A count that was meant to be whole may have been rounded down.
      const Term last =
          count == no_node ? t.number(0x1p52) : (Term{g, count} + 1e-9).apply(Op::floor) - 1;
      const Term positive = 0 < Term{g, every}, period = positive.choose({g, every}, t.number(1));
      const Term nearest = ((t - first) / period + 0.5).apply(Op::floor);
      for (const double shift : {-1, 0, 1}) {
        const Term k = (nearest + shift).apply(Op::min, last.id).apply(Op::max, zero.id);
        model.breakpoints.push_back((first + k * period).id);
      }
      const Term since = nearest * period;
      const Term meets = 0 <= nearest && nearest <= last &&
                         (t - (first + since)).apply(Op::abs) <= same_time * (size + since);
      number = meets.choose(nearest * double(times.size()) + double(j + 1), number);
      number = (positive || last < 1).choose(number, undefined);
    }
    if ((*g)[first.id].op != Op::constant) number = (0 <= size).choose(number, undefined);
  }
  return {number.id, {.trigger = Trigger::time}, {}};
}

namespace {

/// An equality of things that change continuously would hold only if rounding happened to allow it.
/// So it becomes a window of a few hundred units in the last place, whose opening can be located.
NodeId with_widened_equalities(Graph& graph, NodeId condition) {
  const Term t{&graph, graph.leaf(Op::time)};
  std::map<NodeId, NodeId> windows;
  for (const NodeId id : graph.needed_by({&condition, 1})) {
    const Node node = graph[id];
    if (node.op != Op::equal || !(node.uses_time || node.uses_state)) continue;
    const Term a{&graph, node.operands[0]}, b{&graph, node.operands[1]}, gap = a - b;
    Term size = min(abs(a), abs(b));
    if (node.uses_time) {
      const NodeId rate = Differentiator(graph).derivatives(t.id, {&gap.id, 1})[0];
      if (rate == no_node) continue;
      // The window is open for a while even at t = 0.
      size = size + (abs(t) + 1e-7) * abs(Term{&graph, rate});
    }
    const Term reach = same_time / 4 * size;
    windows[id] = (-reach <= gap && gap <= reach).id;
  }
  return graph.substitute({&condition, 1}, std::move(windows))[0];
}

}  // namespace

EventData conditional_event(Graph& graph, NodeId condition) {
  const Term holds{&graph, with_widened_equalities(graph, graph.as_condition(condition))};
  std::vector<Term> watched;
  for (const NodeId id : graph.needed_by({&holds.id, 1})) {
    const Node node = graph[id];
    if (!node.is_comparison() || !(node.uses_state || node.uses_time)) continue;
    const Term a{&graph, node.operands[0]}, b{&graph, node.operands[1]};
    if (node.op == Op::less || node.op == Op::less_equal) watched.push_back({&graph, id});
    else watched.insert(watched.end(), {a < b, a <= b});
  }
  // Each comparison is a bit of the size, of which single precision has room for this many.
  constexpr std::size_t bits = 20;
  Term size = holds.number(1);
  for (std::size_t k = 0; watched.size() > 1 && k < watched.size(); ++k)
    size = size + watched[k].choose(double(1U << k % bits), 0);
  return {holds.choose(size, -size).id,
          {.direction = Direction::up, .trigger = Trigger::condition},
          {}};
}

}  // namespace lockstep::detail
