#include <algorithm>
#include <cmath>
#include <tuple>

#include "mechanism/data.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// As in Cantera, which allows for fractional coefficients that were rounded.
constexpr double balance_tolerance = 1e-4;

/// Whether some species collides in both.
bool overlap(const ThirdBody& a, const ThirdBody& b, int species) {
  const auto efficiency = [](const ThirdBody& body, int k) {
    return body.efficiencies.contains(k) ? body.efficiencies.at(k) : body.base;
  };
  for (int k = 0; k < species; ++k) {
    if (efficiency(a, k) * efficiency(b, k) != 0) return true;
  }
  return false;
}

/// Reactions with the same key are the same, up to a multiple.
auto duplicate_key(const ReactionData& reaction, bool reversed) {
  Amounts from = reversed ? reaction.products : reaction.reactants,
          to = reversed ? reaction.reactants : reaction.products;
  const double unit = from.empty() ? 1 : from.begin()->second;
  for (Amounts* side : {&from, &to}) {
    for (auto& [species, count] : *side) count /= unit;
  }
  return std::tuple{from, to, reaction.law.kind, reaction.law.broadening,
                    reaction.third_body.has_value()};
}

/// `later` repeats `earlier`, and they are not both declared duplicates.
void treat_duplicate(ReactionData& later, ReactionData& earlier, ColliderDuplicates treatment,
                     std::vector<std::string>& warnings) {
  const std::string fault =
      fmt::format("{}: the reaction {} is an undeclared duplicate of the one at {}", later.place,
                  quote(later.equation), earlier.place);
  const bool beside_m = (later.named_collider < 0) != (earlier.named_collider < 0);
  if (!beside_m && later.collider_inferred != earlier.collider_inferred) {
    warnings.push_back(fault + "; both count");
  } else if (!beside_m || treatment == ColliderDuplicates::error) {
    refuse("{}; if that is meant, add duplicate: true to both", fault);
  } else if (treatment == ColliderDuplicates::warn) {
    warnings.push_back(fault +
                       ", since M includes the named collider; both count. To say what is meant, "
                       "set explicit-third-body-duplicates in the phase");
  } else if (treatment == ColliderDuplicates::modify_efficiency) {
    ReactionData& general = later.named_collider < 0 ? later : earlier;
    if (general.third_body)
      general.third_body->efficiencies[std::max(later.named_collider, earlier.named_collider)] = 0;
    warnings.push_back(
        fmt::format("{}: M leaves out the collider that has a reaction of its own, as "
                    "modify-efficiency asks; the rates of Cantera 3.2 do not",
                    general.place));
  }
}

}  // namespace

Amounts ReactionData::net() const {
  Amounts change = products;
  for (const auto& [species, count] : reactants) change[species] -= count;
  std::erase_if(change, [](const auto& entry) { return entry.second == 0; });
  return change;
}

void ReactionData::drop_idle_orders() {
  std::erase_if(orders, [change = net()](const auto& stated) {
    return stated.second == 0 && !(change.contains(stated.first) && change.at(stated.first) < 0);
  });
}

std::pair<double, std::string> imbalance(const ReactionData& reaction,
                                         const std::vector<SpeciesData>& species) {
  std::map<std::string, std::pair<double, double>> change_and_size;
  for (const auto& [k, count] : reaction.net()) {
    for (const auto& [element, atoms] : species[k].composition) {
      change_and_size[element].first += count * atoms;
      change_and_size[element].second += std::abs(count * atoms);
    }
  }
  std::pair<double, std::string> worst{0, ""};
  for (const auto& [element, sums] : change_and_size) {
    if (sums.second > 0) worst = std::max(worst, {std::abs(sums.first) / sums.second, element});
  }
  return worst;
}

void check_reactions(PhaseData& phase, ColliderDuplicates treatment) {
  // Of each key, the reactions that are declared duplicates and those that are not.
  std::map<decltype(duplicate_key({}, false)), std::array<std::vector<ReactionData*>, 2>> seen;
  for (ReactionData& reaction : phase.reactions) {
    if (auto [size, element] = imbalance(reaction, phase.species); size > balance_tolerance) {
      element[0] = char(std::toupper(static_cast<unsigned char>(element[0])));
      refuse("{}: the reaction {} is unbalanced in the element {}", reaction.place,
             quote(reaction.equation), element);
    }
    for (const bool reversed : {false, true}) {
      auto& earlier = seen[duplicate_key(reaction, reversed)];
      for (std::size_t declared = 0; declared < (reaction.duplicate ? 1U : 2U); ++declared) {
        for (ReactionData* other : earlier[declared]) {
          if (reversed && !reaction.reversible && !other->reversible) continue;
          const auto &ours = reaction.third_body, &theirs = other->third_body;
          if (ours && theirs && !overlap(*ours, *theirs, int(phase.species.size()))) continue;
          treat_duplicate(reaction, *other, treatment, phase.warnings);
        }
      }
    }
    seen[duplicate_key(reaction, false)][reaction.duplicate ? 1 : 0].push_back(&reaction);
  }
}

}  // namespace lockstep::detail
