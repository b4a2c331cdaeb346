// Reads a model file. docs/models.md describes the format.
#include <algorithm>
#include <cmath>

#include "model/analysis/start.hpp"
#include "model/analysis/triggers.hpp"
#include "model/reading/parser.hpp"
#include "model/reading/series.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {
namespace {

class Reader {
 public:
  Reader(const Yaml& root, ModelData& model) : root_(root), m_(model) {}

  void read(const std::filesystem::path& folder) {
    root_.allow({"parameters", "series", "states", "define", "equations", "constraints", "explicit",
                 "stable-step", "breakpoints", "events", "name", "description"});
    declare();
    const std::vector<Curve> series = read_series(root_["series"], folder, m_);
    for (std::size_t k = 0; const auto& [name, entry] : root_["series"].pairs()) {
      check_name(name);
      curves_[name.text()] = series[k];
      scope_[name.text()] = m_.graph.on_curve(series[k++], m_.graph.leaf(Op::time));
    }
    read_definitions();
    read_start();
    read_equations();
    if (root_["stable-step"]) m_.stable_step = expression(root_["stable-step"]);
    check_count(root_["breakpoints"], root_["breakpoints"].items().size(),
                limits::model_breakpoints);
    std::vector<NodeId> breakpoints;
    for (const Yaml& time : root_["breakpoints"].items())
      breakpoints.push_back(of_parameters(time, "a breakpoint"));
    add_breakpoints(m_, breakpoints);
    check_count(root_["events"], root_["events"].pairs().size(), limits::model_events);
    for (const auto& [name, event] : root_["events"].pairs()) read_event(name, event);
    for (const char* section : {"states", "parameters", "series", "define"}) {
      for (const auto& [name, value] : root_[section].pairs())
        m_.add_output(name.text(), scope_[name.text()]);
    }
  }

 private:
  static void check_count(const Yaml& section, std::size_t count, int limit) {
    if (count > std::size_t(limit))
      section.fail("this section has {} entries, which is beyond the limit of {}", count, limit);
  }
  void check_name(const Yaml& name) const {
    if (!is_free_name(name.text())) {
      name.fail(
          "{} cannot be a name: use letters, digits and _, and none of t, pi, and, or, not. Within "
          "{{ }}, an expression with commas needs quotes",
          quote(name.text()));
    }
    if (scope_.contains(name.text()))
      name.fail("the name {} is given to two things", quote(name.text()));
  }
  /// A parameter that an event sets is also a state, after the others, which starts from it.
  void declare() {
    const Yaml parameters = root_["parameters"], states = root_.required("states");
    check_count(parameters, parameters.pairs().size(), limits::model_parameters);
    check_count(states, states.pairs().size(), limits::model_states);
    if (states.pairs().empty()) states.fail("the model has no states");
    for (const auto& [name, value] : parameters.pairs()) {
      check_name(name);
      scope_[name.text()] = m_.add_parameter(name.text());
    }
    for (const auto& [name, value] : states.pairs()) {
      check_name(name);
      scope_[name.text()] = m_.add_state(name.text());
    }
    for (const auto& [unused, event] : root_["events"].pairs()) {
      for (const auto& [name, value] : event["set"].pairs()) {
        const auto found = scope_.find(name.text());
        if (found == scope_.end() || m_.graph[found->second].op != Op::parameter) continue;
        const NodeId state = name.located([&, &key = name] { return m_.add_state(key.text()); });
        m_.initial.back() = std::exchange(found->second, state);
      }
    }
  }

  void read_start() {
    const auto &parameters = root_["parameters"].pairs(), &states = root_["states"].pairs();
    for (std::size_t k = 0; k < parameters.size(); ++k)
      m_.parameter_defaults[k] = default_value(parameters[k].first, parameters[k].second);
    for (std::size_t i = 0; i < states.size(); ++i) m_.initial[i] = expression(states[i].second);
    root_["states"].located([this] { return default_start(m_); });
  }

