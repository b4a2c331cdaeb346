#include <algorithm>
#include <cmath>

#include "model/analysis/data.hpp"
#include "model/analysis/start.hpp"
#include "solve/echelon_form.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {
namespace {

/// Of the constraints' Jacobian by the constrained states, near the start. An entry that is zero
/// only there gets an arbitrary value, so that only the form of the equations can lower the rank.
EchelonForm constraint_form(const ModelData& m, SystemValues at, double spread) {
  int draws = 0;
  const auto arbitrary = [&draws] { return arbitrary_entry(draws++); };
  for (auto* values : {&at.state, &at.parameters}) {
    for (double& value : *values) value += spread * arbitrary() * (value == 0 ? 1 : value);
  }
  std::vector<double> values;
  m.graph.evaluate(m.graph.needed_by(m.jacobian), spread, at.state.data(), at.parameters.data(),
                   values);
  const std::size_t size = m.constrained.size();
  std::vector<int> place(m.states.size(), -1);
  for (std::size_t k = 0; k < size; ++k) place[m.constrained[k]] = int(k);
  std::vector<double> matrix(size * size);
  for (std::size_t k = 0; k < m.pattern.size(); ++k) {
    const int row = place[m.pattern[k].row], column = place[m.pattern[k].column];
    if (row < 0 || column < 0 || m.jacobian[k] == no_node) continue;
    const double value = values[m.jacobian[k]];
    matrix[row * size + column] = std::isnormal(value) ? value : arbitrary();
  }
  return {std::move(matrix), int(size)};
}

/// Initial values are worked out before the constraints are solved, so they would see only a guess.
void check_guesses_unused(const ModelData& m) {
  std::vector<bool> is_guess(m.states.size());
  for (const int i : m.constrained) is_guess[i] = true;
  std::vector<NodeId> roots = m.parameter_defaults;
  for (std::size_t i = 0; i < m.states.size(); ++i)
    roots.push_back(is_guess[i] ? no_node : m.initial[i]);
  for (const NodeId id : m.graph.needed_by(roots)) {
    const auto i = std::size_t(m.graph[id].value);
    if (m.graph[id].op == Op::state && is_guess[i])
      refuse("an initial value depends on {}, which a constraint fixes; that is not supported",
             quote(m.states[i]));
  }
}

void check_index(const ModelData& m, const SystemValues& start) {
  std::ptrdiff_t undetermined = 0;
  for (const double spread : {1e-3, 0.1, 1.0}) {
    const EchelonForm form = constraint_form(m, start, spread);
    if (form.rank == std::ssize(m.constrained)) return;
    undetermined = std::ranges::find(form.diagonal, 0) - form.diagonal.begin();
  }
  refuse(
      "the constraints do not determine {}: their index is above 1, or one repeats the others. "
      "Differentiate a constraint by t until it holds that state",
      quote(m.states[m.constrained[undetermined]]));
}

}  // namespace

void differentiate(ModelData& m) {
  const int n = int(m.states.size());
  std::vector<NodeId> roots = m.equations;
  roots.insert(roots.end(), m.explicit_terms.begin(), m.explicit_terms.end());
  roots.resize(2 * std::size_t(n), no_node);
  const NodeId time = m.graph.leaf(Op::time);
  Differentiator differentiator(m.graph);
  m.pattern.clear();
  for (auto* derivatives : {&m.jacobian, &m.explicit_jacobian, &m.time_derivative})
    derivatives->clear();
  for (int j = 0; j < m.base_size(); ++j) {
    const std::vector<NodeId> column =
        differentiator.derivatives(m.graph.leaf(Op::state, j), roots);
    for (int i = 0; i < n; ++i) {
      if (column[i] == no_node && column[n + i] == no_node && i != j) continue;
      m.pattern.push_back({i, j});
      m.jacobian.push_back(column[i]);
      m.explicit_jacobian.push_back(column[n + i]);
    }
    if (std::ssize(m.pattern) > limits::model_nonzeros * (1 + Index{m.tangents.count}))
      refuse("the Jacobian has more than the limit of {} entries", limits::model_nonzeros);
  }
  const std::vector<NodeId> by_time = differentiator.derivatives(time, roots);
  for (int i = 0; i < n; ++i) {
    const NodeId a = by_time[i], b = by_time[n + i];
    m.time_derivative.push_back(a == no_node ? b : b == no_node ? a : m.graph.make(Op::add, a, b));
  }
  m.invariants = find_invariants(m);
  roots.push_back(m.stable_step);
  m.autonomous = std::ranges::none_of(
      roots, [&m](NodeId id) { return id != no_node && m.graph[id].uses_time; });
}

void analyse(ModelData& model) {
  const SystemValues start = default_start(model);
  model.defaults = start.parameters;
  differentiate(model);
  if (model.has_constraints()) {
    check_guesses_unused(model);
    check_index(model, start);
  }
  find_forcing(model);
  model.kinds = find_state_kinds(model, start.state);
  try {
    model.guards = find_guards(model);
  } catch (const InputError&) {
    model.warnings.emplace_back(
        "the model is too large for its terms to be bounded, so a step may pass over a pole, a "
        "window or a pulse");
  }
}

}  // namespace lockstep::detail
