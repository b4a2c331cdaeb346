// Named quantities of a model, at points of its solution.
#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

class Outputs {
 public:
  /// Throws InputError for an unknown name.
  Outputs(const ModelData& model, std::span<const std::string> names);

  /// Appends the value of each.
  void append(double t, const double* state, const double* parameters, std::vector<double>& row);

  const std::vector<NodeId>& nodes() const { return nodes_; }

 private:
  const Graph& graph_;
  std::vector<NodeId> nodes_, order_;
  std::vector<double> values_;
};

}  // namespace lockstep::detail
