#include "model/graph/expression.hpp"

#include <bit>
#include <cmath>
#include <queue>

#include "lockstep/math.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

const Operation& operation(Op op) {
#define ROW(spelling, operands, result)                              \
  Operation {                                                        \
    spelling, operands,                                              \
        []([[maybe_unused]] double a, [[maybe_unused]] double b,     \
           [[maybe_unused]] double c) -> double { return (result); } \
  }
#define FUNCTION(name) ROW(#name, 1, std::name(a))
  // In the order of Op.
  // clang-format off
  static constexpr Operation table[] = {
      ROW("", 0, 0), ROW("t", 0, 0), ROW("y", 0, 0), ROW("p", 0, 0),
      ROW("+", 2, a + b), ROW("-", 2, a - b), ROW("*", 2, a * b), ROW("/", 2, a / b), ROW("-", 1, -a),
      ROW("<", 2, a < b), ROW("<=", 2, a <= b), ROW("==", 2, a == b), ROW("!=", 2, a != b),
      ROW("&&", 2, a != 0 && b != 0), ROW("||", 2, a != 0 || b != 0), ROW("!", 1, a == 0),
      ROW("select", 3, a != 0 ? b : c), ROW("locate", 1, 0), ROW("entry", 1, 0), ROW("pow", 2, std::pow(a, b)),
      ROW("min", 2, b < a ? b : a), ROW("max", 2, b > a ? b : a), ROW("atan2", 2, std::atan2(a, b)),
      FUNCTION(abs), FUNCTION(sqrt), FUNCTION(exp), FUNCTION(log), FUNCTION(log10),
      FUNCTION(sin), FUNCTION(cos), FUNCTION(tan), FUNCTION(asin), FUNCTION(acos), FUNCTION(atan),
      FUNCTION(sinh), FUNCTION(cosh), FUNCTION(floor), FUNCTION(expm1), FUNCTION(log1p), FUNCTION(erf),
      FUNCTION(erfc), FUNCTION(tanh),
  };
  // clang-format on
#undef FUNCTION
#undef ROW
  static_assert(std::size(table) == op_count);
  return table[std::size_t(op)];
}

NodeId Graph::intern(const Node& node) {
  const auto [entry, added] = index_.try_emplace(
      {node.op, node.operands, std::bit_cast<std::uint64_t>(node.value)}, size());
  if (added) nodes_.push_back(node);
  if (size() > limits::expression_nodes)
    refuse("the model and its derivatives have more than the limit of {} operations",
           limits::expression_nodes);
  return entry->second;
}

NodeId Graph::leaf(Op op, int index) {
  return intern({.op = op,
                 .value = double(index),
                 .uses_time = op == Op::time,
                 .uses_state = op == Op::state,
                 .uses_parameter = op == Op::parameter});
}

NodeId Graph::as_number(NodeId id) {
  return nodes_[id].is_condition() ? make(Op::select, id, constant(1), constant(0)) : id;
}
NodeId Graph::as_condition(NodeId id) {
  const Node& node = nodes_[id];
  if (node.op == Op::select && is_constant(node.operands[1], 1) && is_constant(node.operands[2], 0))
    return node.operands[0];
  return node.is_condition() ? id : make(Op::not_equal, id, constant(0));
}

NodeId Graph::any_number(double value) {
  if (std::isfinite(value)) return constant(value);
  const NodeId above = constant(std::isnan(value) ? 0 : std::copysign(1, value));
  return make(Op::divide, above, constant(0));
}

int Graph::add_table(std::span<const double> entries) {
  if (tables_.size() + entries.size() > limits::table_values)
    refuse("the model's series have more than the limit of {} values", limits::table_values);
  tables_.push_back(double(entries.size()));
  tables_.insert(tables_.end(), entries.begin(), entries.end());
  return int(tables_.size() - entries.size()) - 1;
}

NodeId Graph::look_up(Op op, int table, NodeId argument) {
  Node node = nodes_[argument];
  node.op = op;
  node.operands = {argument, no_node, no_node};
  node.value = table;
  return intern(node);
}

NodeId Graph::on_curve(const Curve& curve, NodeId argument) {
  const NodeId x = as_number(argument), piece = look_up(Op::locate, curve.knots, x);
  NodeId value = look_up(Op::entry, curve.values, piece);
  if (curve.is_linear()) {
    const NodeId slope = look_up(Op::entry, curve.slopes, piece);
    const NodeId knot = look_up(Op::entry, curve.knots, make(Op::subtract, piece, constant(1)));
    value = make(Op::add, value, make(Op::multiply, slope, make(Op::subtract, x, knot)));
  }
  curves.emplace(value, CurveUse{curve, x, piece});
  return value;
}

NodeId Graph::whole_power(NodeId base, int exponent) {
  if (exponent < 0) return make(Op::divide, constant(1), whole_power(base, -exponent));
  if (exponent <= 1) return exponent == 0 ? constant(1) : base;
  const NodeId half = whole_power(base, exponent / 2), square = make(Op::multiply, half, half);
  return exponent % 2 == 0 ? square : make(Op::multiply, square, base);
}

