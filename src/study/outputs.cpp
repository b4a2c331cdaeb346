#include "study/outputs.hpp"

namespace lockstep::detail {

Outputs::Outputs(const ModelData& model, std::span<const std::string> names) : graph_(model.graph) {
  for (const std::string& name : names)
    nodes_.push_back(model.outputs[index_of_name(name, model.output_names)]);
  order_ = graph_.needed_by(nodes_);
}

void Outputs::append(double t, const double* state, const double* parameters,
                     std::vector<double>& row) {
  graph_.evaluate(order_, t, state, parameters, values_);
  for (const NodeId id : nodes_) row.push_back(values_[id]);
}

}  // namespace lockstep::detail
