// A part of a model's graph as a list of operations. The C++ that is generated and the program that
// is interpreted both come from this, and so round alike.
#pragma once

#include "model/graph/expression.hpp"

namespace lockstep::detail {

/// Where a sum has taken in a product, its three operands a, b and c give one of these.
enum class Fused { no, ab_plus_c, ab_minus_c, c_minus_ab };

/// A node whose operands are earlier lines.
struct Line : Node {
  Fused fused = Fused::no;
};

struct Shortening {
  bool fuse = false;  ///< A product that only one sum uses becomes a part of it.
  /// Nodes, in order, that are read as the parameters from `first_known` on.
  std::span<const NodeId> known{};
  int first_known = 0;
};

struct StraightLine {
  StraightLine(const Graph& graph, std::span<const NodeId> roots, const Shortening& shortening);

  std::vector<Line> lines;
  std::vector<int> results;  ///< The line of each root, or no_node.
};

}  // namespace lockstep::detail
