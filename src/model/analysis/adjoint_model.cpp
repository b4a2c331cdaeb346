#include "model/analysis/adjoint_model.hpp"

#include "model/graph/term.hpp"

namespace lockstep::detail {
namespace {

/// Multiplies the slopes of an equation by its lambda. The factors that they share, which are those
/// nearest its root, go into lambda first, so that they are multiplied once, as in reverse mode.
class SharedFactors {
 public:
  explicit SharedFactors(Graph& graph) : g_(graph) {}

  void count(int equation, NodeId slope) {
    std::set<NodeId> seen;
    for (std::vector<NodeId> pending{slope}; !pending.empty();) {
      const NodeId id = pending.back();
      pending.pop_back();
      if (!seen.insert(id).second) continue;
      ++counts_[{equation, id}];
      if (g_[id].op == Op::negate || g_[id].op == Op::multiply) pending.push_back(g_[id].operands[0]);
      if (g_[id].op == Op::multiply) pending.push_back(g_[id].operands[1]);
    }
  }

  NodeId product(int equation, NodeId slope, Term lambda) {
    for (;;) {
      const Node node = g_[slope];
      auto [own, shared, none] = node.operands;
      if (node.op == Op::negate) {
        lambda = -lambda;
      } else {
        if (node.op != Op::multiply) break;
        if (counts_[{equation, own}] > counts_[{equation, shared}]) std::swap(own, shared);
        if (counts_[{equation, shared}] < 2) break;
        lambda = lambda * Term{&g_, shared};
      }
      slope = own;
    }
    return (Term{&g_, slope} * lambda).id;
  }

 private:
  Graph& g_;
  std::map<std::pair<int, NodeId>, int> counts_;
};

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
  const std::vector<Term> given = parameters(model.parameters.size()), sizes = parameters(n), sums = parameters(integrated.size());
  parameters(1);
  const std::vector<Term> step = parameters(2),
                          interpolant = parameters(std::size_t(n) * (1 + max_dense_degree));
  m.feed = {n, int(step.size() + interpolant.size()), int(sums.size())};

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

  std::vector<Term> lambdas;
  for (int i = 0; i < n; ++i)
    lambdas.push_back(add(m.states, m.state_nodes, Op::state, model.states[i]) * (-1 / sizes[i]));
  std::vector<int> place(model.parameters.size(), -1);
  for (int row = n; const int j : integrated) place[j] = row++;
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
  std::vector<NodeId> rows(n + sums.size(), no_node);
  const auto plus = [&g](NodeId a, NodeId b) { return a == no_node ? b : b == no_node ? a : g.make(Op::add, a, b); };
  SharedFactors factors(g);
  for (std::size_t k = 0; k < uses.size(); ++k) factors.count(uses[k].column, slopes[k]);
  for (std::size_t k = 0; k < uses.size(); ++k) {
    const auto [row, equation] = uses[k];
    rows[row] = plus(rows[row], factors.product(equation, slopes[k], lambdas[equation]));
  }
  for (int i = 0; i < n; ++i)
    m.equations.push_back(rows[i] == no_node ? g.constant(0) : (Term{&g, rows[i]} * sizes[i]).id);
  const std::span integrands = std::span(rows).subspan(n);
  const NodeId time = g.leaf(Op::time);
  const std::vector<NodeId> by_time = Differentiator(g).derivatives(time, integrands);
  for (std::size_t k = 0; k < sums.size(); ++k) {
    m.integrands.push_back(plus(sums[k].id, integrands[k]));
    m.integrand_slopes.push_back(by_time[k] == no_node ? no_node : plus(sums[k].id, by_time[k]));
  }
  m.initial.assign(m.states.size(), no_node);
  m.parameter_defaults.assign(m.parameters.size(), no_node);
  differentiate(m);
  // The feed changes the equations, even where they do not use t.
  m.autonomous = false;
  return m;
}

}  // namespace lockstep::detail
