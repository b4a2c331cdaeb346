// Symbolic differentiation in reverse mode.
#pragma once

#include "model/graph/expression.hpp"

namespace lockstep::detail {

/// The derivative of the sum of weights times roots, by each leaf for which it is not 0 by its
/// form. The weights count as constants. A root may be no_node.
std::map<NodeId, NodeId> reverse_derivatives(Graph& graph, std::span<const NodeId> roots,
                                             std::span<const NodeId> weights);

}  // namespace lockstep::detail
