#include "support/fingerprint.hpp"

#include "mechanism/data.hpp"

namespace lockstep::detail {
namespace {

void add_rate(Fingerprint& print, const ArrheniusData& rate) {
  print.add(rate.a, rate.b, rate.activation);
}

void add_law(Fingerprint& print, const LawData& law) {
  print.add(law.kind, law.broadening, law.parameters, law.chebyshev);
  add_rate(print, law.rate);
  add_rate(print, law.low);
  for (const auto& [pressure, rates] : law.levels) {
    for (const ArrheniusData& rate : rates) add_rate(print.add(pressure), rate);
  }
  for (const BurkeData& collider : law.colliders) {
    add_rate(print.add(collider.species), collider.efficiency);
    for (const LawData& of_collider : collider.law) add_law(print, of_collider);
  }
}

}  // namespace

std::uint64_t fingerprint_of(const PhaseData& phase) {
  Fingerprint print;
  for (const SpeciesData& species : phase.species) {
    print.add(species.name, species.weight, species.reference_pressure);
    for (const FitRange& range : species.ranges) print.add(range.above, range.a);
  }
  for (const ReactionData& reaction : phase.reactions) {
    print.add(reaction.reactants, reaction.products, reaction.orders, reaction.reverse_orders,
              reaction.reversible, reaction.third_body.has_value());
    if (reaction.third_body)
      print.add(reaction.third_body->base, reaction.third_body->efficiencies);
    add_law(print, reaction.law);
  }
  return print.value();
}

}  // namespace lockstep::detail
