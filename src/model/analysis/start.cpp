#include "model/analysis/start.hpp"

#include <algorithm>
#include <ranges>

namespace lockstep::detail {
namespace {

bool is_input(const Node& node) { return node.op == Op::state || node.op == Op::parameter; }

}  // namespace

std::vector<std::string> input_names(const ModelData& model) {
  std::vector<std::string> names = model.parameters;
  names.insert(names.end(), model.states.begin(), model.states.end());
  for (const Alias& alias : model.aliases) names.push_back(alias.name);
  return names;
}

Starter::Starter(const ModelData& model, std::span<const int> given)
    : m_(model), values_(model.graph.size()) {
  for (const NodeId id : m_.parameter_defaults) sources_.push_back({-1, id});
  for (const NodeId id : m_.initial) sources_.push_back({-1, id});
  for (int k = 0; k < std::ssize(given); ++k) {
    const auto past = given[k] - std::ssize(sources_);
    const Alias* alias = past < 0 ? nullptr : &m_.aliases[past];
    Source& source = alias != nullptr ? source_of(alias->target) : sources_[given[k]];
    if (source.input >= 0) {
      const std::vector<std::string> names = input_names(m_);
      refuse("{} and {} give the same quantity", quote(names[given[source.input]]),
             quote(names[given[k]]));
    }
    source = {k, alias != nullptr ? alias->factor : no_node};
  }
  for (const auto& [input, leaf, factor] : m_.tangents.followers) {
    const auto k = std::ranges::find(given, input) - given.begin();
    if (k == std::ssize(given) || source_of(leaf).input >= 0) continue;
    source_of(leaf) = factor == no_node ? Source{.is_zero = true} : Source{int(k), factor};
  }
  std::vector<char> marks(m_.graph.size());
  for (const NodeId id : m_.parameter_nodes) add_to_order(id, marks);
  for (const NodeId id : m_.state_nodes) add_to_order(id, marks);
}

Starter::Source& Starter::source_of(NodeId leaf) {
  const Node& node = m_.graph[leaf];
  return sources_[std::size_t(node.value) + (node.op == Op::state ? m_.parameters.size() : 0)];
}

void Starter::add_to_order(NodeId root, std::vector<char>& marks) {
  enum : char { unseen, waiting, done };
  for (std::vector<NodeId> path{root}; !path.empty() && marks[root] != done;) {
    const NodeId id = path.back();
    marks[id] = waiting;
    std::array needs = m_.graph[id].operands;
    if (is_input(m_.graph[id])) needs[0] = source_of(id).factor;
    const auto* next = std::ranges::find_if(
        needs, [&marks](NodeId need) { return need != no_node && marks[need] != done; });
    if (next == needs.end()) {
      marks[id] = done;
      order_.push_back(id);
      path.pop_back();
    } else if (marks[*next] == unseen) {
      path.push_back(*next);
    } else {
      const Node& leaf = m_.graph[*std::find_if(
          path.rbegin(), path.rend(), [this](NodeId link) { return is_input(m_.graph[link]); })];
      refuse("the initial value of {} is circular",
             quote((leaf.op == Op::state ? m_.states : m_.parameters)[std::size_t(leaf.value)]));
    }
  }
}

void Starter::fill(const double* inputs, double t, double* parameters, double* state) {
  for (const NodeId id : order_) {
    const Node& node = m_.graph[id];
    if (is_input(node)) {
      const auto [input, factor, is_zero] = source_of(id);
      values_[id] = (is_zero     ? 0
                     : input < 0 ? 1
                                 : inputs[input]) *
                    (factor == no_node ? 1 : values_[factor]);
      (node.op == Op::state ? state : parameters)[std::size_t(node.value)] = values_[id];
    } else {
      values_[id] = node.op == Op::time ? t : m_.graph.value_of(id, values_);
    }
  }
}

void Starter::pull_back(const double* inputs, double t, const double* parameters,
                        const double* state, std::span<double> slopes) {
  if (!factors_) {
    std::vector<NodeId> roots;
    roots.reserve(sources_.size() + m_.aliases.size());
    for (const Source& source : sources_) roots.push_back(source.factor);
    for (const Alias& alias : m_.aliases) roots.push_back(alias.factor);
    factors_.emplace(m_.graph, roots);
  }
  Partials& factors = *factors_;
  factors.evaluate(t, state, parameters);
  const std::size_t p = m_.parameters.size();
  Cotangent sum{slopes.subspan(p), slopes.first(p)};
  const auto number = [this](NodeId leaf) { return int(&source_of(leaf) - sources_.data()); };
  for (const NodeId id : std::views::reverse(order_)) {
    if (!is_input(m_.graph[id])) continue;
    const int input = source_of(id).input;
    factors.pull_back(number(id), slopes[number(id)] * (input < 0 ? 1 : inputs[input]), sum);
  }
  for (int k = int(sources_.size()); const Alias& alias : m_.aliases) {
    slopes[k] = slopes[number(alias.target)] * factors.value(k);
    ++k;
  }
}

std::vector<std::string> unused_parameters(const ModelData& m) {
  std::vector<NodeId> roots{m.stable_step};
  for (const auto* list :
       {&m.equations, &m.explicit_terms, &m.initial, &m.parameter_defaults, &m.breakpoints})
    roots.insert(roots.end(), list->begin(), list->end());
  for (const EventData& event : m.events) {
    roots.push_back(event.when);
    roots.insert(roots.end(), event.set.begin(), event.set.end());
  }
  for (const auto& [id, name] : m.definitions) roots.push_back(id);
  const std::vector<NodeId> used = m.graph.needed_by(roots);
  std::vector<std::string> names;
  for (std::size_t j = 0; j < m.parameters.size(); ++j) {
    if (!std::ranges::binary_search(used, m.parameter_nodes[j])) names.push_back(m.parameters[j]);
  }
  return names;
}

SystemValues default_start(const ModelData& model) {
  SystemValues start{std::vector<double>(model.states.size()),
                     std::vector<double>(model.parameters.size())};
  Starter(model, {}).fill(nullptr, 0, start.parameters.data(), start.state.data());
  return start;
}

}  // namespace lockstep::detail
