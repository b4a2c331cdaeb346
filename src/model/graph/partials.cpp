#include "model/graph/partials.hpp"

#include <algorithm>
#include <numeric>

namespace lockstep::detail {

Partials::Partials(const Graph& graph, std::span<const NodeId> roots)
    : graph_(graph.with_tables_only()),
      roots_(graph_.import(graph, roots)),
      root_order_(graph_.needed_by(roots_)),
      first_(roots.size() + 1) {
  std::multimap<NodeId, int> numbers;
  for (int root = 0; root < size(); ++root) numbers.emplace(roots_[root], root);
  Differentiator differentiator(graph_);
  std::vector<NodeId> needed = roots_;
  for (const NodeId leaf : root_order_) {
    if (graph_[leaf].op == Op::constant || graph_[leaf].operands[0] != no_node) continue;
    for (const auto& [id, slope] : differentiator.all_derivatives({{leaf, graph_.constant(1)}})) {
      for (auto [at, end] = numbers.equal_range(id); at != end; ++at) {
        entries_.push_back({at->second, leaf, slope});
        needed.push_back(slope);
        ++first_[at->second + 1];
      }
    }
  }
  std::ranges::stable_sort(entries_, {}, &Entry::root);
  std::partial_sum(first_.begin(), first_.end(), first_.begin());
  order_ = graph_.needed_by(needed);
}

void Partials::evaluate(double t, const double* states, const double* parameters,
                        bool with_slopes) {
  graph_.evaluate(with_slopes ? order_ : root_order_, t, states, parameters, values_);
}

double Partials::rate(int root, std::span<const double> rates) const {
  double sum = 0;
  for (const Entry& entry : entries_of(root)) {
    const Node& leaf = graph_[entry.leaf];
    if (leaf.op != Op::parameter)
      sum += values_[entry.slope] * (leaf.op == Op::time ? 1 : rates[std::size_t(leaf.value)]);
  }
  return sum;
}

void Partials::pull_back(int root, double weight, Cotangent& to) const {
  if (weight == 0) return;
  for (const Entry& entry : entries_of(root)) {
    const Node& leaf = graph_[entry.leaf];
    const auto index = std::size_t(leaf.value);
    (leaf.op == Op::time    ? to.by_time
     : leaf.op == Op::state ? to.by_states[index]
                            : to.by_parameters[index]) += weight * values_[entry.slope];
  }
}

}  // namespace lockstep::detail
