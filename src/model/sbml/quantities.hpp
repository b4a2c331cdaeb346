// What an SBML model says of each thing that has a value.
#pragma once

#include <map>
#include <optional>

#include "model/graph/expression.hpp"
#include "model/sbml/document.hpp"

namespace lockstep::detail::sbml {

/// A species' part in a reaction.
struct Participation {
  const Reaction* reaction;
  const SpeciesReference* reference;
  bool is_product;
};

struct Quantity {
  std::string id;
  const SBase* element = nullptr;
  const Species* species = nullptr;  ///< The same, if it is one.
  const Reaction* reaction = nullptr;
  std::optional<double> declared{};  ///< A species' amount, or else its concentration.
  bool constant = true;

  // Each is null unless it has a formula.
  const Rule *assignment = nullptr, *rate = nullptr;
  const InitialAssignment* initial = nullptr;
  bool set_by_event = false;
  std::vector<Participation> reactions{};  ///< Those that change it.

  NodeId leaf = no_node;  ///< If it is a state or a parameter. For a species that is its amount.
};

/// Species, parameters, stoichiometries, compartments and reactions, in that order.
class Quantities {
 public:
  /// Also refuses fast reactions.
  explicit Quantities(const Document& document);

  Quantity& operator[](const std::string& id);
  std::vector<Quantity> all;

 private:
  Quantity& add(const SBase& element, bool constant, bool has_value, double value);
  void add_reaction(const Reaction& reaction);

  const Document& document_;
  std::map<std::string, std::size_t> index_;
};

/// The elements of a ListOf, for a loop.
template <class T>
std::vector<const T*> items(const ListOf* list) {
  std::vector<const T*> all;
  for (unsigned k = 0; list != nullptr && k < list->size(); ++k)
    all.push_back(static_cast<const T*>(list->get(k)));
  return all;
}

}  // namespace lockstep::detail::sbml
