// Makes a model of SBML's quantities. A species is held as its amount, which reactions conserve
// whatever its compartment does.
#include <algorithm>
#include <cmath>
#include <mutex>

#include "model/analysis/event_queue.hpp"
#include "model/analysis/start.hpp"
#include "model/analysis/triggers.hpp"
#include "model/sbml/mathml.hpp"
#include "model/sbml/quantities.hpp"
#include "model/sbml/sbml.hpp"
#include "solve/echelon_form.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {
namespace sbml {
namespace {

class Lowering {
 public:
  Lowering(const Document& document, ModelData& model)
      : document_(document),
        source_(document.model()),
        m_(model),
        g_(model.graph),
        quantities_(document),
        math_(document, g_,
              {[this](const std::string& id) { return symbol(quantities_[id]).id; },
               [this](NodeId value) { return rate_of(term(value)).id; }}) {}

  void lower() {
    std::vector<const Rule*> algebraic = items<Rule>(source_.getListOfRules());
    std::erase_if(algebraic,
                  [](const Rule* rule) { return !rule->isAlgebraic() || !rule->isSetMath(); });
    declare(!algebraic.empty());
    add_constraints(algebraic);
    for (Quantity& quantity : quantities_.all) {
      if (quantity.leaf != no_node) add_initial_value(quantity);
    }
    for (std::size_t i = 0; i < owners_.size(); ++i) {
      if (m_.equations[i] == no_node) m_.equations[i] = rate_of_state(i).id;
    }
    for (const auto* event : items<Event>(source_.getListOfEvents())) add_event(*event);
    for (const auto* check : items<Constraint>(source_.getListOfConstraints())) add_check(*check);
    for (Quantity& quantity : quantities_.all) add_names(quantity);
    queue_events(m_, timings_);
    refuse_missing_values();
    scale_tolerances();
  }

 private:
  Term term(NodeId id) const { return {&g_, id}; }
  Term number(double value) const { return term(g_.any_number(value)); }
  static std::size_t index_of(const Node& leaf) { return std::size_t(leaf.value); }

  void declare(bool has_algebraic_rules) {
    for (Quantity& q : quantities_.all) {
      if (q.assignment != nullptr || q.reaction != nullptr) continue;
      const bool floats = q.species != nullptr && !q.species->getBoundaryCondition();
      if (q.rate != nullptr || q.set_by_event || (!q.constant && (floats || has_algebraic_rules))) {
        q.leaf = m_.add_state(q.id);
        owners_.push_back(&q);
      } else if (q.initial != nullptr
                     ? !is_fixed_and_not_finite(*q.initial)
                     : std::isfinite(q.declared.value_or(is_compartment(q) ? 1 : NAN))) {
        q.leaf = m_.add_parameter(q.id);
      }
    }
    // A solver needs something to advance.
    if (m_.states.empty()) {
      m_.add_state("(none)");
      m_.initial[0] = g_.constant(0);
    }
    m_.equations.resize(m_.states.size(), no_node);
    rates_ = m_.equations;
  }
  static bool is_compartment(const Quantity& q) {
    return q.element->getTypeCode() == SBML_COMPARTMENT;
  }

  /// A parameter must be finite, so such a value is made a constant.
  bool is_fixed_and_not_finite(const InitialAssignment& assignment) const {
    Graph graph;
    const auto unknown = [&graph](const auto& /*name*/) { return graph.leaf(Op::time); };
    const NodeId id =
        MathReader(document_, graph, {unknown, unknown}).read(*assignment.getMath(), assignment).id;
    std::vector<double> values;
    graph.evaluate(graph.needed_by({&id, 1}), 0, nullptr, nullptr, values);
    return !graph[id].uses_time && !std::isfinite(values[id]);
  }

  Term size_around(const Quantity& q) { return symbol(quantities_[q.species->getCompartment()]); }
  /// Whether a formula means its concentration.
  bool is_concentration(const Quantity& q) {
    if (q.species == nullptr || q.species->getHasOnlySubstanceUnits()) return false;
    const Compartment& around = *source_.getCompartment(q.species->getCompartment());
    return around.getSpatialDimensionsAsDouble() != 0 || around.isSetSize();
  }
  Term as_held(const Quantity& q, Term value) {
    return is_concentration(q) ? value * size_around(q) : value;
  }

