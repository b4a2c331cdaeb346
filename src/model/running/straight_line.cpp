#include "model/running/straight_line.hpp"

#include <algorithm>

namespace lockstep::detail {
namespace {

std::vector<int> count_uses(const Graph& graph, std::span<const NodeId> roots) {
  std::vector<int> uses(graph.size());
  const auto count = [&uses](std::span<const NodeId> ids) {
    for (const NodeId id : ids) {
      if (id != no_node) ++uses[id];
    }
  };
  count(roots);
  for (const NodeId id : graph.needed_by(roots)) count(graph[id].operands);
  return uses;
}

Line shortened(const Graph& graph, NodeId id, const std::vector<int>& uses, const Shortening& how) {
  if (const auto place = std::ranges::lower_bound(how.known, id);
      place != how.known.end() && *place == id)
    return {{.op = Op::parameter, .value = double(how.first_known + (place - how.known.begin()))}};
  Line line{graph[id]};
  if (!how.fuse || (line.op != Op::add && line.op != Op::subtract)) return line;
  for (const int side : {1, 0}) {
    const NodeId product = line.operands[side];
    if (graph[product].op != Op::multiply || uses[product] > 1 ||
        std::ranges::binary_search(how.known, product))
      continue;
    line.fused = line.op == Op::add ? Fused::ab_plus_c
                 : side == 0        ? Fused::ab_minus_c
                                    : Fused::c_minus_ab;
    line.operands = {graph[product].operands[0], graph[product].operands[1],
                     line.operands[1 - side]};
    break;
  }
  return line;
}

}  // namespace

/// Depth first, which keeps few values alive at once.
StraightLine::StraightLine(const Graph& graph, std::span<const NodeId> roots,
                           const Shortening& shortening) {
  const std::vector<int> uses = count_uses(graph, roots);
  std::vector<int> line_of(graph.size(), no_node);
  std::vector<NodeId> stack(roots.rbegin(), roots.rend());
  const auto pending = [&line_of](NodeId id) { return id != no_node && line_of[id] == no_node; };
  while (!stack.empty()) {
    const NodeId id = stack.back();
    if (!pending(id)) {
      stack.pop_back();
      continue;
    }
    Line line = shortened(graph, id, uses, shortening);
    // In a long sum, the terms before go first; else every factor would wait for them.
    if (line.fused != Fused::no && pending(line.operands[2])) {
      stack.push_back(line.operands[2]);
    } else if (const auto* operand = std::ranges::find_if(line.operands, pending);
               operand != line.operands.end()) {
      stack.push_back(*operand);
    } else {
      for (NodeId& input : line.operands) input = input == no_node ? no_node : line_of[input];
      line_of[id] = int(lines.size());
      lines.push_back(line);
    }
  }
  for (const NodeId root : roots) results.push_back(root == no_node ? no_node : line_of[root]);
}

}  // namespace lockstep::detail
