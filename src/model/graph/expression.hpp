// Expressions as one graph in which equal subexpressions are one node. A node's operands come
// before it, so every pass over the graph is a loop and none is limited by the stack.
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <span>
#include <string_view>
#include <vector>

namespace lockstep::detail {

// clang-format off
enum class Op {
  constant, time, state, parameter,
  add, subtract, multiply, divide, negate,
  less, less_equal, equal, not_equal, logical_and, logical_or, logical_not,
  select, locate, entry, pow, min, max, atan2,
  abs, sqrt, exp, log, log10, sin, cos, tan, asin, acos, atan, sinh, cosh, floor, expm1, log1p, erf, erfc, tanh,
};
// clang-format on
inline constexpr int op_count = int(Op::tanh) + 1;

struct Operation {
  std::string_view spelling;  ///< In C++. From Op::pow on, also in a model.
  int operands;
  double (*evaluate)(double, double, double);
};
const Operation& operation(Op op);

using NodeId = int;
inline constexpr NodeId no_node = -1;

struct Node {
  Op op;
  std::array<NodeId, 3> operands{no_node, no_node, no_node};
  double value = 0;  ///< A constant, the index of a state or parameter, or where a table starts.
  bool uses_time = false, uses_state = false, uses_parameter = false;

  bool is_comparison() const { return op >= Op::less && op <= Op::not_equal; }
  bool is_lookup() const { return op == Op::locate || op == Op::entry; }
  bool is_condition() const { return op >= Op::less && op <= Op::logical_not; }
};

/// A function through given points, as tables. Piece i lies before knot i, and the last piece after
/// them all.
struct Curve {
  int knots, values;
  int slopes;  ///< -1 if it holds each value as a step.
  /// For each piece, the sum of the sizes of the jumps before it: of the slope, or of a step's
  /// value.
  int variation;

  bool is_linear() const { return slopes >= 0; }
};

class Graph {
 public:
  NodeId constant(double value) { return intern({.op = Op::constant, .value = value}); }
  NodeId leaf(Op op, int index = 0);
  /// Folds constants, and converts between conditions and the numbers 0 and 1 as needed.
  NodeId make(Op op, NodeId a, NodeId b = no_node, NodeId c = no_node);
  NodeId as_number(NodeId id);
  NodeId as_condition(NodeId id);
  /// A constant that may be infinite or NaN, which generated code has no way to write.
  NodeId any_number(double value);

  /// Returns what names the table in `look_up`, whose operation is Op::locate or Op::entry.
  int add_table(std::span<const double> entries);
  NodeId look_up(Op op, int table, NodeId argument);
  /// Each table as lookup.hpp reads it.
  const std::vector<double>& tables() const { return tables_; }

  /// The value of a curve at `argument`.
  NodeId on_curve(const Curve& curve, NodeId argument);

  /// The roots with some nodes replaced.
  std::vector<NodeId> substitute(std::span<const NodeId> roots,
                                 std::map<NodeId, NodeId> replacements);

  /// A graph with this one's tables, and none of its nodes.
  Graph with_tables_only() const;
  /// Copies what the roots of another graph need, which has the same tables, and returns their
  /// copies. A leaf becomes what `leaf_for` gives, or by default stays as it is.
  std::vector<NodeId> import(const Graph& from, std::span<const NodeId> roots,
                             const std::function<NodeId(const Node&)>& leaf_for = {});

  /// The choices whose two sides are known to agree where they meet.
  std::set<NodeId> seamless;
  struct CurveUse {
    Curve curve;
    NodeId argument, piece;
  };
  /// By the node that has the value.
  std::map<NodeId, CurveUse> curves;

  const Node& operator[](NodeId id) const { return nodes_[id]; }
  int size() const { return int(nodes_.size()); }
  bool is_constant(NodeId id, double value) const {
    return nodes_[id].op == Op::constant && nodes_[id].value == value;
  }

  /// The nodes that the roots need, in order.
  std::vector<NodeId> needed_by(std::span<const NodeId> roots) const;
  /// The values of the nodes in `order`, which comes from needed_by, at their own indices.
  void evaluate(std::span<const NodeId> order, double t, const double* states,
                const double* parameters, std::vector<double>& values) const;
  /// What each of those values would be if nothing in it cancelled, which bounds its rounding.
  void measure(std::span<const NodeId> order, std::span<const double> values,
               std::vector<double>& sizes) const;
  /// Of a node other than t, a state or a parameter, given those of its operands.
  double value_of(NodeId id, std::span<const double> values) const;

 private:
  NodeId intern(const Node& node);
  NodeId whole_power(NodeId base, int exponent);

  std::vector<Node> nodes_;
  std::vector<double> tables_;
  std::map<std::tuple<Op, std::array<NodeId, 3>, std::uint64_t>, NodeId> index_;
};

/// Differentiates, in one direction at a time, the nodes that were in the graph when it was made.
class Differentiator {
 public:
  explicit Differentiator(Graph& graph);
  /// For each root its derivative, or no_node where that is identically zero.
  std::vector<NodeId> derivatives(NodeId leaf, std::span<const NodeId> roots);
  /// The same where each of some leaves has a slope of its own.
  std::vector<NodeId> derivatives(const std::map<NodeId, NodeId>& slopes,
                                  std::span<const NodeId> roots);
  /// Of every node whose derivative is not identically zero.
  std::map<NodeId, NodeId> all_derivatives(const std::map<NodeId, NodeId>& slopes);

 private:
  NodeId chain(NodeId id);
  NodeId unary_slope(NodeId id);
  NodeId sum(NodeId a, NodeId b);
  NodeId difference(NodeId a, NodeId b);
  NodeId scaled(NodeId slope, NodeId factor);
  NodeId scaled_by_pole(NodeId slope, NodeId factor);
  NodeId finite_or_zero(NodeId slope);
  NodeId saturated(NodeId slope, NodeId argument);

  Graph& g_;
  std::vector<std::vector<NodeId>> users_;
  std::vector<NodeId> slope_;
  std::vector<bool> can_overflow_;
  long long work_ = 0;
  bool slopes_vary_ = false;
};

}  // namespace lockstep::detail