  /// What its id means in a formula.
  Term symbol(const Quantity& q) {
    if (const auto known = symbols_.find(&q); known != symbols_.end()) return term(known->second);
    Term value = q.assignment != nullptr ? math_.read(*q.assignment->getMath(), *q.assignment)
                 : q.reaction != nullptr ? reaction_rate(*q.reaction)
                 : q.leaf != no_node     ? term(q.leaf)
                                         : initial_value(q);
    // All the species of a compartment share one division.
    if (q.assignment == nullptr && is_concentration(q)) value = value * (1 / size_around(q));
    if (q.leaf == no_node) m_.definitions.emplace(value.id, q.id);
    return term(symbols_[&q] = value.id);
  }

  Term reaction_rate(const Reaction& reaction) {
    const KineticLaw* law = reaction.getKineticLaw();
    if (law == nullptr || !law->isSetMath()) {
      m_.warnings.push_back(fmt::format("{}: the reaction {} has no rate law, and changes nothing",
                                        document_.place(reaction), quote(reaction.getId())));
      return number(0);
    }
    MathReader::Names locals;
    for (unsigned k = 0; k < law->getNumParameters(); ++k) {
      const Parameter& parameter = *law->getParameter(k);
      if (!parameter.isSetValue())
        document_.fail(parameter, "the parameter {} has no value", quote(parameter.getId()));
      NodeId& node = locals[parameter.getId()] = g_.any_number(parameter.getValue());
      if (!std::isfinite(parameter.getValue())) continue;
      const NodeId value =
          std::exchange(node, m_.add_parameter(reaction.getId() + "." + parameter.getId()));
      m_.parameter_defaults.back() = value;
      m_.add_output(m_.parameters.back(), node);
    }
    return math_.read(*law->getMath(), *law, locals);
  }

  Term initial_value(const Quantity& q) {
    if (q.initial != nullptr) return as_held(q, math_.read(*q.initial->getMath(), *q.initial));
    if (!q.declared) {
      if (is_compartment(q) || is_constrained(q)) return number(1);
      if (q.element->getTypeCode() == SBML_SPECIES_REFERENCE) return number(1);
      // A NaN of its own, by which its uses can be found.
      const NodeId mark = (number(NAN) + double(missing_.size())).id;
      missing_[mark] = &q;
      return term(mark);
    }
    const bool as_concentration = q.species != nullptr && !q.species->isSetInitialAmount();
    return as_concentration ? *q.declared * size_around(q) : number(*q.declared);
  }
  void add_initial_value(const Quantity& q) {
    const NodeId value = initial_value(q).id;
    (g_[q.leaf].op == Op::state ? m_.initial : m_.parameter_defaults)[index_of(g_[q.leaf])] = value;
  }
  void refuse_missing_values() const {
    std::vector<NodeId> roots = m_.equations;
    for (const auto* more : {&m_.initial, &m_.parameter_defaults})
      roots.insert(roots.end(), more->begin(), more->end());
    for (const EventData& event : m_.events) {
      roots.push_back(event.when);
      roots.insert(roots.end(), event.set.begin(), event.set.end());
    }
    for (const NodeId id : g_.needed_by(roots)) {
      if (const auto found = missing_.find(id); found != missing_.end())
        document_.fail(*found->second->element, "{} has no value", quote(found->second->id));
    }
  }

  bool is_constrained(const Quantity& q) const {
    return std::ranges::any_of(m_.constrained, [&](int i) { return owners_[i] == &q; });
  }
  /// SBML does not say which quantity an algebraic rule fixes: it is any that nothing else does.
  void add_constraints(const std::vector<const Rule*>& rules) {
    if (rules.empty()) return;
    std::vector<int> open;
    for (std::size_t i = 0; i < owners_.size(); ++i) {
      if (owners_[i]->rate == nullptr && owners_[i]->reactions.empty()) open.push_back(int(i));
    }
    std::ranges::stable_partition(open, [this](int i) { return !owners_[i]->set_by_event; });
    const std::size_t size = std::max(rules.size(), open.size());
    if (size > limits::model_states)
      document_.fail(*rules[0], "there are too many algebraic rules");
    std::vector<NodeId> residuals;
    std::vector<double> uses(size * size);
    for (std::size_t r = 0; r < rules.size(); ++r) {
      residuals.push_back(math_.read(*rules[r]->getMath(), *rules[r]).id);
      const std::vector<NodeId> needed = g_.needed_by({&residuals[r], 1});
      for (std::size_t k = 0; k < open.size(); ++k) {
        if (std::ranges::binary_search(needed, m_.state_nodes[open[k]]))
          uses[r * size + k] = arbitrary_entry(int(r * size + k));
      }
    }
    const EchelonForm form(std::move(uses), int(size));
    if (form.rank < std::ssize(rules))
      document_.fail(*rules[0],
                     "the algebraic rules have too few quantities to fix: their index is above 1");
    for (std::size_t k = 0; k < open.size(); ++k) {
      if (form.diagonal[k] == 0) continue;
      m_.equations[open[k]] = residuals[m_.constrained.size()];
      m_.constrained.push_back(open[k]);
    }
    // Any rate taken so far did not know of these.
    std::ranges::fill(rates_, no_node);
  }

