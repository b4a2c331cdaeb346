#include <algorithm>
#include <cmath>

#include "mechanism/entries.hpp"
#include "mechanism/equation.hpp"

namespace lockstep::detail {
namespace {

/// Cantera lets a user attach keys of their own, so these only draw a warning. A key that means
/// something, or nearly does, would change the rate if it were honoured, and is refused.
void check_keys(const Yaml& node, LawKind kind, bool third_body, const ReactionContext& context) {
  std::vector<std::string> allowed = law_keys(kind);
  allowed.insert(allowed.end(), {"equation", "type", "duplicate", "orders", "negative-orders",
                                 "nonreactant-orders", "units", "note", "id"});
  if (third_body) allowed.insert(allowed.end(), {"efficiencies", "default-efficiency"});
  static const std::vector<std::string> meaningful{"rate-constant",
                                                   "rate-constants",
                                                   "low-P-rate-constant",
                                                   "high-P-rate-constant",
                                                   "Troe",
                                                   "SRI",
                                                   "Tsang",
                                                   "colliders",
                                                   "efficiencies",
                                                   "default-efficiency",
                                                   "sticking-coefficient",
                                                   "coverage-dependencies",
                                                   "exchange-current-density-formulation",
                                                   "Motz-Wise",
                                                   "energy-levels",
                                                   "cross-sections",
                                                   "reverse-rate-constant"};
  for (const auto& [key, value] : node.pairs()) {
    if (std::ranges::find(allowed, key.text()) != allowed.end()) continue;
    if (std::ranges::find(meaningful, key.text()) != meaningful.end())
      key.fail("{} is not supported in a reaction of this type", quote(key.text()));
    if (const std::string hint = suggestion(key.text(), allowed);
        !hint.empty() && key.text().size() > 3 && key.text() != "notes")
      key.fail("unknown key {}{}", quote(key.text()), hint);
    context.ignore(key);
  }
}

/// Cantera takes a species for a collider, unasked, if it alone is on both sides and one side has
/// three molecules. Empty if there is none.
std::string inferred_collider(const Yaml& node, const Equation& equation) {
  std::vector<std::string> shared;
  for (const auto& [name, count] : equation.reactants) {
    if (!equation.products.contains(name)) continue;
    const double fewer = std::min(count, equation.products.at(name));
    shared.insert(shared.end(), fewer > 1 ? 2 : fewer > 0 ? 1 : 0, name);
  }
  bool three = false;
  for (const auto* side : {&equation.reactants, &equation.products}) {
    double molecules = 0;
    for (const auto& [name, count] : *side) {
      if (count != std::round(count)) return "";
      molecules += count;
    }
    three = three || molecules == 3;
  }
  if (!three || shared.size() != 1) return "";
  // An order that only a reactant could have shows that the species is meant as one.
  const std::string& name = shared.front();
  const bool reactant =
      node["orders"][name] && equation.reactants.at(name) == 1 && !node.flag("nonreactant-orders");
  return reactant ? "" : name;
}

void remove_one(Equation& equation, const std::string& name) {
  for (auto* side : {&equation.reactants, &equation.products}) {
    (*side)[name] -= 1;
    if ((*side)[name] == 0) side->erase(name);
  }
}

/// With `type: three-body` and no M, the collider is a species that stands on both sides.
std::string declared_collider(const Yaml& node, const Equation& equation) {
  std::vector<std::string> shared;
  for (const auto& [name, count] : equation.reactants) {
    const bool listed = !node["efficiencies"] || node["efficiencies"][name];
    if (listed && count >= 1 && equation.products.contains(name) && equation.products.at(name) >= 1)
      shared.push_back(name);
  }
  if (shared.empty())
    node.fail("a three-body reaction needs M, or a species that stands on both sides");
  return shared.front();
}

ThirdBody read_third_body(const Yaml& node, const std::string& collider,
                          const ReactionContext& context) {
  ThirdBody third_body{node.number_or("default-efficiency", collider == "M" ? 1 : 0), {}};
  if (collider != "M") {
    if (third_body.base != 0)
      node["default-efficiency"].fail("with the named collider {}, default-efficiency must be 0",
                                      quote(collider));
    third_body.efficiencies[context.find(collider, node)] = 1;
  }
  for (const auto& [name, value] : node["efficiencies"].pairs()) {
    const int k = context.find(name.text(), name);
    if (k < 0 && context.skip_undeclared_third_bodies) continue;
    if (k < 0) context.undeclared(name.text(), name);
    if (collider != "M" && !third_body.efficiencies.contains(k))
      name.fail("only the named collider {} can have an efficiency", quote(collider));
    third_body.efficiencies[k] = value.number();
  }
  return third_body;
}

void read_orders(const Yaml& node, const ReactionContext& context, ReactionData& reaction) {
  reaction.orders = reaction.reactants;
  for (const auto& [name, value] : node["orders"].pairs()) {
    const int k = context.find(name.text(), name);
    const double order = value.number();
    if (reaction.reversible) name.fail("orders can be given only for an irreversible reaction");
    if (std::abs(order) > 1e6) value.fail("an order of {} is out of range", order);
    if (order < 0 && !node.flag("negative-orders"))
      value.fail("the order of {} is negative; if that is meant, add negative-orders: true",
                 quote(name.text()));
    if (!reaction.reactants.contains(k) && !node.flag("nonreactant-orders")) {
      name.fail(
          "{} has an order but is not a reactant; if that is meant, add nonreactant-orders: true",
          quote(name.text()));
    }
    reaction.orders[k] = order;
  }
  reaction.drop_idle_orders();
}

}  // namespace

int ReactionContext::find(const std::string& name, const Yaml& where) const {
  if (const auto exact = index.find(name); exact != index.end()) return exact->second;
  return where.located([&] { return find_name(name, names); });
}

void ReactionContext::undeclared(const std::string& name, const Yaml& where) const {
  where.fail("unknown species {}: it is not declared in the phase{}", quote(name),
             suggestion(name, names));
}

void ReactionContext::ignore(const Yaml& key) const {
  warnings.push_back(fmt::format("{}: the key {} is not part of the format, and has no effect",
                                 key.place(), quote(key.text())));
}

std::optional<ReactionData> read_reaction(const Yaml& node, const Units& outer,
                                          ReactionContext& context) {
  const Yaml text = node.required("equation"), type = node["type"];
  ReactionData reaction;
  reaction.equation = text.text();
  reaction.place = text.place();
  Equation equation = text.located([&] { return parse_equation(reaction.equation); });

  const LawKind kind = type                                                 ? law_kind(type)
                       : equation.enclosed.empty() || node["rate-constant"] ? LawKind::arrhenius
                                                                            : LawKind::falloff;
  const bool falls_off = kind == LawKind::falloff || kind == LawKind::activated;
  std::string collider;
  bool without_effect = false;
  if (falls_off) {
    if (equation.enclosed.empty())
      text.fail("a falloff reaction needs (+M) or (+species) on both sides");
    collider = equation.enclosed;
  } else if (!equation.enclosed.empty() || (equation.has_m && kind == LawKind::chebyshev)) {
    if (equation.enclosed != "M" || (kind != LawKind::burke && kind != LawKind::chebyshev)) {
      context.warnings.push_back(
          fmt::format("{}: the third body of {} has no effect on a rate of this type", text.place(),
                      quote(reaction.equation)));
    }
    without_effect = true;
  } else if (equation.has_m) {
    if (kind == LawKind::plog || kind == LawKind::burke)
      text.fail("+ M does not go with the type {}, whose rate already depends on the pressure",
                quote(type.text()));
    collider = "M";
  } else {
    const bool declared = node["efficiencies"] || (type && type.text().starts_with("three-body"));
    if (declared) collider = declared_collider(node, equation);
    else if (!type || type.text() != "elementary") collider = inferred_collider(node, equation);
    reaction.collider_inferred = !declared && !collider.empty();
    if (!collider.empty()) remove_one(equation, collider);
  }

  std::vector<std::string> mentioned;
  for (const auto* side : {&equation.reactants, &equation.products}) {
    for (const auto& [name, count] : *side) mentioned.push_back(name);
  }
  for (const auto& [name, order] : node["orders"].pairs()) mentioned.push_back(name.text());
  if (!collider.empty() && collider != "M") {
    if (context.skip_undeclared_third_bodies && context.find(collider, text) < 0)
      return std::nullopt;
    mentioned.push_back(collider);
  }
  for (const std::string& name : mentioned) {
    if (context.find(name, text) >= 0) continue;
    if (context.skip_undeclared_species) return std::nullopt;
    context.undeclared(name, text);
  }
  check_keys(node, kind, !collider.empty() || without_effect, context);

  for (const auto& [name, count] : equation.reactants)
    reaction.reactants[context.find(name, text)] += count;
  for (const auto& [name, count] : equation.products)
    reaction.products[context.find(name, text)] += count;
  for (Amounts* side : {&reaction.reactants, &reaction.products})
    std::erase_if(*side, [](const auto& amount) { return amount.second == 0; });
  reaction.reversible = equation.reversible;
  reaction.duplicate = node.flag("duplicate");
  if (!collider.empty()) reaction.third_body = read_third_body(node, collider, context);
  if (!collider.empty() && collider != "M") reaction.named_collider = context.find(collider, text);
  read_orders(node, context, reaction);
  // Cantera counts "+ M" in the units of a Chebyshev rate too, though not in the rate.
  double order = equation.has_m || (!collider.empty() && !falls_off) ? 1 : 0;
  for (const auto& [species, of_species] : reaction.orders) order += of_species;
  reaction.law = read_law(node, kind, outer.within(node), order, context);
  return reaction;
}

}  // namespace lockstep::detail
