#include "model/sbml/quantities.hpp"

namespace lockstep::detail::sbml {

Quantities::Quantities(const Document& document) : document_(document) {
  const SbmlModel& model = document.model();
  for (const auto* item : items<Species>(model.getListOfSpecies())) {
    const bool amount = item->isSetInitialAmount();
    add(*item, item->getConstant(), amount || item->isSetInitialConcentration(),
        amount ? item->getInitialAmount() : item->getInitialConcentration())
        .species = item;
  }
  for (const auto* item : items<Parameter>(model.getListOfParameters()))
    add(*item, item->getConstant(), item->isSetValue(), item->getValue());
  for (const auto* item : items<Reaction>(model.getListOfReactions())) add_reaction(*item);
  for (const auto* item : items<Compartment>(model.getListOfCompartments()))
    add(*item, item->getConstant(), item->isSetSize(), item->getSize());
  for (const auto* item : items<Reaction>(model.getListOfReactions()))
    add(*item, true, false, 0).reaction = item;

  for (const auto* rule : items<Rule>(model.getListOfRules())) {
    if (rule->isAlgebraic() || !rule->isSetMath()) continue;
    Quantity& target = (*this)[rule->getVariable()];
    (rule->isRate() ? target.rate : target.assignment) = rule;
  }
  for (const auto* item : items<InitialAssignment>(model.getListOfInitialAssignments())) {
    if (item->isSetMath()) (*this)[item->getSymbol()].initial = item;
  }
  for (const auto* event : items<Event>(model.getListOfEvents())) {
    for (const auto* item : items<EventAssignment>(event->getListOfEventAssignments()))
      (*this)[item->getVariable()].set_by_event |= item->isSetMath();
  }
}

Quantity& Quantities::operator[](const std::string& id) {
  const auto found = index_.find(id);
  if (found == index_.end())
    document_.fail(document_.model(), "{} has no value in SBML's mathematics", quote(id));
  return all[found->second];
}

Quantity& Quantities::add(const SBase& element, bool constant, bool has_value, double value) {
  index_[element.getId()] = all.size();
  return all.emplace_back(Quantity{.id = element.getId(),
                                   .element = &element,
                                   .declared = has_value ? std::optional(value) : std::nullopt,
                                   .constant = constant});
}

void Quantities::add_reaction(const Reaction& reaction) {
  if (reaction.isSetFast() && reaction.getFast())
    document_.fail(reaction, "the fast reaction {} is not supported", quote(reaction.getId()));
  for (const bool is_product : {false, true}) {
    for (const auto* item : items<SpeciesReference>(is_product ? reaction.getListOfProducts()
                                                               : reaction.getListOfReactants())) {
      Quantity& species = (*this)[item->getSpecies()];
      if (!species.species->getBoundaryCondition())
        species.reactions.push_back({&reaction, item, is_product});
      if (item->isSetId() && item->getLevel() > 2)
        add(*item, item->getConstant(), item->isSetStoichiometry(), item->getStoichiometry());
    }
  }
}

}  // namespace lockstep::detail::sbml
