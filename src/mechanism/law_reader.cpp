#include <algorithm>
#include <cmath>

#include "mechanism/entries.hpp"

namespace lockstep::detail {
namespace {

/// A key of the user's own draws a warning, unless it could be a misspelling of one that is
/// missing.
void check_own_keys(const Yaml& node, const std::vector<std::string>& keys,
                    const ReactionContext& context) {
  std::vector<std::string> missing;
  for (const std::string& key : keys) {
    if (!node[key] && key != "note" && key != "units") missing.push_back(key);
  }
  for (const auto& [key, value] : node.pairs()) {
    if (std::ranges::find(keys, key.text()) != keys.end()) continue;
    if (const std::string hint = suggestion(key.text(), missing); !hint.empty())
      key.fail("unknown key {}{}", quote(key.text()), hint);
    context.ignore(key);
  }
}

/// {A, b, Ea} or [A, b, Ea], where Ea may be left out. Without an order, A is a pure number.
ArrheniusData read_arrhenius(const Yaml& node, const Units& outer, const ReactionContext& context,
                             std::optional<double> order,
                             const std::vector<std::string>& keys = {"A", "b", "Ea", "units",
                                                                     "note"}) {
  if (node.is_list() && node.items().size() < 2)
    node.fail("a rate needs three values: A, b and Ea");
  const std::size_t values = keys.size() - 2;
  if (node.is_list() && node.items().size() > values)
    context.warnings.push_back(fmt::format("{}: the values after A, b and {} have no effect",
                                           node.place(), keys[values - 1]));
  if (!node.is_list()) check_own_keys(node, keys, context);
  const Units units = node.is_list() ? outer : outer.within(node);
  const auto part = [&node](std::size_t i, const std::string& key) {
    return node.is_list() ? node.items()[i] : node.required(key);
  };
  const bool has_energy = node.is_list() ? node.items().size() > 2 : bool(node[keys[2]]);
  if (!has_energy)
    context.warnings.push_back(
        fmt::format("{}: {} is missing, and counts as 0", node.place(), keys[2]));
  const Yaml a = part(0, "A");
  return {order ? units.rate_coefficient(a, *order) : a.number(), part(1, "b").number(),
          has_energy ? units.activation(part(2, keys[2])) : 0};
}

/// The form that the type names or else, as in Cantera, the first of Troe, SRI and Tsang.
std::string broadening_key(const Yaml& node, const ReactionContext& context) {
  const std::string type = node["type"] ? node["type"].text() : "";
  std::string chosen = type == "Lindemann" || node[type] ? type : "";
  for (const std::string form : {"Troe", "SRI", "Tsang"}) {
    if (!node[form] || form == chosen) continue;
    if (chosen.empty()) chosen = form;
    else
      context.warnings.push_back(fmt::format("{}: {} has no effect on a reaction of the form {}",
                                             node[form].place(), form, chosen));
  }
  return chosen;
}

void read_broadening(const Yaml& node, const Units& units, const ReactionContext& context,
                     LawData& law) {
  const std::string form = broadening_key(node, context);
  const Yaml values = node[form];
  if (form == "Troe") {
    check_own_keys(values, {"A", "T3", "T1", "T2", "note"}, context);
    law.broadening = Broadening::troe;
    law.parameters = {values.required("A").number(), units.temperature(values.required("T3")),
                      units.temperature(values.required("T1")),
                      values["T2"] ? units.temperature(values["T2"]) : 0};
  } else if (form == "SRI") {
    check_own_keys(values, {"A", "B", "C", "D", "E", "note"}, context);
    law.broadening = Broadening::sri;
    law.parameters = {values.required("A").number(), units.temperature(values.required("B")),
                      units.temperature(values.required("C")), values.number_or("D", 1),
                      values.number_or("E", 0)};
    if (law.parameters[2] < 0 || law.parameters[3] <= 0)
      values.fail("SRI's C cannot be negative, and its D must be positive");
  } else if (form == "Tsang") {
    check_own_keys(values, {"A", "B", "note"}, context);
    law.broadening = Broadening::tsang;
    law.parameters = {values.required("A").number(), values.number_or("B", 0)};
  }
}

void read_plog(const Yaml& list, const Units& units, double order, const ReactionContext& context,
               LawData& law) {
  for (const Yaml& item : list.items()) {
    law.levels[units.within(item).pressure(item.required("P"))].push_back(
        read_arrhenius(item, units, context, order, {"A", "b", "Ea", "P", "units", "note"}));
  }
  if (law.levels.empty()) list.fail("rate-constants is empty");
  for (const auto& [pressure, rates] : law.levels) {
    for (const double t : {300.0, 500.0, 1000.0, 2000.0, 5000.0}) {
      double sum = 0;
      for (const ArrheniusData& rate : rates)
        sum += rate.a * std::exp(rate.b * std::log(t) - rate.activation / t);
      if (!(sum >= 0))
        list.fail("the rate coefficient is negative at {:g} Pa and {:g} K", pressure, t);
    }
  }
}

void read_chebyshev(const Yaml& node, const Units& units, double order, LawData& law) {
  const auto &t = node.required("temperature-range").items(),
             &p = node.required("pressure-range").items();
  if (t.size() != 2 || p.size() != 2)
    node.fail("temperature-range and pressure-range each need two values");
  auto& range = law.parameters = {units.temperature(t[0]), units.temperature(t[1]),
                                  units.pressure(p[0]), units.pressure(p[1])};
  if (!(range[0] > 0 && range[0] < range[1] && range[2] < range[3]))
    node.fail("temperature-range and pressure-range must be positive and ascend");
  for (const Yaml& row : node.required("data").items()) {
    law.chebyshev.push_back(row.numbers());
    if (law.chebyshev.back().empty() || law.chebyshev.back().size() != law.chebyshev.front().size())
      row.fail("the rows of Chebyshev data must have the same length");
  }
  if (law.chebyshev.empty()) node["data"].fail("the Chebyshev data is empty");
  law.chebyshev[0][0] += std::log10(units.rate_unit(order).factor);
}

void read_burke(const Yaml& list, const Units& outer, double order, const ReactionContext& context,
                LawData& law) {
  if (list.items().empty() || list.items().front().required("name").text() != "M")
    list.fail("the first linear-Burke collider must be M");
  const Yaml& reference = list.items().front();
  // Efficiencies may be given as eigenvalues, which count relative to that of M.
  const std::string key = reference["eig0"] ? "eig0" : "efficiency",
                    other = reference["eig0"] ? "efficiency" : "eig0";
  const ArrheniusData unit = reference[key]
                                 ? read_arrhenius(reference[key], outer, context, std::nullopt)
                                 : ArrheniusData{};
  if (key == "efficiency" && (unit.a != 1 || unit.b != 0 || unit.activation != 0))
    reference.fail("the efficiency of M must be {{A: 1, b: 0, Ea: 0}}");
  for (const Yaml& node : list.items()) {
    const Units units = outer.within(node);
    const bool first = &node == &reference;
    if (node[other])
      node.fail("the colliders of one reaction must all use either eig0 or efficiency");
    BurkeData collider{first ? -1 : context.find(node.required("name").text(), node), {}, {}};
    if (!first) {
      if (collider.species < 0 && context.skip_undeclared_third_bodies) continue;
      if (collider.species < 0) context.undeclared(node["name"].text(), node);
      const ArrheniusData parsed = read_arrhenius(node.required(key), units, context, std::nullopt);
      if (!(parsed.a > 0 && unit.a > 0)) node[key].fail("a collider's {} must be positive", key);
      collider.efficiency = {parsed.a / unit.a, parsed.b - unit.b,
                             parsed.activation - unit.activation};
    }
    std::vector<std::string> keys;
    if (first || node["type"]) {
      const LawKind kind = law_kind(node.required("type"));
      if (kind != LawKind::falloff && kind != LawKind::plog && kind != LawKind::chebyshev) {
        node["type"].fail(
            "a linear-Burke collider's type must be falloff, pressure-dependent-Arrhenius or "
            "Chebyshev, not {}",
            quote(node["type"].text()));
      }
      collider.law.push_back(read_law(node, kind, units, order, context));
      keys = law_keys(kind);
    }
    keys.insert(keys.end(), {"name", "type", key, "units", "note"});
    node.allow(keys);
    law.colliders.push_back(std::move(collider));
  }
}

}  // namespace

LawKind law_kind(const Yaml& type) {
  static const std::map<std::string_view, LawKind> kinds{
      {"elementary", LawKind::arrhenius},
      {"Arrhenius", LawKind::arrhenius},
      {"three-body", LawKind::arrhenius},
      {"falloff", LawKind::falloff},
      {"Lindemann", LawKind::falloff},
      {"Troe", LawKind::falloff},
      {"SRI", LawKind::falloff},
      {"Tsang", LawKind::falloff},
      {"chemically-activated", LawKind::activated},
      {"pressure-dependent-Arrhenius", LawKind::plog},
      {"Chebyshev", LawKind::chebyshev},
      {"Blowers-Masel", LawKind::blowers_masel},
      {"linear-Burke", LawKind::burke}};
  std::string_view name = type.text();
  if (name.starts_with("three-body-")) name.remove_prefix(std::string_view("three-body-").size());
  if (const auto kind = kinds.find(name); kind != kinds.end()) return kind->second;
  std::vector<std::string> names;
  names.reserve(kinds.size());
  for (const auto& [known, kind] : kinds) names.emplace_back(known);
  type.fail("the reaction type {} is not supported{}", quote(type.text()), suggestion(name, names));
}

std::vector<std::string> law_keys(LawKind kind) {
  switch (kind) {
    case LawKind::falloff:
    case LawKind::activated:
      return {"low-P-rate-constant", "high-P-rate-constant", "Troe", "SRI", "Tsang", "negative-A"};
    case LawKind::plog: return {"rate-constants", "negative-A"};
    case LawKind::chebyshev: return {"temperature-range", "pressure-range", "data"};
    case LawKind::burke: return {"colliders"};
    default: return {"rate-constant", "negative-A"};
  }
}

LawData read_law(const Yaml& node, LawKind kind, const Units& units, double order,
                 const ReactionContext& context) {
  LawData law;
  law.kind = kind;
  if (kind == LawKind::arrhenius) {
    law.rate = read_arrhenius(node.required("rate-constant"), units, context, order);
  } else if (kind == LawKind::blowers_masel) {
    const Yaml rate = node.required("rate-constant");
    if (rate.is_list() && rate.items().size() < 4)
      rate.fail("this rate needs four values: A, b, Ea0 and w");
    const Yaml bond = rate.is_list() ? rate.items()[3] : rate.required("w");
    law.rate = read_arrhenius(rate, units, context, order, {"A", "b", "Ea0", "w", "units", "note"});
    law.parameters = {std::exchange(law.rate.activation, 0),
                      (rate.is_list() ? units : units.within(rate)).activation(bond)};
    if (!(law.parameters[1] > law.parameters[0])) rate.fail("the bond energy w must be above Ea0");
  } else if (kind == LawKind::falloff || kind == LawKind::activated) {
    const double high_order = kind == LawKind::falloff ? order : order - 1;
    law.rate = read_arrhenius(node.required("high-P-rate-constant"), units, context, high_order);
    law.low = read_arrhenius(node.required("low-P-rate-constant"), units, context, high_order + 1);
    if (law.rate.a * law.low.a < 0)
      node.fail("the low- and high-pressure rates must have the same sign");
    read_broadening(node, units, context, law);
  } else if (kind == LawKind::plog) {
    read_plog(node.required("rate-constants"), units, order, context, law);
  } else if (kind == LawKind::chebyshev) {
    read_chebyshev(node, units, order, law);
  } else {
    read_burke(node.required("colliders"), units, order, context, law);
  }
  if (law.rate.a < 0 && !node.flag("negative-A"))
    node.fail("A is negative; if that is meant, add negative-A: true");
  return law;
}

}  // namespace lockstep::detail
