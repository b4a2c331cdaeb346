#include <algorithm>

#include "model/data.hpp"
#include "model/straight_line.hpp"

namespace lockstep::detail {
namespace {

constexpr std::string_view point =
    "[[maybe_unused]] T t, [[maybe_unused]] const T* y, [[maybe_unused]] const T* p";

std::string expression(const Line& node) {
  const Operation& op = operation(node.op);
  const auto [a, b, c] = node.operands;
  if (node.fused != Fused::no)
    return fmt::format("mul_add({}v{}, v{}, {}v{})", node.fused == Fused::c_minus_ab ? "-" : "", a,
                       b, node.fused == Fused::ab_minus_c ? "-" : "", c);
  if (node.op == Op::constant) return fmt::format("T({:.17e})", node.value);
  if (node.op == Op::time) return "t";
  if (op.operands == 0) return fmt::format("{}[{}]", op.spelling, int(node.value));
  if (node.is_lookup())
    return fmt::format("lockstep::detail::{}(tables() + {}, v{})", op.spelling, int(node.value), a);
  if (node.op < Op::select)
    return op.operands == 1 ? fmt::format("{}v{}", op.spelling, a)
                            : fmt::format("v{} {} v{}", a, op.spelling, b);
  std::string arguments;
  for (int i = 0; i < op.operands; ++i)
    arguments += fmt::format("{}v{}", i > 0 ? ", " : "", node.operands[i]);
  return fmt::format("lockstep::math::{}({})", op.spelling, arguments);
}

/// Writes the statements of a functor. Variables are numbered afresh in each function, so that the
/// text does not depend on parameters' defaults or initial values, which share the graph.
class Writer {
 public:
  explicit Writer(const Graph& graph, Shortening shortening = {})
      : graph_(graph), shortening_(shortening) {}

  /// Sets target[index(i)] to each root that is not no_node, after all have been computed.
  template <class IndexOf>
  std::string assignments(std::span<const NodeId> roots, std::string_view target, IndexOf index,
                          std::string_view indent = "    ") const {
    const StraightLine code(graph_, roots, shortening_);
    std::string text;
    for (std::size_t k = 0; k < code.lines.size(); ++k)
      text +=
          fmt::format("{}const {} v{} = {};\n", indent, code.lines[k].is_condition() ? "auto" : "T",
                      k, expression(code.lines[k]));
    for (std::size_t i = 0; i < roots.size(); ++i) {
      if (roots[i] != no_node)
        text += fmt::format("{}{}[{}] = v{};\n", indent, target, index(i), code.results[i]);
    }
    return text;
  }
  std::string assignments(std::span<const NodeId> roots, std::string_view target) const {
    return assignments(roots, target, [](std::size_t i) { return i; });
  }