  Term stoichiometry(const SpeciesReference& participant) {
    if (participant.isSetStoichiometryMath() && participant.getStoichiometryMath()->isSetMath())
      return math_.read(*participant.getStoichiometryMath()->getMath(), participant);
    if (participant.isSetId() && participant.getLevel() > 2)
      return symbol(quantities_[participant.getId()]);
    return number(participant.getLevel() > 2 && !participant.isSetStoichiometry()
                      ? 1
                      : participant.getStoichiometry());
  }
  Term production(const Quantity& q) {
    std::optional<Term> sum;
    for (const auto& [reaction, reference, is_product] : q.reactions) {
      const Term rate = symbol(quantities_[reaction->getId()]),
                 participant = stoichiometry(*reference) * rate;
      sum = !sum         ? (is_product ? participant : -participant)
            : is_product ? *sum + participant
                         : *sum - participant;
    }
    if (!sum) return number(0);
    const std::string& factor = q.species->isSetConversionFactor()
                                    ? q.species->getConversionFactor()
                                    : source_.getConversionFactor();
    return factor.empty() ? *sum : *sum * symbol(quantities_[factor]);
  }

  Term rate_of_state(std::size_t i) {
    constexpr NodeId in_progress = -2;
    const Quantity& q = *owners_[i];
    if (rates_[i] == in_progress)
      document_.fail(*q.element,
                     "the rate of {} is circular, or needs that of several algebraic rules at "
                     "once, which is not supported",
                     quote(q.id));
    if (rates_[i] != no_node) return term(rates_[i]);
    rates_[i] = in_progress;
    Term rate = production(q);
    if (is_constrained(q)) {
      const NodeId slope = Differentiator(g_).derivatives(q.leaf, {&m_.equations[i], 1})[0];
      if (slope == no_node)
        document_.fail(
            *q.element,
            "the rate of {} needs several algebraic rules at once, which is not supported",
            quote(q.id));
      rate = -rate_of(term(m_.equations[i]), q.leaf) / term(slope);
    } else if (q.rate != nullptr) {
      rate = as_held(q, math_.read(*q.rate->getMath(), *q.rate));
      if (is_concentration(q) && !g_.is_constant(rate_of(size_around(q)).id, 0))
        rate = rate + symbol(q) * rate_of(size_around(q));
    }
    return term(rates_[i] = rate.id);
  }
  /// The total derivative by t, while the state `held` stays as it is.
  Term rate_of(Term value, NodeId held = no_node) {
    std::optional<Term> sum;
    if (!g_[value.id].uses_state && !g_[value.id].uses_time) return number(0);
    for (const NodeId id : g_.needed_by({&value.id, 1})) {
      if (id == held || (g_[id].op != Op::state && g_[id].op != Op::time)) continue;
      const NodeId slope = Differentiator(g_).derivatives(id, {&value.id, 1})[0];
      if (slope == no_node) continue;
      const Term rate = g_[id].op == Op::time ? number(1) : rate_of_state(index_of(g_[id]));
      sum = sum ? *sum + term(slope) * rate : term(slope) * rate;
    }
    return sum.value_or(number(0));
  }

