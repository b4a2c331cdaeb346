#include <algorithm>
#include <cmath>

#include "model/data.hpp"
#include "model/parser.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {
namespace {

class Reader {
 public:
  Reader(const Yaml& root, ModelData& model) : root_(root), m_(model) {}

  void read() {
    root_.allow({"parameters", "states", "define", "equations", "explicit", "stable-step",
                 "breakpoints", "events", "name", "description"});
    declare(root_["parameters"], Op::parameter, m_.parameters, limits::model_parameters);
    declare(root_.required("states"), Op::state, m_.states, limits::model_states);
    if (m_.states.empty()) root_["states"].fail("the model has no states");
    read_definitions();
    for (const auto& [name, value] : root_["parameters"].pairs())
      m_.defaults.push_back(default_value(name, value));
    for (const auto& [name, value] : root_["states"].pairs())
      m_.initial.push_back(of_parameters(value, "an initial value"));
    m_.initial_order = m_.graph.needed_by(m_.initial);

    m_.equations = by_state(root_.required("equations"));
    if (!root_["explicit"].pairs().empty()) m_.explicit_terms = by_state(root_["explicit"]);
    for (std::size_t i = 0; i < m_.states.size(); ++i) {
      if (m_.equations[i] != no_node || (m_.additive() && m_.explicit_terms[i] != no_node))
        continue;
      root_["states"].pairs()[i].first.fail("the state {} has no equation", quote(m_.states[i]));
    }
    if (root_["stable-step"]) m_.stable_step = expression(root_["stable-step"]);
    check_count(root_["breakpoints"], root_["breakpoints"].items().size(),
                limits::model_breakpoints);
    for (const Yaml& time : root_["breakpoints"].items())
      m_.breakpoints.push_back(of_parameters(time, "a breakpoint"));
    check_count(root_["events"], root_["events"].pairs().size(), limits::model_events);
    for (const auto& [name, event] : root_["events"].pairs()) read_event(name, event);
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
  void declare(const Yaml& section, Op op, std::vector<std::string>& names, int limit) {
    check_count(section, section.pairs().size(), limit);
    for (const auto& [name, value] : section.pairs()) {
      check_name(name);
      scope_[name.text()] = m_.graph.leaf(op, int(names.size()));
      names.push_back(name.text());
    }
  }

  NodeId expression(const Yaml& node) {
    const std::string& text = node.text();
    return node.located([&] { return parse_expression(text, scope_, m_.graph); });
  }
  NodeId of_parameters(const Yaml& node, std::string_view what) {
    const NodeId id = expression(node);
    if (m_.graph[id].uses_state || m_.graph[id].uses_time)
      node.fail("{} can depend only on parameters, but {} uses a state or t", what,
                quote(node.text()));
    return id;
  }
  double default_value(const Yaml& name, const Yaml& node) {
    const NodeId id = of_parameters(node, "a parameter");
    if (m_.graph[id].uses_parameter)
      node.fail("the parameter {} depends on another; put it under 'define'", quote(name.text()));
    std::vector<double> values;
    m_.graph.evaluate(m_.graph.needed_by({&id, 1}), 0, nullptr, nullptr, values);
    if (!std::isfinite(values[id])) node.fail("the parameter {} is not finite", quote(name.text()));
    return values[id];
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

  std::vector<NodeId> by_state(const Yaml& section) {
    std::vector<NodeId> nodes(m_.states.size(), no_node);
    for (const auto& [name, value] : section.pairs()) {
      const auto state = std::ranges::find(m_.states, name.text());
      if (state == m_.states.end())
        name.fail("{} is not a state{}", quote(name.text()), suggestion(name.text(), m_.states));
      nodes[state - m_.states.begin()] = expression(value);
    }
    return nodes;
  }

  void read_event(const Yaml& name, const Yaml& node) {
    if (name.text().empty()) name.fail("an event needs a name");
    EventData event{expression(node.required("when")), {}, by_state(node["set"])};
    node.allow({"when", "direction", "set", "stop"});
    const Node& when = m_.graph[event.when];
    if (when.op == Op::select && m_.graph.is_constant(when.operands[1], 1) &&
        m_.graph.is_constant(when.operands[2], 0)) {
      node["when"].fail(
          "'when' must be a quantity that crosses zero, such as x - 1, and not a comparison");
    }
    if (const Yaml direction = node["direction"]) {
      const std::string words[] = {"both", "up", "down"};
      const int index = find_name(direction.text(), words);
      if (index < 0)
        direction.fail("direction must be up, down or both, not {}{}", quote(direction.text()),
                       suggestion(direction.text(), words));
      event.rule.direction = Direction(index);
    }
    event.rule.changes_state = !node["set"].pairs().empty();
    event.rule.stops = node.flag("stop");
    m_.events.push_back(std::move(event));
    m_.event_names.push_back(name.text());
  }

  const Yaml& root_;
  ModelData& m_;
  Scope scope_;
};

void differentiate(ModelData& m) {
  const int n = int(m.states.size());
  std::vector<NodeId> roots = m.equations;
  roots.insert(roots.end(), m.explicit_terms.begin(), m.explicit_terms.end());
  roots.resize(2 * std::size_t(n), no_node);
  const NodeId time = m.graph.leaf(Op::time);
  Differentiator differentiator(m.graph);
  for (int j = 0; j < n; ++j) {
    const std::vector<NodeId> column =
        differentiator.derivatives(m.graph.leaf(Op::state, j), roots);
    for (int i = 0; i < n; ++i) {
      if (column[i] == no_node && column[n + i] == no_node && i != j) continue;
      m.pattern.push_back({i, j});
      m.jacobian.push_back(column[i]);
      m.explicit_jacobian.push_back(column[n + i]);
    }
    if (std::ssize(m.pattern) > limits::model_nonzeros)
      refuse("the Jacobian has more than the limit of {} entries", limits::model_nonzeros);
  }
  const std::vector<NodeId> by_time = differentiator.derivatives(time, roots);
  for (int i = 0; i < n; ++i) {
    const NodeId a = by_time[i], b = by_time[n + i];
    m.time_derivative.push_back(a == no_node ? b : b == no_node ? a : m.graph.make(Op::add, a, b));
  }
  roots.push_back(m.stable_step);
  m.autonomous = std::ranges::none_of(
      roots, [&m](NodeId id) { return id != no_node && m.graph[id].uses_time; });
}

}  // namespace

ModelData::ModelData(const Yaml& root) {
  Reader(root, *this).read();
  root["equations"].located([this] {
    differentiate(*this);
    find_forcing(*this);
  });
}

}  // namespace lockstep::detail
