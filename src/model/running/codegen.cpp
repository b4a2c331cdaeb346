#include <fmt/ranges.h>

#include <algorithm>

#include "model/analysis/data.hpp"
#include "model/running/line_text.hpp"
#include "model/running/procedures.hpp"
#include "model/running/straight_line.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// Longer guards would take more time to compile than all the rest, so they become a table.
constexpr std::size_t longest_guard = 800;

constexpr std::string_view point =
    "[[maybe_unused]] T t, [[maybe_unused]] const T* y, [[maybe_unused]] const T* p";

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
    for (std::size_t k = 0; k < code.lines.size(); ++k) text += definition(code, k, indent);
    for (std::size_t i = 0; i < roots.size(); ++i) {
      if (roots[i] != no_node)
        text += fmt::format("{}{}[{}] = v{};\n", indent, target, index(i), code.results[i]);
    }
    return text;
  }

  /// Sets out[i] as soon as its root is known, so that few values are alive at once.
  std::string early_assignments(std::span<const NodeId> roots) const {
    const StraightLine code(graph_, roots, shortening_);
    std::vector<std::string> lines(code.lines.size());
    for (std::size_t k = 0; k < lines.size(); ++k) lines[k] = definition(code, k, "    ");
    for (std::size_t i = 0; i < roots.size(); ++i) {
      if (roots[i] != no_node)
        lines[code.results[i]] += fmt::format("    out[{}] = v{};\n", i, code.results[i]);
    }
    return join(lines, "");
  }

 private:
  static std::string definition(const StraightLine& code, std::size_t k, std::string_view indent) {
    return fmt::format("{}const {} v{} = {};\n", indent,
                       code.lines[k].is_condition() ? "auto" : "T", k, line_text(code.lines[k]));
  }

  const Graph& graph_;
  Shortening shortening_;
};

std::string function(std::string_view signature, const std::string& body) {
  return fmt::format("\n  template <class T>\n  LOCKSTEP_FN {} const {{\n{}  }}\n", signature,
                     body);
}

std::string event_functions(const ModelData& m, const Writer& writer) {
  std::string rules, actions;
  for (std::size_t e = 0; e < m.events.size(); ++e) {
    const EventData& event = m.events[e];
    constexpr std::string_view directions[] = {"both", "up", "down"};
    const EventRule& rule = event.rule;
    const std::string trigger =
        rule.trigger == Trigger::crossing
            ? ""
            : fmt::format(", lockstep::Trigger::{}, {}, {}, {}, {}, {}",
                          rule.trigger == Trigger::time ? "time" : "condition", rule.fires_at_start,
                          rule.must_hold, rule.acts_on_earlier_state, rule.is_queued,
                          rule.is_silent);
    rules += fmt::format("    if (event == {}) return {{lockstep::Direction::{}, {}, {}{}}};\n", e,
                         directions[int(rule.direction)], rule.changes_state, rule.stops, trigger);
    if (event.rule.changes_state)
      actions += fmt::format(
          "    if (event == {}) {{\n{}    }}\n", e,
          writer.assignments(event.set, "y", [](std::size_t i) { return i; }, "      "));
  }
  std::string text = fmt::format(
      "\n  LOCKSTEP_FN lockstep::EventRule rule(int event) const {{\n{}    return {{}};\n  }}\n",
      rules);
  if (!actions.empty())
    text += function(
        "void apply(int event, [[maybe_unused]] T t, T* y, [[maybe_unused]] const T* p)", actions);
  return text;
}

std::string table_members(const Graph& graph, bool internal) {
  if (graph.tables().empty()) return "";
  if (internal)
    return "  const double* placed;\n  LOCKSTEP_FN const double* tables() const { return placed; "
           "}\n";
  std::string text =
      "\n  static LOCKSTEP_FN const double* tables() {\n    static constexpr double values[] = {";
  for (std::size_t k = 0; k < graph.tables().size(); ++k)
    text += fmt::format("{}{:.16e},", k % 4 == 0 ? "\n        " : " ", graph.tables()[k]);
  return text + "\n    };\n    return values;\n  }\n";
}

/// Where each entry of the pattern is written. Without a pattern, those of tangents follow the
/// square.
std::vector<int> jacobian_places(const ModelData& m) {
  const int n = m.base_size();
  std::vector<int> places;
  places.reserve(m.pattern.size());
  for (int next = n * n; const auto [row, column] : m.pattern)
    places.push_back(m.has_pattern() ? int(places.size()) : row < n ? row * n + column : next++);
  return places;
}

