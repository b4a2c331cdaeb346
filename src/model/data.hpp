#pragma once

#include "lockstep/model.hpp"
#include "model/expression.hpp"
#include "support/yaml.hpp"

namespace lockstep {
namespace detail {

struct EventData {
  NodeId when;
  EventRule rule;
  std::vector<NodeId> set;  ///< For each state, its new value or no_node.
};

/// A checked and differentiated model. In a list of nodes, no_node stands for zero.
struct ModelData {
  explicit ModelData(const Yaml& root);

  bool additive() const { return !explicit_terms.empty(); }
  /// Beyond this size the Jacobian is given with its pattern.
  bool has_pattern() const { return states.size() > 10; }

  Graph graph;
  std::vector<std::string> states, parameters, event_names;
  std::vector<double> defaults;
  std::vector<NodeId> initial, initial_order, equations, explicit_terms, breakpoints;
  NodeId stable_step = no_node;
  std::vector<EventData> events;

  std::vector<Entry> pattern;
  std::vector<NodeId> jacobian, explicit_jacobian;  ///< For each entry of the pattern.
  std::vector<NodeId> time_derivative;
  bool autonomous = true;

  /// Conditions on t: the times of those that are linear in it, and the others as 0 or 1.
  std::vector<NodeId> switch_times, conditions;
  NodeId frequency = no_node;  ///< Of the fastest sine of t, in radians.
  std::map<NodeId, std::string> definitions;
};

void find_forcing(ModelData& model);

/// The model as a C++ struct. It holds numbers and indices only, never the model's own text.
/// With `fuse`, the equations and their derivatives say which multiply-adds to fuse.
std::string functor_source(const ModelData& model, std::string_view name, bool fuse = false);

}  // namespace detail

struct ModelAccess {
  static const detail::ModelData& data(const Model& model) { return *model.data_; }
  static const std::shared_ptr<const detail::ModelData>& shared(const Model& model) {
    return model.data_;
  }
};

}  // namespace lockstep