  void add(const SBase& element, std::string_view kind, EventData event) {
    if (m_.events.size() == limits::model_events)
      document_.fail(element, "the model has more than the limit of {} events",
                     limits::model_events);
    m_.events.push_back(std::move(event));
    m_.event_names.push_back(element.isSetId() ? element.getId()
                                               : fmt::format("{} {}", kind, m_.events.size()));
  }
  void add_event(const Event& source) {
    const auto* trigger = source.getTrigger();
    if (trigger == nullptr || !trigger->isSetMath()) return;
    const auto formula = [this](const auto* part) {
      return part != nullptr && part->isSetMath() ? math_.read(*part->getMath(), *part).id
                                                  : no_node;
    };
    timings_.push_back({m_.events.size(), formula(trigger), formula(source.getDelay()),
                        formula(source.getPriority())});
    EventData event = conditional_event(g_, timings_.back().condition);
    event.rule.fires_at_start = source.getLevel() > 2 && !trigger->getInitialValue();
    event.rule.must_hold = source.getLevel() > 2 && !trigger->getPersistent();
    event.rule.acts_on_earlier_state = source.getUseValuesFromTriggerTime();
    event.set.resize(m_.states.size(), no_node);
    for (const auto* assignment : items<EventAssignment>(source.getListOfEventAssignments())) {
      if (!assignment->isSetMath()) continue;
      const Quantity& target = quantities_[assignment->getVariable()];
      if (target.leaf == no_node)
        document_.fail(*assignment, "{} cannot be set by an event", quote(target.id));
      const Term value = math_.read(*assignment->getMath(), *assignment);
      event.set[index_of(g_[target.leaf])] = as_held(target, value).id;
      timings_.back().assignments.push_back(
          {index_of(g_[target.leaf]), value.id, as_held(target, number(1)).id});
      event.rule.changes_state = true;
    }
    add(source, "event", std::move(event));
    if (timings_.back().priority != no_node) refuse_race(source);
  }
  /// A model that is built on a random choice needs draws of its own in each system, and a seed.
  void refuse_race(const Event& source) const {
    const Timing& last = timings_.back();
    const std::vector<NodeId> read = g_.needed_by({&last.condition, 1});
    const auto moves_trigger = [&](const Timing::Assignment& assignment) {
      return std::ranges::binary_search(read, m_.state_nodes[assignment.state]);
    };
    for (const Timing& other : std::span(timings_).first(timings_.size() - 1)) {
      if (other.condition == last.condition && other.delay == last.delay &&
          other.priority == last.priority && m_.events[last.event].rule.must_hold &&
          std::ranges::any_of(other.assignments, moves_trigger))
        document_.fail(source,
                       "the events {} and {} race: a random choice between equal priorities "
                       "decides which of them fires, and that is not supported",
                       quote(m_.event_names[other.event]), quote(m_.event_names[last.event]));
    }
  }
  /// What SBML calls a constraint only asserts something. Its failure is recorded as an event.
  void add_check(const Constraint& source) {
    if (!source.isSetMath()) return;
    EventData event = conditional_event(g_, (!math_.read(*source.getMath(), source)).id);
    event.rule.fires_at_start = true;
    add(source, "violation", std::move(event));
  }

  void add_names(const Quantity& q) {
    const Term value = symbol(q);
    if (q.species == nullptr) return m_.add_output(q.id, value.id);
    const Term size = size_around(q), amount = q.leaf != no_node ? term(q.leaf) : as_held(q, value);
    const std::string bracketed = "[" + q.id + "]";
    m_.add_output(q.id, amount.id);
    m_.add_output(bracketed,
                  q.leaf == no_node && is_concentration(q) ? value.id : (amount / size).id);
    if (q.leaf != no_node) m_.aliases.push_back({bracketed, q.leaf, size.id});
  }

  /// In a cell of a picolitre, every amount would be below the usual atol.
  void scale_tolerances() {
    const SystemValues start = default_start(m_);
    std::vector<NodeId> sizes;
    sizes.reserve(owners_.size());
    for (const Quantity* q : owners_)
      sizes.push_back(is_concentration(*q) ? size_around(*q).id : no_node);
    std::vector<double> values;
    g_.evaluate(g_.needed_by(sizes), 0, start.state.data(), start.parameters.data(), values);
    for (const NodeId size : sizes)
      m_.atol_factors.push_back(size != no_node && values[size] > 0 ? std::min(values[size], 1.0)
                                                                    : 1);
  }

  const Document& document_;
  const SbmlModel& source_;
  ModelData& m_;
  Graph& g_;
  Quantities quantities_;
  MathReader math_;
  std::vector<const Quantity*> owners_;  ///< Of each state.
  std::vector<NodeId> rates_;
  std::vector<Timing> timings_;
  std::map<const Quantity*, NodeId> symbols_;
  std::map<NodeId, const Quantity*> missing_;
};

}  // namespace
}  // namespace sbml

ModelData read_sbml(const std::string& text, const std::filesystem::path& file) {
  // libSBML keeps state that is common to the process.
  static std::mutex in_use;
  const std::scoped_lock lock(in_use);
  const sbml::Document document(text, file);
  ModelData model;
  try {
    sbml::Lowering(document, model).lower();
    analyse(model);
  } catch (const InputError& error) {
    if (std::string_view(error.what()).starts_with(file.string() + ":")) throw;
    document.fail(document.model(), "{}", error.what());
  }
  return model;
}

}  // namespace lockstep::detail
