#include "study/outputs.hpp"

#include <algorithm>

#include "model/analysis/tangents.hpp"

namespace lockstep::detail {

namespace {

/// A derivative that is 0 by its form is not among the model's outputs, which would otherwise grow
/// as the square of the parameters. It is no_node here.
NodeId output_named(const ModelData& model, const std::string& name) {
  const std::size_t slash = name.find("/d");
  if (model.tangents.count == 0 || slash == std::string::npos ||
      !same_but_for_case(name.substr(0, 1), "d"))
    return model.outputs[index_of_name(name, model.output_names)];
  const auto base = std::span(model.output_names).first(model.tangents.base_outputs);
  const std::string whole = tangent_name(
      base[index_of_name(name.substr(1, slash - 1), base)],
      model.tangents.names[index_of_name(name.substr(slash + 2), model.tangents.names)]);
  const auto found = std::ranges::find(model.output_names, whole);
  return found == model.output_names.end() ? no_node
                                           : model.outputs[found - model.output_names.begin()];
}

}  // namespace

Outputs::Outputs(const ModelData& model, std::span<const std::string> names) : graph_(model.graph) {
  for (const std::string& name : names) nodes_.push_back(output_named(model, name));
  order_ = graph_.needed_by(nodes_);
}

void Outputs::append(double t, const double* state, const double* parameters,
                     std::vector<double>& row) {
  graph_.evaluate(order_, t, state, parameters, values_);
  for (const NodeId id : nodes_) row.push_back(id == no_node ? 0 : values_[id]);
}

}  // namespace lockstep::detail
