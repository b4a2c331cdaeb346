#include "model/analysis/triggers.hpp"

#include <algorithm>
#include <cmath>

#include "model/graph/term.hpp"

namespace lockstep::detail {

namespace {

/// From so many on, a list is searched, in place of being gone through at every stop.
constexpr std::size_t long_list = 16;

/// A long list of times that differ only by numbers: `shift` + a table.
struct TimeTable {
  Term shift;
  int table;

  Term entry(Term index) const {
    return shift + Term{shift.graph, shift.graph->look_up(Op::entry, table, index.id)};
  }
  /// How many of the times are at most t.
  Term place() const {
    Graph* const g = shift.graph;
    return {g, g->look_up(Op::locate, table, (Term{g, g->leaf(Op::time)} - shift).id)};
  }
};

/// Takes out of `times` each large group of numbers, or of numbers added to one expression, as in
/// `lag + 8`. The times next to t become breakpoints.
std::vector<TimeTable> tabulate(ModelData& model, std::vector<NodeId>& times) {
  Graph& g = model.graph;
  const NodeId zero = g.constant(0);
  const auto parts = [&](NodeId id) {
    const auto [a, b, unused] = g[id].operands;
    if (g[id].op == Op::constant) return std::pair(zero, g[id].value);
    if (g[id].op == Op::add && g[b].op == Op::constant) return std::pair(a, g[b].value);
    return g[id].op == Op::add && g[a].op == Op::constant ? std::pair(b, g[a].value)
                                                          : std::pair(id, 0.0);
  };
  std::map<NodeId, std::vector<double>> groups;
  for (const NodeId id : times) groups[parts(id).first].push_back(parts(id).second);
  std::erase_if(groups, [](const auto& group) { return group.second.size() < long_list; });
  std::erase_if(times, [&](NodeId id) { return groups.contains(parts(id).first); });

  std::vector<TimeTable> tables;
  for (auto& [shift, offsets] : groups) {
    std::ranges::sort(offsets);
    const auto equal = [](double a, double b) {
      return std::abs(b - a) <= same_time * std::abs(a);
    };
    offsets.erase(std::unique(offsets.begin(), offsets.end(), equal), offsets.end());
    const TimeTable& list = tables.emplace_back(TimeTable{{&g, shift}, g.add_table(offsets)});
    // One more on each side, since t - shift is rounded.
    for (const double ahead : {-3, -2, -1, 0, 1})
      model.breakpoints.push_back(list.entry(list.place() + ahead).id);
  }
  return tables;
}

}  // namespace

void add_breakpoints(ModelData& model, std::vector<NodeId> times) {
  tabulate(model, times);
  model.breakpoints.insert(model.breakpoints.end(), times.begin(), times.end());
}

EventData timed_event(ModelData& model, std::vector<NodeId> times, NodeId every, NodeId count) {
  Graph* const g = &model.graph;
  const Term t{g, g->leaf(Op::time)}, zero = t.number(0), undefined = t.number(NAN);
  model.has_endless_event = model.has_endless_event || (every != no_node && count == no_node);
  Term number = zero;
  double numbered = double(times.size());
  for (const TimeTable& list :
       every == no_node ? tabulate(model, times) : std::vector<TimeTable>()) {
    const double length = g->tables()[list.table];
    for (const double ahead : {-1, 0}) {
      const Term index = min(max(list.place() + ahead, zero), t.number(length - 1)),
                 time = list.entry(index);
      number = (abs(t - time) <= same_time * abs(time)).choose(index + (numbered + 1), number);
    }
    numbered += length;
    if ((*g)[list.shift.id].op != Op::constant)
      number = (0 <= abs(list.shift)).choose(number, undefined);
  }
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

EventData queued_event(Graph& graph, NodeId condition) {
  return {Term{&graph, condition}.choose(1, -1).id,
          {.direction = Direction::up,
           .trigger = Trigger::condition,
           .must_hold = true,
           .is_queued = true},
          {}};
}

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