  void read_equations() {
    const auto& states = root_["states"].pairs();
    const Yaml equations = root_["constraints"] ? root_["equations"] : root_.required("equations");
    m_.equations = by_state(equations, states.size());
    if (!root_["explicit"].pairs().empty())
      m_.explicit_terms = by_state(root_["explicit"], states.size());
    const std::vector<NodeId> constraints = by_state(root_["constraints"], states.size());
    for (std::size_t i = 0; i < states.size(); ++i) {
      const bool has_equation =
          m_.equations[i] != no_node || (m_.additive() && m_.explicit_terms[i] != no_node);
      if (has_equation == (constraints[i] != no_node))
        states[i].first.fail("the state {} has {}", quote(m_.states[i]),
                             has_equation ? "both an equation and a constraint" : "no equation");
      if (has_equation) continue;
      m_.equations[i] = constraints[i];
      m_.constrained.push_back(int(i));
      if (is_truth(constraints[i]))
        root_["constraints"][m_.states[i]].fail(
            "a constraint is a quantity that is to be 0, such as a - b, and not a comparison");
    }
  }

  bool is_truth(NodeId id) const {
    const Node& node = m_.graph[id];
    return node.op == Op::select && m_.graph.is_constant(node.operands[1], 1) &&
           m_.graph.is_constant(node.operands[2], 0);
  }

  NodeId expression(const Yaml& node) {
    const std::string& text = node.text();
    return node.located([&] { return parse_expression(text, scope_, m_.graph, curves_); });
  }
  NodeId of_parameters(const Yaml& node, std::string_view what) {
    const NodeId id = expression(node);
    if (m_.graph[id].uses_state || m_.graph[id].uses_time)
      node.fail(
          "{} can depend only on parameters, but {} uses a state or t{}", what, quote(node.text()),
          m_.states.size() > root_["states"].pairs().size()
              ? "; a parameter that an event sets counts as a state, and suits 'if: t >= name'"
              : "");
    return id;
  }
  NodeId default_value(const Yaml& name, const Yaml& node) {
    const NodeId id = of_parameters(node, "a parameter");
    if (m_.graph[id].uses_parameter)
      node.fail("the parameter {} depends on another; put it under 'define'", quote(name.text()));
    std::vector<double> values;
    m_.graph.evaluate(m_.graph.needed_by({&id, 1}), 0, nullptr, nullptr, values);
    if (!std::isfinite(values[id])) node.fail("the parameter {} is not finite", quote(name.text()));
    return id;
  }

  /// Each after those that it uses.
  void read_definitions() {
    const auto& definitions = root_["define"].pairs();
    std::unordered_map<std::string, std::size_t> index;
    for (const auto& [name, value] : definitions) {
      check_name(name);
      index.emplace(name.text(), index.size());
      // Known but not yet usable: only a suggestion for a misspelt name can meet it.
      scope_[name.text()] = no_node;
    }
    std::vector<std::vector<std::size_t>> users(definitions.size());
    std::vector<std::size_t> waiting(definitions.size()), ready;
    for (std::size_t i = 0; i < definitions.size(); ++i) {
      for (const std::string& name : names_in(definitions[i].second.text())) {
        if (!index.contains(name)) continue;
        users[index[name]].push_back(i);
        ++waiting[i];
      }
      if (waiting[i] == 0) ready.push_back(i);
    }
    for (std::size_t next = 0; next < ready.size(); ++next) {
      const auto& [name, value] = definitions[ready[next]];
      m_.definitions.emplace(scope_[name.text()] = expression(value), name.text());
      for (const std::size_t user : users[ready[next]]) {
        if (--waiting[user] == 0) ready.push_back(user);
      }
    }
    for (std::size_t i = 0; i < definitions.size(); ++i) {
      if (waiting[i] > 0)
        definitions[i].first.fail("the definition of {} is circular, or rests on one that is",
                                  quote(definitions[i].first.text()));
    }
  }

