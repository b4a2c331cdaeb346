// Some expressions with all their partial derivatives, for a chain rule that runs backward.
#pragma once

#include "model/graph/expression.hpp"

namespace lockstep::detail {

/// The derivatives of one quantity, to which a step of the chain rule adds.
struct Cotangent {
  std::span<double> by_states, by_parameters;
  double by_time = 0;
};

class Partials {
 public:
  struct Entry {
    int root;
    NodeId leaf, slope;
  };

  /// A root may be no_node, which stands for 0.
  Partials(const Graph& graph, std::span<const NodeId> roots);

  /// It has only what the roots need. The entries are those that are not 0 by their form, by root.
  const Graph& graph() const { return graph_; }
  const std::vector<Entry>& entries() const { return entries_; }
  const std::vector<NodeId>& roots() const { return roots_; }
  int size() const { return int(roots_.size()); }

  /// The rest is of this point. Without slopes it is cheaper, and only `value` may be used.
  void evaluate(double t, const double* states, const double* parameters, bool with_slopes = true);
  double value(int root) const { return roots_[root] == no_node ? 0 : values_[roots_[root]]; }
  /// Its derivative in time, along a solution whose states change at these rates.
  double rate(int root, std::span<const double> rates) const;
  /// Adds the root's derivatives times a weight. A weight of 0 adds nothing, even to an infinity.
  void pull_back(int root, double weight, Cotangent& to) const;

 private:
  std::span<const Entry> entries_of(int root) const {
    return std::span(entries_).subspan(first_[root], first_[root + 1] - first_[root]);
  }

  Graph graph_;
  std::vector<NodeId> roots_, root_order_, order_;
  std::vector<Entry> entries_;
  std::vector<std::size_t> first_;
  std::vector<double> values_;
};

}  // namespace lockstep::detail
