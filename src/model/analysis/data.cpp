#include "model/analysis/data.hpp"

#include <algorithm>
#include <cmath>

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

NodeId ModelData::add_bookkeeping(std::string name, double initial_value) {
  const NodeId leaf = add_state(std::move(name));
  initial.back() = graph.constant(initial_value);
  equations.push_back(graph.constant(0));
  if (additive()) explicit_terms.push_back(no_node);
  for (EventData& event : events) event.set.resize(states.size(), no_node);
  ++bookkeeping;
  return leaf;
}

std::vector<std::string> ModelData::shown_states() const {
  std::vector<std::string> names;
  for (int i = 0; i < std::ssize(states); ++i) {
    if (!is_bookkeeping(i)) names.push_back(states[i]);
  }
  return names;
}

std::span<const double> ModelData::shown_values(std::span<const double> state,
                                                std::vector<double>& room) const {
  if (bookkeeping == 0) return state;
  room.clear();
  for (int i = 0; i < std::ssize(state); ++i) {
    if (!is_bookkeeping(i)) room.push_back(state[i]);
  }
  return room;
}

void ModelData::add_output(const std::string& name, NodeId value) {
  output_names.push_back(name);
  outputs.push_back(value);
}

bool ModelData::has_triggers() const {
  return std::ranges::any_of(
      events, [](const EventData& event) { return event.rule.trigger != Trigger::crossing; });
}

std::vector<double> scaled_atol(const ModelData& model, const Options& options) {
  std::vector<double> atol = options.component_atol;
  if (atol.empty()) atol.assign(model.base_size(), options.atol);
  if (std::ssize(atol) == model.base_size() - model.bookkeeping) atol.resize(model.base_size());
  for (std::size_t i = 0; i < std::min(atol.size(), model.atol_factors.size()); ++i)
    atol[i] *= model.atol_factors[i];
  // Bookkeeping has no error, and would only dilute the norm.
  if (std::ssize(atol) == model.base_size())
    std::fill(atol.end() - model.bookkeeping, atol.end(), HUGE_VAL);
  return atol;
}

}  // namespace lockstep::detail
