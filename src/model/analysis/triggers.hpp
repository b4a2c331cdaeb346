// The functions of the events that do not fire by crossing zero; see Trigger.
#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

void add_breakpoints(ModelData& model, std::vector<NodeId> times);
/// `every` and `count` may be no_node. This also adds the model's breakpoints.
EventData timed_event(ModelData& model, std::vector<NodeId> times, NodeId every, NodeId count);
EventData conditional_event(Graph& graph, NodeId condition);
/// One that fires for as long as the condition holds; see EventRule::is_queued.
EventData queued_event(Graph& graph, NodeId condition);
/// An equality of things that change continuously would hold only if rounding happened to allow it.
/// So it becomes a window of a few hundred units in the last place, whose opening can be located.
NodeId with_widened_equalities(Graph& graph, NodeId condition);

}  // namespace lockstep::detail
