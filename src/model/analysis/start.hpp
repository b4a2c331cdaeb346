// A system's parameters and initial state, from those of them that are given.
#pragma once

#include <optional>

#include "model/analysis/data.hpp"
#include "model/graph/partials.hpp"

namespace lockstep::detail {

struct SystemValues {
  std::vector<double> state, parameters;
};

/// What can be given: the parameters, the states, and then the aliases.
std::vector<std::string> input_names(const ModelData& model);

class Starter {
 public:
  /// `given` lists inputs by their numbers. Throws InputError if what is left is circular.
  Starter(const ModelData& model, std::span<const int> given);

  /// `inputs` has a value for each that was given.
  void fill(const double* inputs, double t, double* parameters, double* state);
  /// `slopes` has room for every input. It comes with a quantity's derivatives by the parameters
  /// and the state that `fill` gave, each with the others fixed. It leaves with those by each
  /// input, with the others that follow it.
  void pull_back(const double* inputs, double t, const double* parameters, const double* state,
                 std::span<double> slopes);

 private:
  /// A parameter or a state is the product of these, of which either may be missing.
  struct Source {
    int input = -1;
    NodeId factor = no_node;
    bool is_zero = false;
  };
  Source& source_of(NodeId leaf);
  void add_to_order(NodeId root, std::vector<char>& marks);

  const ModelData& m_;
  std::vector<Source> sources_;
  std::vector<NodeId> order_;
  std::vector<double> values_;
  std::optional<Partials> factors_;  ///< Of the sources, and then of the aliases.
};

/// The parameters on which no equation, event, initial value or definition depends.
std::vector<std::string> unused_parameters(const ModelData& model);

/// With nothing given, at t = 0.
SystemValues default_start(const ModelData& model);

}  // namespace lockstep::detail