std::string procedure_member(const ModelData& m, const ModelProcedure& procedure,
                             const Writer& writer) {
  using enum ModelProcedure::Flags;
  const std::vector<NodeId>& roots = procedure.roots;
  std::vector<std::string_view> arguments;
  if (procedure.is(takes_time)) arguments.emplace_back("[[maybe_unused]] T t");
  if (procedure.is(takes_state)) arguments.emplace_back("[[maybe_unused]] const T* y");
  if (procedure.is(takes_parameters)) arguments.emplace_back("[[maybe_unused]] const T* p");
  if (!procedure.is(returns)) arguments.emplace_back("[[maybe_unused]] T* out");

  std::string body = procedure.is(returns) ? "    T out[1];\n" : "";
  // A state that only events change follows the parameters.
  if (!procedure.is(takes_state) &&
      std::ranges::any_of(roots, [&m](NodeId id) { return m.graph[id].uses_state; }))
    body += "    const T* y = p + parameters;\n";
  const std::vector<int> places = procedure.is(in_matrix) ? jacobian_places(m) : std::vector<int>();
  if (procedure.graph != &m.graph && procedure.graph->needed_by(roots).size() > longest_guard)
    body += looped_text({*procedure.graph, roots, {}});
  else if (procedure.is(in_place)) body += writer.early_assignments(roots);
  else
    body += writer.assignments(roots, "out",
                               [&](std::size_t k) { return places.empty() ? int(k) : places[k]; });
  for (std::size_t i = 0; procedure.role == Role::equations && i < roots.size(); ++i)
    body += roots[i] == no_node ? fmt::format("    out[{}] = T(0);\n", i) : "";
  if (procedure.is(returns)) body += "    return out[0];\n";

  const std::string count =
      procedure.count_name.empty()
          ? ""
          : fmt::format("\n  static constexpr int {} = {};", procedure.count_name, roots.size());
  return count + function(fmt::format("{} {}({})", procedure.is(returns) ? "T" : "void",
                                      procedure.name, fmt::join(arguments, ", ")),
                          body);
}

std::string coupling_members(const ModelData& m) {
  if (m.tangents.count == 0 || m.has_pattern()) return "";
  const std::vector<int> places = jacobian_places(m);
  std::string body;
  int count = 0;
  for (std::size_t k = 0; k < places.size(); ++k) {
    const auto [row, column] = m.pattern[k];
    if (row < m.base_size()) continue;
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
  for (std::size_t e = 0; e < m.first_switch(); ++e)
    surfaces += fmt::format(
        "    if (event == {}) {{\n{}    }}\n", e,
        writer.assignments(m.events[e].surfaces, "out", [](std::size_t i) { return i; }, "      "));
  return fmt::format(
             "\n  static constexpr bool carries_tangents = true;\n  static constexpr int order = "
             "{}, "
             "tangents = {}, surfaces = {}, first_switch = {};",
             m.base_size(), m.tangents.count, m.tangents.surfaces, m.first_switch()) +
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
    text += i < m.base_size() ? fmt::format("    out[{}] = 0;\n", i * (m.base_size() + 1)) : "";
  return text + "  }\n";
}

}  // namespace

std::string functor_source(const ModelData& m, std::string_view name, bool internal) {
  const Writer writer(m.graph),
      fusing(m.graph,
             internal ? Shortening{true, m.invariants, m.first_invariant()} : Shortening{});
  const std::size_t n = m.states.size();
  // A pack's own mul_add is found only by its arguments.
  std::string text = internal ? "using lockstep::detail::mul_add;\n" : "";
  text += fmt::format(
      "struct {} {{\n  static constexpr int states = {}, parameters = {};\n  static constexpr bool "
      "autonomous = {};\n",
      name, n, m.parameters.size(), m.autonomous);
  if (m.has_triggers()) text += "  static constexpr bool triggers = true;\n";
  if (m.logs_steps) text += "  static constexpr bool logs_steps = true;\n";
  if (m.feed.values > 0)
    text +=
        fmt::format("  static constexpr lockstep::detail::FeedShape feed_shape{{{}, {}, {}}};\n",
                    m.feed.jumps, m.feed.values, m.feed.sums);
  if (!m.knots.empty())
    text += fmt::format("  static constexpr double knot_count = {};\n", m.knot_count);
  const auto uses_state = [&m](NodeId id) { return m.graph[id].uses_state; };
  if (std::ranges::any_of(m.switch_times, uses_state) || std::ranges::any_of(m.knots, uses_state) ||
      std::ranges::any_of(m.conditions, uses_state))
    text += "  static constexpr bool switches_use_state = true;\n";
  text += "  static constexpr bool is_guarded_model = true;\n";
  if (std::ranges::any_of(m.kinds,
                          [](unsigned kind) { return (kind & (minds_sign | regrows)) != 0; }))
    text += fmt::format("  static constexpr unsigned state_kinds[] = {{{}}};\n",
                        fmt::join(m.kinds, ", "));
  if (m.has_pattern()) {
    text += fmt::format(
        "  static constexpr int nonzeros = {};\n  static constexpr int pattern[nonzeros][2] = {{",
        m.pattern.size());
    for (std::size_t k = 0; k < m.pattern.size(); ++k)
      text += fmt::format("{}{{{}, {}}},", k % 8 == 0 ? "\n      " : " ", m.pattern[k].row,
                          m.pattern[k].column);
    text += "\n  };\n";
  }

  text += table_members(m.graph, internal);
  for (const ModelProcedure& procedure : procedures_of(m)) {
    if (internal || procedure.role != Role::invariants)
      text += procedure_member(
          m, procedure, procedure.is(ModelProcedure::in_steps) ? fusing : Writer(*procedure.graph));
  }
  text += tangent_members(m, writer) + coupling_members(m) + mass_function(m);
  if (!m.events.empty()) text += event_functions(m, writer);
  return text + "};\n";
}

}  // namespace lockstep::detail
