// Adds a model's sensitivities to it, as further states. detail/step/tangents.hpp has the method.
#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

/// "dA/dk"
std::string tangent_name(std::string_view of, std::string_view by);

/// Each name is that of an input.
ModelData with_tangents(const ModelData& model, std::span<const std::string> names);

/// The tangent of each leaf that has one.
using Slopes = std::map<NodeId, NodeId>;

/// Gives each event its surfaces and the tangents of its action, and adds a switch for each
/// discontinuity of the equations whose time moves.
void add_tangents_to_events(ModelData& model, std::span<const Slopes> directions);
/// The same with the direction's delay as the tangent of t.
Slopes delayed(ModelData& model, Slopes direction, int k);

}  // namespace lockstep::detail
