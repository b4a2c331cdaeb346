#include "model/analysis/tangents.hpp"

#include <algorithm>

#include "lockstep/detail/solve/tangent_system.hpp"
#include "model/analysis/start.hpp"
#include "model/graph/term.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {
namespace {

class TangentBuilder {
 public:
  TangentBuilder(const ModelData& model, std::span<const std::string> names)
      : base_(model), m_(model), g_(m_.graph), n_(int(model.states.size())) {
    const std::vector<std::string> inputs = input_names(base_);
    for (const std::string& name : names) {
      const int input = index_of_name(name, inputs);
      if (std::ranges::count(names_, inputs[input]) > 0) refuse("{} is named twice", quote(name));
      names_.push_back(inputs[input]);
      chosen_.push_back(input_of(input));
    }
    if (Index{n_} * (1 + std::ssize(names)) > limits::states)
      refuse("the states and their sensitivities are beyond the limit of {}", limits::states);
    m_.tangents.count = int(names.size());
  }

  ModelData build() {
    for (int k = 0; k < m_.tangents.count; ++k) add_leaves(k);
    g_.leaf(Op::time);
    Differentiator differentiator(g_);
    for (int k = 0; k < m_.tangents.count; ++k) {
      add_start(differentiator, k);
      add_equations(differentiator, k);
      const std::vector<NodeId> outputs = differentiator.derivatives(directions_[k], base_.outputs);
      for (std::size_t i = 0; i < outputs.size(); ++i)
        m_.add_output(tangent_name(base_.output_names[i], names_[k]), or_zero(outputs[i]));
      m_.tangents.scales.push_back(scale_of(chosen_[k]));
    }
    add_tangents_to_events(m_, directions_);
    differentiate(m_);
    m_.defaults = default_start(m_).parameters;
    return std::move(m_);
  }

 private:
  /// A leaf, which is an input times the factor, if there is one.
  struct Input {
    NodeId leaf, factor = no_node;
  };

  Input input_of(std::size_t number) const {
    if (number < base_.parameters.size()) return {base_.parameter_nodes[number]};
    number -= base_.parameters.size();
    if (number < base_.states.size()) return {base_.state_nodes[number]};
    const Alias& alias = base_.aliases[number - base_.states.size()];
    return {alias.target, alias.factor};
  }
  NodeId or_zero(NodeId id) { return id == no_node ? g_.constant(0) : id; }
  NodeId& start_of(NodeId leaf) {
    return (g_[leaf].op == Op::state ? m_.initial
                                     : m_.parameter_defaults)[std::size_t(g_[leaf].value)];
  }

  /// The nodes whose value at the start can depend on a leaf.
  std::vector<bool> followers_of(NodeId leaf) {
    std::vector<bool> follows(base_.graph.size());
    follows[leaf] = true;
    for (bool grew = true; std::exchange(grew, false);) {
      const auto pass = [&](NodeId from, NodeId to) {
        if (from == no_node || !follows[from] || follows[to]) return;
        follows[to] = true;
        grew = true;
      };
      for (NodeId id = 0; id < base_.graph.size(); ++id) {
        if (g_[id].op == Op::state || g_[id].op == Op::parameter) pass(start_of(id), id);
        for (const NodeId operand : g_[id].operands) pass(operand, id);
      }
      for (const Alias& alias : base_.aliases) pass(alias.factor, alias.target);
    }
    return follows;
  }

  /// A parameter that follows the chosen input gets its tangent as another parameter.
  void add_leaves(int k) {
    Slopes& slopes = directions_.emplace_back();
    const std::vector<bool> follows = followers_of(chosen_[k].leaf);
    for (std::size_t j = 0; j < base_.parameters.size(); ++j) {
      const NodeId leaf = base_.parameter_nodes[j];
      if (leaf == chosen_[k].leaf && chosen_[k].factor == no_node) slopes[leaf] = g_.constant(1);
      else if (follows[leaf])
        slopes[leaf] = m_.add_parameter(tangent_name(base_.parameters[j], names_[k]));
    }
    for (int i = 0; i < n_; ++i) {
      slopes[base_.state_nodes[i]] =
          m_.state_nodes.emplace_back(g_.leaf(Op::state, int(m_.states.size())));
      m_.states.push_back(tangent_name(base_.states[i], names_[k]));
      m_.initial.push_back(no_node);
    }
  }

  /// An input that is given no longer follows its default, and neither does its tangent.
  void add_start(Differentiator& differentiator, int k) {
    const std::size_t p = base_.parameters.size(), plain = p + n_;
    std::vector<NodeId> roots = base_.parameter_defaults;
    roots.insert(roots.end(), base_.initial.begin(), base_.initial.end());
    for (const Alias& alias : base_.aliases) roots.push_back(alias.factor);
    const std::vector<NodeId> slopes = differentiator.derivatives(directions_[k], roots);
    for (std::size_t j = 0; j < roots.size(); ++j) {
      const NodeId leaf = input_of(j).leaf;
      const auto tangent = directions_[k].find(leaf);
      if (tangent == directions_[k].end() || g_[tangent->second].op == Op::constant) continue;
      if (leaf == chosen_[k].leaf) {
        start_of(tangent->second) =
            chosen_[k].factor == no_node ? g_.constant(1) : chosen_[k].factor;
        continue;
      }
      if (j < plain) start_of(tangent->second) = or_zero(slopes[j]);
      const std::size_t added =
          (j < p ? 0 : m_.parameters.size() - p) + (j < plain ? 0 : m_.states.size() - n_);
      m_.tangents.followers.push_back(
          {int(j + added), tangent->second, j < plain ? no_node : slopes[j]});
    }
  }

  void add_equations(Differentiator& differentiator, int k) {
    std::vector<NodeId> equations = differentiator.derivatives(directions_[k], base_.equations);
    if (base_.has_constraints()) {
      const std::vector<NodeId> at_events =
          differentiator.derivatives(delayed(m_, directions_[k], k), base_.equations);
      for (const int i : base_.constrained) {
        equations[i] = at_events[i];
        m_.constrained.push_back((k + 1) * n_ + i);
      }
    }
    m_.equations.insert(m_.equations.end(), equations.begin(), equations.end());
    for (const NodeId id : differentiator.derivatives(directions_[k], base_.explicit_terms))
      m_.explicit_terms.push_back(id);
  }

  NodeId scale_of(Input input) {
    Term value{&g_, input.leaf};
    const Node leaf = g_[input.leaf];
    if (input.factor != no_node) value = value / Term{&g_, input.factor};
    if (leaf.op == Op::parameter) return value.id;
    const double unit = input.factor != no_node || base_.atol_factors.empty()
                            ? 1
                            : base_.atol_factors[std::size_t(leaf.value)];
    return (value.apply(Op::abs) < least_telling_value * unit).choose(value.number(unit), value).id;
  }

  const ModelData& base_;
  ModelData m_;
  Graph& g_;
  int n_;
  std::vector<std::string> names_;
  std::vector<Input> chosen_;
  std::vector<Slopes> directions_;
};

}  // namespace

std::string tangent_name(std::string_view of, std::string_view by) {
  return fmt::format("d{}/d{}", of, by);
}

Slopes delayed(ModelData& model, Slopes direction, int k) {
  direction[model.graph.leaf(Op::time)] =
      model.graph.leaf(Op::parameter, first_delay(int(model.parameters.size())) + k);
  return direction;
}

ModelData with_tangents(const ModelData& model, std::span<const std::string> names) {
  if (model.tangents.count > 0) refuse("the model already has sensitivities");
  return TangentBuilder(model, names).build();
}

}  // namespace lockstep::detail