 private:
  const Graph& graph_;
  Shortening shortening_;
};

std::string function(std::string_view signature, const std::string& body) {
  return fmt::format("\n  template <class T>\n  LOCKSTEP_FN {} const {{\n{}  }}\n", signature,
                     body);
}

std::string at_point(std::string_view name, const std::string& body) {
  return function(fmt::format("void {}({}, [[maybe_unused]] T* out)", name, point), body);
}

/// Nothing for no_node.
std::string value_function(std::string_view name, NodeId value, const Writer& writer) {
  if (value == no_node) return "";
  return function(
      fmt::format("T {}({})", name, point),
      "    T out[1];\n" + writer.assignments({&value, 1}, "out") + "    return out[0];\n");
}

std::string forcing_functions(const ModelData& m, const Writer& writer) {
  std::string text = value_function("forcing_frequency", m.frequency, writer);
  const auto uses_state = [&m](NodeId id) { return m.graph[id].uses_state; };
  std::string state;
  if (std::ranges::any_of(m.switch_times, uses_state) ||
      std::ranges::any_of(m.conditions, uses_state)) {
    text += "\n  static constexpr bool switches_use_state = true;";
    state = "    [[maybe_unused]] const T* y = p + parameters;\n";
  }
  if (!m.switch_times.empty()) {
    text += fmt::format("\n  static constexpr int switches = {};", m.switch_times.size());
    text += function("void switch_times([[maybe_unused]] const T* p, T* out)",
                     state + writer.assignments(m.switch_times, "out"));
  }
  if (!m.conditions.empty()) {
    text += fmt::format("\n  static constexpr int conditions = {};", m.conditions.size());
    text += function("void condition_values(T t, [[maybe_unused]] const T* p, T* out)",
                     state + writer.assignments(m.conditions, "out"));
  }
  return text;
}

std::string event_functions(const ModelData& m, const Writer& writer) {
  std::vector<NodeId> conditions;
  std::string rules, actions;
  for (const EventData& event : m.events) {
    constexpr std::string_view directions[] = {"both", "up", "down"};
    const std::size_t e = conditions.size();
    conditions.push_back(event.when);
    const EventRule& rule = event.rule;
    const std::string trigger =
        rule.trigger == Trigger::crossing
            ? ""
            : fmt::format(", lockstep::Trigger::{}, {}, {}, {}",
                          rule.trigger == Trigger::time ? "time" : "condition", rule.fires_at_start,
                          rule.must_hold, rule.acts_on_earlier_state);
    rules += fmt::format("    if (event == {}) return {{lockstep::Direction::{}, {}, {}{}}};\n", e,
                         directions[int(rule.direction)], rule.changes_state, rule.stops, trigger);
    if (event.rule.changes_state)
      actions += fmt::format(
          "    if (event == {}) {{\n{}    }}\n", e,
          writer.assignments(event.set, "y", [](std::size_t i) { return i; }, "      "));
  }
  std::string text = at_point("when", writer.assignments(conditions, "out"));
  text += fmt::format(
      "\n  LOCKSTEP_FN lockstep::EventRule rule(int event) const {{\n{}    return {{}};\n  }}\n",
      rules);
  if (!actions.empty())
    text += function(
        "void apply(int event, [[maybe_unused]] T t, T* y, [[maybe_unused]] const T* p)", actions);
  return text;
}

std::string table_members(const Graph& graph, bool own_use) {
  if (graph.tables().empty()) return "";
  if (own_use)
    return "  const double* placed;\n  LOCKSTEP_FN const double* tables() const { return placed; "
           "}\n";
  std::string text =
      "\n  static LOCKSTEP_FN const double* tables() {\n    static constexpr double values[] = {";
  for (std::size_t k = 0; k < graph.tables().size(); ++k)
    text += fmt::format("{}{:.16e},", k % 4 == 0 ? "\n        " : " ", graph.tables()[k]);
  return text + "\n    };\n    return values;\n  }\n";
}

std::string stop_functions(const ModelData& m, const Writer& writer) {
  std::string text;
  if (!m.breakpoints.empty()) {
    const bool repeat =
        std::ranges::any_of(m.breakpoints, [&m](NodeId id) { return m.graph[id].uses_time; });
    text += function(fmt::format("void breakpoint_times({}[[maybe_unused]] const T* p, T* out)",
                                 repeat ? "T t, " : ""),
                     writer.assignments(m.breakpoints, "out"));
  }
  if (!m.knots.empty()) {
    text += fmt::format(
        "\n  static constexpr int knots = {};\n  static constexpr double knot_count = {};",
        m.knots.size(), m.knot_count);
    text += function("void knot_times(T t, T* out)", writer.assignments(m.knots, "out"));
  }
  return text;
}

/// Where each entry of the pattern is written. Without a pattern, those of tangents follow the
/// square.
std::vector<int> jacobian_places(const ModelData& m) {
  const int n = m.order();
  std::vector<int> places;
  places.reserve(m.pattern.size());
  for (int next = n * n; const auto [row, column] : m.pattern)
    places.push_back(m.has_pattern() ? int(places.size()) : row < n ? row * n + column : next++);
  return places;
}

std::string coupling_members(const ModelData& m) {
  if (m.tangents.count == 0 || m.has_pattern()) return "";
  const std::vector<int> places = jacobian_places(m);
  std::string body;
  int count = 0;
  for (std::size_t k = 0; k < places.size(); ++k) {
    const auto [row, column] = m.pattern[k];
    if (row < m.order()) continue;
    body += fmt::format("    lockstep::detail::subtract_product(x[{}], j[{}], x[{}]);\n", row,
                        places[k], column);
    ++count;
  }
  return fmt::format("\n  static constexpr int tangent_entries = {};", count) +
         function("void couple([[maybe_unused]] const T* j, [[maybe_unused]] T* x)", body);
}

std::string tangent_members(const ModelData& m, const Writer& writer) {
  if (m.tangents.count == 0) return "";
  std::string surfaces;
  for (std::size_t e = 0; e < m.event_names.size(); ++e)
    surfaces += fmt::format(
        "    if (event == {}) {{\n{}    }}\n", e,
        writer.assignments(m.events[e].surfaces, "out", [](std::size_t i) { return i; }, "      "));
  return fmt::format(
             "\n  static constexpr bool carries_tangents = true;\n  static constexpr int order = "
             "{}, "
             "tangents = {}, surfaces = {}, first_switch = {};",
             m.order(), m.tangents.count, m.tangents.surfaces, m.event_names.size()) +
         at_point("tangent_scales", writer.assignments(m.tangents.scales, "out")) +
         function(
             fmt::format(
                 "void event_surfaces([[maybe_unused]] int event, {}, [[maybe_unused]] T* out)",
                 point),
             surfaces);
}

std::string mass_function(const ModelData& m) {
  if (!m.has_constraints()) return "";
  std::string text = fmt::format(
      "\n  LOCKSTEP_FN void mass_matrix(double* out) const {{\n"
      "    for (int i = 0; i < {0}; ++i) out[i * ({0} + 1)] = 1;\n",
      m.tangents.count > 0 ? "order" : "states");
  for (const int i : m.constrained)
    text += i < m.order() ? fmt::format("    out[{}] = 0;\n", i * (m.order() + 1)) : "";
  return text + "  }\n";
}

}  // namespace

std::string functor_source(const ModelData& m, std::string_view name, bool own_use) {
  const Writer writer(m.graph),
      fusing(m.graph, own_use ? Shortening{true, m.invariants, m.first_invariant()} : Shortening{});
  const std::size_t n = m.states.size();
  // A pack's own mul_add is found only by its arguments.
  std::string text = own_use ? "using lockstep::detail::mul_add;\n" : "";
  text += fmt::format(
      "struct {} {{\n  static constexpr int states = {}, parameters = {};\n  static constexpr bool "
      "autonomous = {};\n",
      name, n, m.parameters.size(), m.autonomous);
  if (!m.events.empty())
    text += fmt::format("  static constexpr int events = {};\n", m.events.size());
  if (m.has_triggers()) text += "  static constexpr bool triggers = true;\n";
  if (!m.breakpoints.empty())
    text += fmt::format("  static constexpr int breakpoints = {};\n", m.breakpoints.size());
  if (m.has_pattern()) {
    text += fmt::format(
        "  static constexpr int nonzeros = {};\n  static constexpr int pattern[nonzeros][2] = {{",
        m.pattern.size());
    for (std::size_t k = 0; k < m.pattern.size(); ++k)
      text += fmt::format("{}{{{}, {}}},", k % 8 == 0 ? "\n      " : " ", m.pattern[k].row,
                          m.pattern[k].column);
    text += "\n  };\n";
  }

  text += table_members(m.graph, own_use);
  if (own_use && !m.invariants.empty()) {
    text += fmt::format("\n  static constexpr int invariants = {};", m.invariants.size());
    text += function("void find_invariants([[maybe_unused]] const T* p, T* out)",
                     writer.assignments(m.invariants, "out"));
  }

  std::string equations = fusing.assignments(m.equations, "out");
  for (std::size_t i = 0; i < n; ++i)
    equations += m.equations[i] == no_node ? fmt::format("    out[{}] = T(0);\n", i) : "";
  text += at_point("operator()", equations);
  const std::vector<int> places = jacobian_places(m);
  const auto place = [&places](std::size_t k) { return places[k]; };
  text += at_point("jacobian", fusing.assignments(m.jacobian, "out", place));
  if (m.additive()) {
    text += at_point("explicit_terms", fusing.assignments(m.explicit_terms, "out"));
    text += at_point("explicit_jacobian", fusing.assignments(m.explicit_jacobian, "out", place));
  }
  if (!m.autonomous)
    text += at_point("time_derivative", fusing.assignments(m.time_derivative, "out"));
  text += value_function("stable_step", m.stable_step, writer);
  text += tangent_members(m, writer) + coupling_members(m) + mass_function(m) +
          stop_functions(m, writer);
  if (!m.events.empty()) text += event_functions(m, writer);
  return text + forcing_functions(m, writer) + "};\n";
}

}  // namespace lockstep::detail
