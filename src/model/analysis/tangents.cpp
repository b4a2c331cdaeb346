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
    std::map<std::string_view, int> exact;
    for (int k = 0; k < std::ssize(inputs); ++k) exact.emplace(inputs[k], k);
    std::set<int> seen;
    for (const std::string& name : names) {
      const int input = exact.contains(name) ? exact[name] : index_of_name(name, inputs);
      if (!seen.insert(input).second) refuse("{} is named twice", quote(name));
      names_.push_back(inputs[input]);
      chosen_.push_back(input_of(input));
    }
    if (Index{n_} * (1 + std::ssize(names)) > limits::states)
      refuse("the states and their sensitivities are beyond the limit of {}", limits::states);
    m_.tangents.count = int(names.size());
    m_.tangents.names = names_;
    m_.tangents.base_outputs = base_.outputs.size();
    find_followers();
  }

  ModelData build() {
    for (int k = 0; k < m_.tangents.count; ++k) add_leaves(k);
    g_.leaf(Op::time);
    Differentiator differentiator(g_);
    for (int k = 0; k < m_.tangents.count; ++k) {
      add_start(differentiator, k);
      add_equations(differentiator, k);
      add_outputs(differentiator, k);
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

  /// Notes, for each node, those whose value at the start it enters.
  void find_followers() {
    std::vector<NodeId> roots = base_.parameter_defaults;
    roots.insert(roots.end(), base_.initial.begin(), base_.initial.end());
    for (const Alias& alias : base_.aliases) roots.push_back(alias.factor);
    const auto link = [this](NodeId from, NodeId to) {
      if (from != no_node) followers_.emplace(from, to);
    };
    for (const NodeId id : g_.needed_by(roots)) {
      for (const NodeId operand : g_[id].operands) link(operand, id);
    }
    for (const auto* leaves : {&base_.parameter_nodes, &base_.state_nodes}) {
      for (const NodeId leaf : *leaves) link(start_of(leaf), leaf);
    }
    for (const Alias& alias : base_.aliases) link(alias.factor, alias.target);
    for (std::size_t i = 0; i < base_.outputs.size(); ++i) outputs_.emplace(base_.outputs[i], i);
  }
  std::set<NodeId> followers_of(NodeId leaf) const {
    std::set<NodeId> found{leaf};
    for (std::vector<NodeId> pending{leaf}; !pending.empty();) {
      const auto [first, last] = followers_.equal_range(pending.back());
      pending.pop_back();
      for (auto link = first; link != last; ++link) {
        if (found.insert(link->second).second) pending.push_back(link->second);
      }
    }
    return found;
  }

  /// A derivative that is 0 by its form is not listed; see Outputs.
  void add_outputs(Differentiator& differentiator, int k) {
    for (const auto& [id, slope] : differentiator.all_derivatives(directions_[k])) {
      const auto [first, last] = outputs_.equal_range(id);
      for (auto output = first; output != last; ++output)
        m_.add_output(tangent_name(base_.output_names[output->second], names_[k]), slope);
    }
  }

  /// A parameter that follows the chosen input gets its tangent as another parameter.
  void add_leaves(int k) {
    Slopes& slopes = directions_.emplace_back();
    for (const NodeId leaf : followers_of(chosen_[k].leaf)) {
      if (g_[leaf].op != Op::parameter) continue;
      slopes[leaf] = leaf == chosen_[k].leaf && chosen_[k].factor == no_node
                         ? g_.constant(1)
                         : m_.add_parameter(tangent_name(
                               base_.parameters[std::size_t(g_[leaf].value)], names_[k]));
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
    std::vector<std::size_t> inputs;
    std::vector<NodeId> roots;
    for (const auto& [leaf, slope] : directions_[k]) {
      if (g_[leaf].op != Op::parameter) continue;
      roots.push_back(base_.parameter_defaults[inputs.emplace_back(std::size_t(g_[leaf].value))]);
    }
    for (std::size_t j = p; j < plain + base_.aliases.size(); ++j) {
      inputs.push_back(j);
      roots.push_back(j < plain ? base_.initial[j - p] : base_.aliases[j - plain].factor);
    }
    const std::vector<NodeId> slopes = differentiator.derivatives(directions_[k], roots);
    for (std::size_t r = 0; r < roots.size(); ++r) {
      const std::size_t j = inputs[r];
      const NodeId leaf = input_of(j).leaf;
      const auto tangent = directions_[k].find(leaf);
      if (tangent == directions_[k].end() || g_[tangent->second].op == Op::constant) continue;
      if (leaf == chosen_[k].leaf) {
        start_of(tangent->second) =
            chosen_[k].factor == no_node ? g_.constant(1) : chosen_[k].factor;
        continue;
      }
      if (j < plain) start_of(tangent->second) = or_zero(slopes[r]);
      const std::size_t added =
          (j < p ? 0 : m_.parameters.size() - p) + (j < plain ? 0 : m_.states.size() - n_);
      m_.tangents.followers.push_back(
          {int(j + added), tangent->second, j < plain ? no_node : slopes[r]});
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
    const double unit = input.factor != no_node || leaf.value >= double(base_.atol_factors.size())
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
  std::multimap<NodeId, NodeId> followers_;
  std::multimap<NodeId, std::size_t> outputs_;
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
