#include "model/analysis/adjoint_model.hpp"

#include "model/graph/term.hpp"

namespace lockstep::detail {

ModelData adjoint_model(const ModelData& model, const Partials& equations,
                        std::span<const int> integrated) {
  const int n = model.base_size();
  ModelData m;
  Graph& g = m.graph = model.graph.with_tables_only();
  // Not by add_parameter and add_state, whose limits are for what users write.
  const auto add = [&g](std::vector<std::string>& names, std::vector<NodeId>& leaves, Op op,
                        const std::string& name) {
    names.push_back(name);
    return Term{&g, leaves.emplace_back(g.leaf(op, int(leaves.size())))};
  };
  const auto parameters = [&](std::size_t count) {
    std::vector<Term> leaves;
    while (leaves.size() < count)
      leaves.push_back(add(m.parameters, m.parameter_nodes, Op::parameter, ""));
    return leaves;
  };
  const std::vector<Term> given = parameters(model.parameters.size()), sizes = parameters(n);
  parameters(1);
  const std::vector<Term> step = parameters(2),
                          interpolant = parameters(std::size_t(n) * (1 + max_dense_degree));
  m.feed = {n, int(step.size() + interpolant.size())};

  const Term theta = (Term{&g, g.leaf(Op::time)} - step[0]) * step[1];
  const auto leaf_for = [&](const Node& leaf) {
    if (leaf.op != Op::state) return g.leaf(leaf.op, int(leaf.value));
    const int i = int(leaf.value);
    Term value = interpolant[max_dense_degree * n + i];
    for (int r = max_dense_degree - 1; r >= 0; --r) value = value * theta + interpolant[r * n + i];
    // An interpolant may ring below zero where the steps did not.
    const bool is_radicand = (model.kinds[i] & under_root) != 0 && (model.kinds[i] & keeps_sign) != 0;
    return (is_radicand ? max(value, value.number(0)) : value).id;
  };

  std::vector<Term> lambdas, units = sizes;
  for (int i = 0; i < n; ++i)
    lambdas.push_back(add(m.states, m.state_nodes, Op::state, model.states[i]) * (-1 / sizes[i]));
  std::vector<int> place(model.parameters.size(), -1);
  for (const int j : integrated) {
    place[j] = int(m.states.size());
    add(m.states, m.state_nodes, Op::state, model.parameters[j]);
    units.push_back((0 < abs(given[j])).choose(abs(given[j]), given[j].number(1)));
  }
  std::vector<NodeId> slopes;
  std::vector<Entry> uses;
  for (const auto& [root, id, slope] : equations.entries()) {
    const Node& leaf = equations.graph()[id];
    const int row = leaf.op == Op::state       ? int(leaf.value)
                    : leaf.op == Op::parameter ? place[std::size_t(leaf.value)]
                                               : -1;
    if (row < 0) continue;
    uses.push_back({row, root});
    slopes.push_back(slope);
  }
  slopes = g.import(equations.graph(), slopes, leaf_for);
  m.equations.assign(m.states.size(), no_node);
  for (std::size_t k = 0; k < uses.size(); ++k) {
    NodeId& sum = m.equations[uses[k].row];
    const Term product = Term{&g, slopes[k]} * lambdas[uses[k].column];
    sum = (sum == no_node ? product : Term{&g, sum} + product).id;
  }
  for (std::size_t i = 0; i < units.size(); ++i) {
    NodeId& sum = m.equations[i];
    sum = sum == no_node ? g.constant(0) : (Term{&g, sum} * units[i]).id;
  }
  m.initial.assign(m.states.size(), no_node);
  m.parameter_defaults.assign(m.parameters.size(), no_node);
  differentiate(m);
  // The feed changes the equations, even where they do not use t.
  m.autonomous = false;
  return m;
}

}  // namespace lockstep::detail
