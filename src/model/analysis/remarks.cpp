// Says where a model's systems failed, in the model's own names.
#include "model/analysis/remarks.hpp"

#include <algorithm>
#include <cmath>

#include "model/analysis/event_queue.hpp"
#include "solve/reports.hpp"
#include "support/floating_point.hpp"
#include "support/limits.hpp"

namespace lockstep {
namespace detail {
namespace {

std::string operation_text(const Node& node, const std::vector<double>& values) {
  const Operation& op = operation(node.op);
  const double a = values[node.operands[0]];
  if (op.operands == 1) return fmt::format("{}({:.6g})", op.spelling, a);
  const double b = values[node.operands[1]];
  return node.op < Op::select ? fmt::format("{:.6g} {} {:.6g}", a, op.spelling, b)
                              : fmt::format("{}({:.6g}, {:.6g})", op.spelling, a, b);
}

/// Follows a value that is not finite down to the operation that made it so.
std::string trace_non_finite(const ModelData& m, const std::vector<double>& values, NodeId id,
                             std::string place) {
  for (;;) {
    if (const auto named = m.definitions.find(id); named != m.definitions.end())
      place = "the definition of " + quote(named->second);
    const Node& node = m.graph[id];
    const auto [a, b, c] = node.operands;
    if (a == no_node) return "";
    const NodeId culprit = node.op == Op::select                       ? (values[a] != 0 ? b : c)
                           : !std::isfinite(values[a])                 ? a
                           : b != no_node && !std::isfinite(values[b]) ? b
                                                                       : no_node;
    if (culprit == no_node)
      return fmt::format("{} is not finite, from {}", place, operation_text(node, values));
    id = culprit;
  }
}

/// The last good state may itself be fine, so this also looks along its slope, up to `reach`.
std::string first_non_finite(const ModelData& m, double t, const SystemValues& system,
                             double reach) {
  std::vector<NodeId> roots = m.equations;
  roots.insert(roots.end(), m.explicit_terms.begin(), m.explicit_terms.end());
  const std::vector<NodeId> order = m.graph.needed_by(roots);
  const std::size_t n = m.states.size();
  std::vector<double> values, slope(n), state = system.state, parameters = system.parameters;
  parameters.resize(m.local_count());
  const auto look = [&](double step) -> std::string {
    for (std::size_t i = 0; i < n; ++i) state[i] = system.state[i] + step * slope[i];
    m.graph.evaluate(order, t + step, state.data(), parameters.data(), values);
    for (std::size_t k = 0; k < roots.size(); ++k) {
      if (roots[k] != no_node && !std::isfinite(values[roots[k]]))
        return trace_non_finite(m, values, roots[k], "the equation of " + quote(m.states[k % n]));
    }
    return "";
  };
  std::string found = look(0);
  for (std::size_t k = 0; k < roots.size(); ++k)
    slope[k % n] += roots[k] == no_node ? 0 : values[roots[k]];
  for (const int i : m.constrained) slope[i] = 0;
  constexpr int doublings = 100;
  for (int k = doublings; k >= 0 && found.empty(); --k) {
    found = look(std::ldexp(reach, -k));
    if (found.empty()) found = look(-std::ldexp(reach, -k));
  }
  return found;
}

std::string bad_value(const ModelData& m, const std::optional<SystemValues>& system) {
  if (!system) return "";
  for (std::size_t j = 0; j < m.parameters.size(); ++j) {
    if (!std::isfinite(system->parameters[j]))
      return fmt::format(", whose parameter {} is {}", quote(m.parameters[j]),
                         system->parameters[j]);
  }
  for (std::size_t i = 0; i < m.states.size(); ++i) {
    if (!std::isfinite(system->state[i]))
      return fmt::format(", whose initial value of {} is {}", quote(m.states[i]), system->state[i]);
  }
  return ", whose time span is not finite";
}

}  // namespace

Remarks describe_model(const Report& report, const ModelData& m, const SystemLookup& lookup) {
  if (!has_findings(report)) return {};
  const auto failure = [&](Status status, const Finding& finding) -> std::string {
    if (status == Status::bad_input) return bad_value(m, lookup(finding.first));
    if (status == Status::not_steady && m.has_endless_event)
      return ", since an event with 'every' but without 'times' never ends";
    if (status == Status::not_steady)
      return fmt::format(
          ", at t = {:.6g}{}", finding.t,
          finding.subject < 0
              ? ""
              : ", where the state " + quote(m.states[finding.subject]) + " still moves");
    if (finding.subject == Diagnosis::constraints)
      return fmt::format(
          ", at t = {:.6g}, where the constraints have no solution, or none that "
          "could be reached from the guess",
          finding.t);
    const std::optional<SystemValues> system = lookup(finding.first);
    if (const auto event = system ? overflowed_event(m, system->state) : std::nullopt)
      return fmt::format(
          ", at t = {:.6g}, where the pending firings of the event {} are beyond the limit of {}, "
          "or {} without a delay",
          finding.t, quote(*event), limits::pending_events, limits::pending_at_once);
    const double scale = std::abs(finding.t) > 0 ? std::abs(finding.t) : 1;
    const std::string cause =
        !system ? ""
                : first_non_finite(m, finding.t, *system,
                                   scale * (status == Status::non_finite ? 1e-3 : 1e-12));
    return fmt::format(
        ", at t = {:.6g}{}{}", finding.t,
        finding.subject < 0
            ? ""
            : ", where the state " + quote(m.states[finding.subject]) + " limited the step",
        cause.empty() ? "" : "; " + cause);
  };
  const auto warning = [&](Warning kind, const Finding& finding) -> std::string {
    if (kind == Warning::undefined_event &&
        m.events.at(finding.subject).rule.trigger == Trigger::time)
      return fmt::format(
          "the event {} never fired, since its 'every' is not positive, or a time is NaN",
          quote(m.event_names.at(finding.subject)));
    if (kind == Warning::undefined_event)
      return fmt::format("the 'when' of the event {} was NaN for a while, and could not fire then",
                         quote(m.event_names.at(finding.subject)));
    return "the forcing or a switch changes too often to be followed within max-steps, so some of "
           "it may have been stepped over; raise max-steps";
  };
  return quietly([&] { return describe(report, {failure, warning}); });
}

}  // namespace detail

Remarks describe(const Report& report, const Model& model, std::span<const double> states,
                 std::span<const double> parameters) {
  const std::size_t n = model.states().size(), p = model.parameters().size();
  const auto lookup = [&](Index system) -> std::optional<detail::SystemValues> {
    const std::size_t row = parameters.size() == p ? 0 : system;
    if (states.size() < (system + 1) * n || parameters.size() < (row + 1) * p) return std::nullopt;
    const auto state = states.subspan(system * n, n), given = parameters.subspan(row * p, p);
    return detail::SystemValues{{state.begin(), state.end()}, {given.begin(), given.end()}};
  };
  return detail::describe_model(report, ModelAccess::data(model), lookup);
}

}  // namespace lockstep
