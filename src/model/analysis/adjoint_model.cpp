#include "model/analysis/adjoint_model.hpp"

#include <cmath>
#include <numbers>

#include "model/graph/reverse.hpp"
#include "model/graph/term.hpp"

namespace lockstep::detail {
namespace {

/// A weighted sum of all the integrands. It is lambda times one derivative of the equations, along
/// the parameters' sizes with factors of both signs and of no pattern, so that no errors cancel by
/// symmetry.
NodeId witness(Graph& g, std::span<const NodeId> equations, std::span<const NodeId> lambdas,
               std::span<const int> integrated) {
  std::map<NodeId, NodeId> direction;
  for (std::size_t k = 0; k < integrated.size(); ++k) {
    const Term parameter{&g, g.leaf(Op::parameter, integrated[k])}, size = abs(parameter);
    const double factor =
        (k % 2 == 0 ? 1 : -1) * (0.5 + std::fmod(double(k) * std::numbers::phi, 1));
    direction[parameter.id] = ((0 < size).choose(size, size.number(1)) * factor).id;
  }
  const std::vector<NodeId> slopes = Differentiator(g).derivatives(direction, equations);
  Term sum{&g, g.constant(0)};
  for (std::size_t i = 0; i < slopes.size(); ++i) {
    if (slopes[i] != no_node) sum = sum + Term{&g, slopes[i]} * Term{&g, lambdas[i]};
  }
  return sum.id;
}

}  // namespace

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
  const std::vector<Term> given = parameters(model.parameters.size()), sizes = parameters(n),
                          sums = parameters(integrated.size());
  parameters(1);
  const std::vector<Term> step = parameters(2),
                          interpolant = parameters(std::size_t(n) * (1 + max_dense_degree));
  m.feed = {n, int(step.size() + interpolant.size()), int(sums.size())};

  std::vector<Term> lambdas;
  lambdas.reserve(n);
  for (int i = 0; i < n; ++i)
    lambdas.push_back(add(m.states, m.state_nodes, Op::state, model.states[i]) * (-1 / sizes[i]));
  const Term theta = (Term{&g, g.leaf(Op::time)} - step[0]) * step[1];
  const auto leaf_for = [&](const Node& leaf) {
    if (leaf.op != Op::state) return g.leaf(leaf.op, int(leaf.value));
    const int i = int(leaf.value);
    if (i >= n) return lambdas[i - n].id;
    Term value = interpolant[max_dense_degree * n + i];
    for (int r = max_dense_degree - 1; r >= 0; --r) value = value * theta + interpolant[r * n + i];
    // An interpolant may ring below zero where the steps did not.
    const bool is_radicand =
        (model.kinds[i] & under_root) != 0 && (model.kinds[i] & keeps_sign) != 0;
    return (is_radicand ? max(value, value.number(0)) : value).id;
  };

  // In the equations' own graph, the lambdas stand as further states.
  Graph own = equations.graph();
  std::vector<NodeId> weights, wanted;
  weights.reserve(n);
  for (int i = 0; i < n; ++i) weights.push_back(own.leaf(Op::state, n + i));
  const std::map<NodeId, NodeId> derivatives = reverse_derivatives(own, equations.roots(), weights);
  for (int k = 0; k < n + std::ssize(integrated); ++k) {
    const auto found = derivatives.find(k < n ? own.leaf(Op::state, k)
                                              : own.leaf(Op::parameter, integrated[k - n]));
    wanted.push_back(found == derivatives.end() ? own.constant(0) : found->second);
  }
  wanted.push_back(witness(own, equations.roots(), weights, integrated));
  const std::vector<NodeId> rows = g.import(own, wanted, leaf_for);
  const auto plus = [&g](NodeId a, NodeId b) { return g.make(Op::add, a, b); };
  for (int i = 0; i < n; ++i) m.equations.push_back((Term{&g, rows[i]} * sizes[i]).id);
  const std::span integrands = std::span(rows).subspan(n, sums.size());
  const NodeId time = g.leaf(Op::time);
  const std::vector<NodeId> by_time = Differentiator(g).derivatives(time, integrands);
  for (std::size_t k = 0; k < sums.size(); ++k) {
    m.integrands.push_back(plus(sums[k].id, integrands[k]));
    m.integrand_slopes.push_back(by_time[k] == no_node ? no_node : plus(sums[k].id, by_time[k]));
  }
  add(m.states, m.state_nodes, Op::state, "the gradient");
  m.equations.push_back(rows.back());
  m.initial.assign(m.states.size(), no_node);
  m.parameter_defaults.assign(m.parameters.size(), no_node);
  differentiate(m);
  // The feed changes the equations, even where they do not use t.
  m.autonomous = false;
  return m;
}

}  // namespace lockstep::detail
