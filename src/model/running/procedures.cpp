#include "model/running/procedures.hpp"

#include <algorithm>

#include "model/analysis/data.hpp"

namespace lockstep::detail {

std::vector<ModelProcedure> procedures_of(const ModelData& m) {
  using enum ModelProcedure::Flags;
  using Nodes = std::vector<NodeId>;
  Nodes when;
  for (const EventData& event : m.events) when.push_back(event.when);
  const auto one = [](NodeId id) { return id == no_node ? Nodes() : Nodes{id}; };
  const bool repeat =
      std::ranges::any_of(m.breakpoints, [&m](NodeId id) { return m.graph[id].uses_time; });
  static const Guards none;
  const Guards& guards = m.guards ? *m.guards : none;

  std::vector<ModelProcedure> all{
      {Role::when, "when", "events", when, at_point},
      {Role::breakpoints, "breakpoint_times", "breakpoints", m.breakpoints,
       repeat ? takes_time | takes_parameters : takes_parameters},
      {Role::knots, "knot_times", "knots", m.knots, takes_time | takes_parameters},
      {Role::switch_times, "switch_times", "switches", m.switch_times, takes_parameters},
      {Role::conditions, "condition_values", "conditions", m.conditions,
       takes_time | takes_parameters},
      {Role::tangent_scales, "tangent_scales", "", m.tangents.scales, at_point},
      {Role::stable_step, "stable_step", "", one(m.stable_step), at_point | returns},
      {Role::guard_screen, "guard_screen", "",
       guards.bounds.empty() ? Nodes() : Nodes{guards.screen}, at_point, &guards.graph},
      {Role::guard_bounds, "guard_bounds", "", guards.bounds, at_point, &guards.graph},
      {Role::invariants, "find_invariants", "invariants", m.invariants, takes_parameters},
      {Role::equations, "operator()", "", m.equations, at_point | in_steps},
      {Role::explicit_terms, "explicit_terms", "", m.explicit_terms, at_point | in_steps | adds},
      {Role::jacobian, "jacobian", "", m.jacobian, at_point | in_steps | in_matrix},
      {Role::explicit_jacobian, "explicit_jacobian", "",
       m.additive() ? m.explicit_jacobian : Nodes(), at_point | in_steps | in_matrix | adds},
      {Role::time_derivative, "time_derivative", "", m.autonomous ? Nodes() : m.time_derivative,
       at_point | in_steps},
      {Role::integrands, "add_integrands", "", m.integrands, at_point | in_steps | in_place},
      {Role::integrand_slopes, "add_integrand_slopes", "", m.integrand_slopes,
       at_point | in_steps | in_place},
  };
  std::erase_if(all, [](const ModelProcedure& procedure) { return procedure.roots.empty(); });
  for (ModelProcedure& procedure : all) {
    if (procedure.graph == nullptr) procedure.graph = &m.graph;
  }
  return all;
}

}  // namespace lockstep::detail