  /// Only the first `allowed` states may be named.
  std::vector<NodeId> by_state(const Yaml& section, std::size_t allowed) {
    std::vector<NodeId> nodes(m_.states.size(), no_node);
    for (const auto& [name, value] : section.pairs()) {
      const auto state = std::ranges::find(m_.states, name.text());
      if (std::size_t(state - m_.states.begin()) >= allowed)
        name.fail("{} is not a state{}", quote(name.text()),
                  suggestion(name.text(), std::span(m_.states).first(allowed)));
      nodes[state - m_.states.begin()] = expression(value);
    }
    return nodes;
  }

  EventData read_times(const Yaml& node) {
    node.allow({"at", "every", "times", "set", "stop"});
    const Yaml at = node["at"], every = node["every"], count = node["times"];
    std::vector<NodeId> times;
    for (const Yaml& time : at.is_list() ? at.items() : std::vector{at})
      times.push_back(of_parameters(time, "'at'"));
    check_count(at, times.size(), limits::model_breakpoints);
    if (count && !every) count.fail("'times' needs 'every'");
    const NodeId period = every ? of_parameters(every, "'every'") : no_node,
                 repeats = count ? of_parameters(count, "'times'") : no_node;
    if (every && m_.graph[period].op == Op::constant && m_.graph[period].value <= 0)
      every.fail("'every' must be positive");
    if (count && m_.graph[repeats].op == Op::constant && m_.graph[repeats].value < 0)
      count.fail("'times' cannot be negative");
    return timed_event(m_, times, period, repeats);
  }

  EventData read_condition(const Yaml& node) {
    node.allow({"if", "set", "stop"});
    const NodeId condition = expression(node["if"]);
    if (!is_truth(condition))
      node["if"].fail(
          "'if' must be a comparison, such as x > 1; a quantity that crosses zero is a 'when'");
    return conditional_event(m_.graph, condition);
  }

  EventData read_crossing(const Yaml& node) {
    EventData event{expression(node["when"]), {}, {}};
    node.allow({"when", "direction", "set", "stop"});
    if (is_truth(event.when)) {
      node["when"].fail(
          "'when' must be a quantity that crosses zero, such as x - 1, and not a comparison; for "
          "that, write 'if'");
    }
    if (const Yaml direction = node["direction"]) {
      const std::string words[] = {"both", "up", "down"};
      const int index = find_name(direction.text(), words);
      if (index < 0)
        direction.fail("direction must be up, down or both, not {}{}", quote(direction.text()),
                       suggestion(direction.text(), words));
      event.rule.direction = Direction(index);
    }
    return event;
  }

  void read_event(const Yaml& name, const Yaml& node) {
    if (name.text().empty()) name.fail("an event needs a name");
    node.allow({"when", "direction", "at", "every", "times", "if", "set", "stop"});
    if (int(bool(node["when"])) + int(bool(node["at"])) + int(bool(node["if"])) != 1)
      name.fail("the event {} needs exactly one of 'when', 'at' and 'if'", quote(name.text()));
    EventData event = node["at"]   ? read_times(node)
                      : node["if"] ? read_condition(node)
                                   : read_crossing(node);
    event.set = by_state(node["set"], m_.states.size());
    event.rule.changes_state = !node["set"].pairs().empty();
    event.rule.stops = node.flag("stop");
    m_.events.push_back(std::move(event));
    m_.event_names.push_back(name.text());
  }

  const Yaml& root_;
  ModelData& m_;
  Scope scope_;
  Curves curves_;
};

}  // namespace

ModelData read_model(const Yaml& root, const std::filesystem::path& folder) {
  ModelData model;
  Reader(root, model).read(folder);
  root[root["constraints"] ? "constraints" : "equations"].located([&model] { analyse(model); });
  return model;
}

}  // namespace lockstep::detail