NodeId Graph::make(Op op, NodeId a, NodeId b, NodeId c) {
  Node node{.op = op, .operands = {a, b, c}};
  const bool logical = op >= Op::logical_and && op <= Op::logical_not;
  bool foldable = !node.is_condition();
  double values[3] = {};
  for (int i = 0; i < operation(op).operands; ++i) {
    NodeId& id = node.operands[i];
    id = logical || (op == Op::select && i == 0) ? as_condition(id) : as_number(id);
    const Node& operand = nodes_[id];
    node.uses_time |= operand.uses_time;
    node.uses_state |= operand.uses_state;
    node.uses_parameter |= operand.uses_parameter;
    foldable = foldable && operand.op == Op::constant;
    values[i] = operand.value;
  }
  if (const double value = operation(op).evaluate(values[0], values[1], values[2]);
      foldable && std::isfinite(value))
    return constant(value);

  auto& [x, y, unused] = node.operands;
  if (op == Op::pow && nodes_[y].op == Op::constant) {
    if (values[1] == std::round(values[1]) && std::abs(values[1]) <= 32)
      return whole_power(x, int(values[1]));
    if (values[1] == 0.5) return make(Op::sqrt, x);
  }
  if ((op == Op::multiply || op == Op::divide) && is_constant(y, 1)) return x;
  if (op == Op::multiply && is_constant(x, 1)) return y;
  if (op == Op::negate && nodes_[x].op == Op::negate) return nodes_[x].operands[0];
  // a * b is b * a. The order first written is kept, so that generated code follows the model's
  // text.
  if (op == Op::add || op == Op::multiply) {
    if (const auto swapped = index_.find({op, {y, x, no_node}, 0}); swapped != index_.end())
      return swapped->second;
  }
  return intern(node);
}

std::vector<NodeId> Graph::needed_by(std::span<const NodeId> roots) const {
  // Users come after their operands, so the copies of a node meet at the top of the heap.
  std::priority_queue<NodeId> pending(roots.begin(), roots.end());
  std::vector<NodeId> order;
  while (!pending.empty() && pending.top() != no_node) {
    const NodeId id = pending.top();
    pending.pop();
    if (!order.empty() && order.back() == id) continue;
    order.push_back(id);
    for (const NodeId operand : nodes_[id].operands) {
      if (operand != no_node) pending.push(operand);
    }
  }
  return {order.rbegin(), order.rend()};
}

std::vector<NodeId> Graph::substitute(std::span<const NodeId> roots,
                                      std::map<NodeId, NodeId> replacements) {
  const auto replaced = [&replacements](NodeId id) {
    const auto found = replacements.find(id);
    return found == replacements.end() ? id : found->second;
  };
  for (const NodeId id : needed_by(roots)) {
    const Node node = nodes_[id];
    const auto [a, b, c] = node.operands;
    const std::array operands{replaced(a), replaced(b), replaced(c)};
    if (operands == node.operands || replacements.contains(id)) continue;
    replacements[id] = node.is_lookup() ? look_up(node.op, int(node.value), operands[0])
                                        : make(node.op, operands[0], operands[1], operands[2]);
  }
  std::vector<NodeId> result;
  for (const NodeId root : roots) result.push_back(replaced(root));
  return result;
}

Graph Graph::with_tables_only() const {
  Graph graph;
  graph.tables_ = tables_;
  return graph;
}

std::vector<NodeId> Graph::import(const Graph& from, std::span<const NodeId> roots,
                                  const std::function<NodeId(const Node&)>& leaf_for) {
  std::map<NodeId, NodeId> copies{{no_node, no_node}};
  for (const NodeId id : from.needed_by(roots)) {
    const Node& node = from[id];
    const auto [a, b, c] = node.operands;
    if (node.is_lookup()) copies[id] = look_up(node.op, int(node.value), copies[a]);
    else if (a != no_node) copies[id] = make(node.op, copies[a], copies[b], copies[c]);
    else copies[id] = node.op != Op::constant && leaf_for ? leaf_for(node) : intern(node);
  }
  std::vector<NodeId> result;
  for (const NodeId root : roots) result.push_back(copies[root]);
  return result;
}

void Graph::measure(std::span<const NodeId> order, std::span<const double> values,
                    std::vector<double>& sizes) const {
  sizes.resize(std::max(sizes.size(), values.size()));
  const auto size_of = [&](NodeId id) {
    const auto [a, b, c] = nodes_[id].operands;
    switch (nodes_[id].op) {
      case Op::add:
      case Op::subtract: return sizes[a] + sizes[b];
      case Op::negate: return sizes[a];
      case Op::multiply:
        return std::max(sizes[a] * std::abs(values[b]), std::abs(values[a]) * sizes[b]);
      case Op::divide: return sizes[a] / std::abs(values[b]);
      case Op::select: return sizes[values[a] != 0 ? b : c];
      default: return std::abs(values[id]);
    }
  };
  for (const NodeId id : order) {
    const double size = size_of(id);
    sizes[id] = std::isfinite(size) ? size : std::abs(values[id]);
  }
}

double Graph::value_of(NodeId id, std::span<const double> values) const {
  const Node& node = nodes_[id];
  const auto operand = [&](int i) {
    return node.operands[i] == no_node ? 0 : values[node.operands[i]];
  };
  if (node.op == Op::constant) return node.value;
  if (node.op == Op::locate) return locate(&tables_[int(node.value)], operand(0));
  if (node.op == Op::entry) return entry(&tables_[int(node.value)], operand(0));
  return operation(node.op).evaluate(operand(0), operand(1), operand(2));
}

void Graph::evaluate(std::span<const NodeId> order, double t, const double* states,
                     const double* parameters, std::vector<double>& values) const {
  if (!order.empty() && std::ssize(values) <= order.back()) values.resize(order.back() + 1);
  for (const NodeId id : order) {
    const Node& node = nodes_[id];
    if (node.op == Op::time) values[id] = t;
    else if (node.op == Op::state) values[id] = states[int(node.value)];
    else if (node.op == Op::parameter) values[id] = parameters[int(node.value)];
    else values[id] = value_of(id, values);
  }
}

}  // namespace lockstep::detail
