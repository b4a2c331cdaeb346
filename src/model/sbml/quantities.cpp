#include "model/sbml/quantities.hpp"

namespace lockstep::detail::sbml {

Quantities::Quantities(const Document& document) : document_(document) {
  const SbmlModel& model = document.model();
  for (const auto* own : items<Species>(model.getListOfSpecies())) {
    const bool amount = own->isSetInitialAmount();
    add(*own, own->getConstant(), amount || own->isSetInitialConcentration(),
        amount ? own->getInitialAmount() : own->getInitialConcentration())
        .species = own;
  }
  for (const auto* own : items<Parameter>(model.getListOfParameters()))
    add(*own, own->getConstant(), own->isSetValue(), own->getValue());
  for (const auto* own : items<Reaction>(model.getListOfReactions())) add_reaction(*own);
  for (const auto* own : items<Compartment>(model.getListOfCompartments()))
    add(*own, own->getConstant(), own->isSetSize(), own->getSize());
  for (const auto* own : items<Reaction>(model.getListOfReactions()))
    add(*own, true, false, 0).reaction = own;

  for (const auto* rule : items<Rule>(model.getListOfRules())) {
    if (rule->isAlgebraic() || !rule->isSetMath()) continue;
    Quantity& target = (*this)[rule->getVariable()];
    (rule->isRate() ? target.rate : target.assignment) = rule;
  }
  for (const auto* own : items<InitialAssignment>(model.getListOfInitialAssignments())) {
    if (own->isSetMath()) (*this)[own->getSymbol()].initial = own;
  }
  for (const auto* event : items<Event>(model.getListOfEvents())) {
    for (const auto* own : items<EventAssignment>(event->getListOfEventAssignments()))
      (*this)[own->getVariable()].set_by_event |= own->isSetMath();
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
    for (const auto* own : items<SpeciesReference>(is_product ? reaction.getListOfProducts()
                                                              : reaction.getListOfReactants())) {
      Quantity& species = (*this)[own->getSpecies()];
      if (!species.species->getBoundaryCondition())
        species.reactions.push_back({&reaction, own, is_product});
      if (own->isSetId() && own->getLevel() > 2)
        add(*own, own->getConstant(), own->isSetStoichiometry(), own->getStoichiometry());
    }
  }
}

}  // namespace lockstep::detail::sbml
