#include "model/analysis/data.hpp"

#include <algorithm>

#include "support/limits.hpp"

namespace lockstep::detail {

NodeId ModelData::add_parameter(std::string name) {
  if (parameters.size() == limits::model_parameters)
    refuse("the model has more than the limit of {} parameters", limits::model_parameters);
  parameters.push_back(std::move(name));
  parameter_defaults.push_back(no_node);
  return parameter_nodes.emplace_back(graph.leaf(Op::parameter, int(parameter_nodes.size())));
}

NodeId ModelData::add_state(std::string name) {
  if (states.size() == limits::model_states)
    refuse("the model has more than the limit of {} states", limits::model_states);
  states.push_back(std::move(name));
  initial.push_back(no_node);
  return state_nodes.emplace_back(graph.leaf(Op::state, int(state_nodes.size())));
}

void ModelData::add_output(const std::string& name, NodeId value) {
  output_names.push_back(name);
  outputs.push_back(value);
}

bool ModelData::has_triggers() const {
  return std::ranges::any_of(
      events, [](const EventData& event) { return event.rule.trigger != Trigger::crossing; });
}

}  // namespace lockstep::detail
