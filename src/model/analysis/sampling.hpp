// Facts about a model that are found by evaluating it at arbitrary points. Parameters keep only the
// signs of their defaults, so what is found holds for a whole sweep.
#pragma once

#include <random>

#include "model/analysis/data.hpp"

namespace lockstep::detail {

/// Draws a value for each leaf that an expression needs. The same draws come on every machine.
class Sampler {
 public:
  explicit Sampler(const ModelData& model)
      : state(model.states.size()), m_(model), parameters_(model.parameters.size()) {}

  /// `is_signed(i)` says whether state i may be negative.
  template <class Signed>
  void draw(std::span<const NodeId> order, Signed is_signed) {
    t = std::pow(10.0, 6 * uniform() - 2);
    for (const NodeId id : order) {
      const auto i = std::size_t(m_.graph[id].value);
      if (m_.graph[id].op == Op::parameter) parameters_[i] = m_.defaults[i] < 0 ? -size() : size();
      if (m_.graph[id].op == Op::state)
        state[i] = is_signed(i) && uniform() < 0.5 ? -size() : size();
    }
  }
  /// Of the nodes in `order`, which comes from Graph::needed_by.
  const std::vector<double>& evaluate(std::span<const NodeId> order) {
    m_.graph.evaluate(order, t, state.data(), parameters_.data(), values_);
    return values_;
  }
  /// The same, but each condition and each piece of a series is chosen by `seed`, so that a rare
  /// branch is met as often as any other.
  const std::vector<double>& evaluate_any_branch(std::span<const NodeId> order, unsigned seed) {
    std::minstd_rand choices(seed + 1);
    choices.discard(4);
    for (const NodeId id : order) {
      evaluate({&id, 1});
      const Node& node = m_.graph[id];
      if (node.is_condition()) values_[id] = double(choices() >> 8 & 1);
      if (node.op == Op::locate)
        values_[id] =
            std::fmod(double(choices() >> 4), 1 + m_.graph.tables()[std::size_t(node.value)]);
    }
    return values_;
  }

  double t = 0;
  std::vector<double> state;

 private:
  double uniform() { return double(random_()) / 0x1p32; }
  double size() { return std::pow(30.0, 2 * uniform() - 1); }

  const ModelData& m_;
  std::vector<double> parameters_, values_;
  std::mt19937 random_{1};  // NOLINT(bugprone-random-generator-seed): it must repeat.
};

/// Whether a quotient stays finite where its divisor passes zero.
bool is_removable(const ModelData& model, NodeId quotient);

}  // namespace lockstep::detail
