// The readers of one species and of one reaction.
#pragma once

#include <unordered_map>

#include "mechanism/data.hpp"
#include "mechanism/units.hpp"

namespace lockstep::detail {

/// Sets the species' ranges and reference pressure.
void read_thermo(const Yaml& node, const Units& units, SpeciesData& species,
                 std::vector<std::string>& warnings);

struct ReactionContext {
  std::vector<std::string> names;
  std::unordered_map<std::string, int> index;
  bool skip_undeclared_species = false, skip_undeclared_third_bodies = false;
  std::vector<std::string>& warnings;

  /// -1 if there is none. Another letter case is accepted where only one species can be meant.
  int find(const std::string& name, const Yaml& where) const;
  [[noreturn]] void undeclared(const std::string& name, const Yaml& where) const;
  /// Warns of a key that is the user's own.
  void ignore(const Yaml& key) const;
};

/// Nothing if the reaction is to be skipped.
std::optional<ReactionData> read_reaction(const Yaml& node, const Units& units,
                                          ReactionContext& context);

/// `order` is that of the mass-action product, with M if it multiplies the rate.
LawData read_law(const Yaml& node, LawKind kind, const Units& units, double order,
                 const ReactionContext& context);
/// From a `type`, which is refused by name if it is not supported.
LawKind law_kind(const Yaml& type);
/// The keys of a reaction that belong to its rate law.
std::vector<std::string> law_keys(LawKind kind);

}  // namespace lockstep::detail
