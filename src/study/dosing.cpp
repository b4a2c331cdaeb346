#include "study/dosing.hpp"

#include <algorithm>
#include <optional>

#include "model/analysis/triggers.hpp"
#include "model/graph/term.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

std::string rate_name(std::string_view state) { return fmt::format("(rate into {})", state); }
std::string bolus_name(std::string_view state) { return fmt::format("(bolus into {})", state); }

void add_rate(ModelData& m, int state) {
  const NodeId rate = m.add_parameter(rate_name(m.states[state]));
  m.parameter_defaults.back() = m.graph.constant(0);
  NodeId& equation = m.equations[state];
  equation = equation == no_node ? rate : m.graph.make(Op::add, equation, rate);
}

/// A bolus waits in a state of its own, until the event moves it.
void add_bolus_event(ModelData& m, const std::set<int>& states) {
  std::optional<Term> any_waits;
  std::vector<NodeId> set(m.states.size(), no_node);
  for (const int state : states) {
    const Term waiting{&m.graph, m.add_bookkeeping(bolus_name(m.states[state]), 0)};
    set[state] = (Term{&m.graph, m.state_nodes[state]} + waiting).id;
    set.push_back(m.graph.constant(0));
    any_waits = any_waits ? *any_waits || 0 < waiting : 0 < waiting;
  }
  if (!any_waits) return;
  EventData& event = m.events.emplace_back(queued_event(m.graph, any_waits->id));
  event.set = set;
  event.rule.changes_state = event.rule.is_silent = true;
}

}  // namespace

DosedStates dosed_states(const Model& model, const Records& records) {
  std::set<int> infused, injected;
  for (const std::vector<Record>& subject : records.by_subject) {
    for (const Record& record : subject) {
      if (record.rate > 0) infused.insert(record.state);
      else if (record.amount > 0 && !model.events().empty()) injected.insert(record.state);
    }
  }
  return {infused, injected};
}

Model with_inlets(const Model& model, const Records& records) {
  return with_inlets(model, dosed_states(model, records));
}

Model with_inlets(const Model& model, const DosedStates& dosed) {
  const std::set<int>&infused = dosed.first, &injected = dosed.second;
  if (ModelAccess::data(model).tangents.count > 0)
    refuse("records need the model without its sensitivities; ask for those in the same call");
  if (infused.empty() && injected.empty()) return model;
  return quietly([&] {
    ModelData m = ModelAccess::data(model);
    for (const int state : infused) add_rate(m, state);
    add_bolus_event(m, injected);
    analyse(m);
    return ModelAccess::make(std::move(m));
  });
}

std::vector<Inlet> inlets_of(const ModelData& model) {
  const auto place = [](const std::vector<std::string>& names, const std::string& name,
                        int otherwise) {
    const auto found = std::ranges::find(names, name);
    return found == names.end() ? otherwise : int(found - names.begin());
  };
  std::vector<Inlet> inlets(model.base_size());
  for (int i = 0; i < model.base_size(); ++i)
    inlets[i] = {place(model.states, bolus_name(model.states[i]), i),
                 place(model.parameters, rate_name(model.states[i]), -1)};
  return inlets;
}

}  // namespace lockstep::detail
