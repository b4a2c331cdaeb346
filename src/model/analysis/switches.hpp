// Where a model's equations or events switch, as derivatives need to know it.
#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

/// The whole right-hand side of each state, without any tangents.
std::vector<NodeId> whole_equations(ModelData& model);

/// Functions of which one is 0 where the event fires.
std::vector<NodeId> surfaces_of(Graph& graph, const EventData& event);

/// One direction of crossing a discontinuity of the equations. A derivative of state i jumps there
/// by (before[i] - after[i]) * weight * that of the surface.
struct ModelSwitch {
  EventData event;  ///< It fires there, and sets nothing.
  NodeId surface;
  NodeId weight;  ///< no_node if the surface does not move along the solution.
  std::vector<NodeId> before, after;
};

/// Those on whose surface `moves` holds.
std::vector<ModelSwitch> find_switches(ModelData& model,
                                       const std::function<bool(Differentiator&, NodeId)>& moves);

}  // namespace lockstep::detail
