#include "mechanism/units.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "lockstep/detail/chemistry/tables.hpp"

namespace lockstep::detail {
namespace {

constexpr double avogadro = 6.02214076e26;
constexpr Unit kilogram{1, {1, 0, 0, 0, 0}}, metre{1, {0, 1, 0, 0, 0}}, second{1, {0, 0, 1, 0, 0}};
constexpr Unit kelvin{1, {0, 0, 0, 1, 0}}, kilomole{1, {0, 0, 0, 0, 1}};
constexpr Unit joule{1, {1, 2, -2, 0, 0}}, pascal{1, {1, -1, -2, 0, 0}},
    newton{1, {1, 1, -2, 0, 0}};

constexpr Unit ampere{1, {0, 0, 0, 0, 0, 1}}, volt{1, {1, 2, -3, 0, 0, -1}};

Unit named_unit(std::string_view name) {
  const auto scaled = [](double factor, const Unit& unit) { return Unit{factor, unit.powers}; };
  static const std::map<std::string_view, Unit> known{
      {"1", {}},
      {"kg", kilogram},
      {"g", scaled(1e-3, kilogram)},
      {"m", metre},
      {"micron", scaled(1e-6, metre)},
      {"angstrom", scaled(1e-10, metre)},
      {"s", second},
      {"min", scaled(60, second)},
      {"hr", scaled(3600, second)},
      {"K", kelvin},
      {"C", kelvin},
      {"Å", scaled(1e-10, metre)},
      {"A", ampere},
      {"coulomb", ampere * second},
      {"V", volt},
      {"ohm", volt * ampere.pow(-1)},
      {"Ω", volt * ampere.pow(-1)},
      {"mol", scaled(1e-3, kilomole)},
      {"gmol", scaled(1e-3, kilomole)},
      {"mole", scaled(1e-3, kilomole)},
      {"kmol", kilomole},
      {"kgmol", kilomole},
      {"molec", scaled(1 / avogadro, kilomole)},
      {"J", joule},
      {"cal", scaled(4.184, joule)},
      {"erg", scaled(1e-7, joule)},
      {"eV", scaled(1.602176634e-19, joule)},
      {"N", newton},
      {"dyn", scaled(1e-5, newton)},
      {"Pa", pascal},
      {"atm", scaled(101325, pascal)},
      {"bar", scaled(1e5, pascal)},
      {"torr", scaled(101325.0 / 760, pascal)},
      {"cc", scaled(1e-6, metre.pow(3))},
      {"l", scaled(1e-3, metre.pow(3))},
      {"L", scaled(1e-3, metre.pow(3))},
      {"liter", scaled(1e-3, metre.pow(3))},
  };
  static const std::map<char, double> prefixes{
      {'Y', 1e24},  {'Z', 1e21},  {'E', 1e18},  {'P', 1e15},  {'T', 1e12}, {'G', 1e9},  {'M', 1e6},
      {'k', 1e3},   {'h', 1e2},   {'d', 1e-1},  {'c', 1e-2},  {'m', 1e-3}, {'u', 1e-6}, {'n', 1e-9},
      {'p', 1e-12}, {'f', 1e-15}, {'a', 1e-18}, {'z', 1e-21}, {'y', 1e-24}};
  if (const auto unit = known.find(name); unit != known.end()) return unit->second;
  if (name.size() < 2 || !prefixes.contains(name[0]) || !known.contains(name.substr(1)))
    refuse("unknown unit {}", quote(name));
  return Unit{prefixes.at(name[0])} * known.at(name.substr(1));
}

/// The number in a value, and its unit if it has one.
std::pair<double, std::optional<Unit>> read_quantity(const Yaml& value) {
  const std::string_view text = trim(value.text());
  const std::size_t gap = text.find_first_of(" \t");
  if (gap == std::string_view::npos) return {value.number(), std::nullopt};
  const std::optional<double> number = parse_number(text.substr(0, gap));
  if (!number || !std::isfinite(*number))
    value.fail("expected a number and a unit, but found {}", quote(text));
  return {*number, value.located([&] { return parse_unit(text.substr(gap)); })};
}

double convert(const Yaml& value, const Unit& assumed, std::string_view what) {
  const auto [number, written] = read_quantity(value);
  if (written && !written->converts_to(assumed))
    value.fail("the unit of {} does not suit {}", quote(value.text()), what);
  const double result = number * written.value_or(assumed).factor;
  if (!std::isfinite(result)) value.fail("{} overflows in SI units", quote(value.text()));
  return result;
}

/// Kelvins for one of an activation energy's unit, which may be molar, molecular or a temperature.
double activation_factor(const Unit& unit, const Yaml& where) {
  if (unit.converts_to(kelvin)) return unit.factor;
  if (unit.converts_to(joule)) return unit.factor * avogadro / gas_constant;
  if (!unit.converts_to(joule * kilomole.pow(-1)))
    where.fail("the unit of {} does not suit an activation energy", quote(where.text()));
  return unit.factor / gas_constant;
}

}  // namespace

Unit Unit::operator*(const Unit& other) const {
  Unit product{factor * other.factor, powers};
  for (std::size_t i = 0; i < powers.size(); ++i) product.powers[i] += other.powers[i];
  return product;
}

Unit Unit::pow(double exponent) const {
  Unit result{std::pow(factor, exponent), powers};
  for (double& power : result.powers) power *= exponent;
  return result;
}

bool Unit::converts_to(const Unit& other) const {
  return std::ranges::equal(powers, other.powers,
                            [](double a, double b) { return std::abs(a - b) < 1e-6; });
}

Unit parse_unit(std::string_view text) {
  Unit result;
  const std::string_view written = text;
  std::string whole(text);
  for (const auto& [raised, plain] : {std::pair{"²", "^2"}, std::pair{"³", "^3"}}) {
    for (std::size_t at = whole.find(raised); at != std::string::npos; at = whole.find(raised)) {
      // Cantera does not raise a prefix with its unit, and so reads cm³ as 0.01 m³.
      const std::size_t name = whole.find_last_of("*/ ", at) + 1;
      if (whole.substr(name, at - name) != "m")
        refuse("the unit {} is ambiguous; write ^2 or ^3", quote(trim(written)));
      whole.replace(at, std::string_view(raised).size(), plain);
    }
  }
  text = whole;
  for (double sign = 1;;) {
    const std::size_t end = text.find_first_of("*/");
    const auto parts = split(text.substr(0, end), '^');
    const std::optional<double> exponent = parts.size() == 1 ? 1.0 : parse_number(parts.back());
    if (parts.size() > 2 || !exponent || !std::isfinite(*exponent))
      refuse("the unit {} has a bad exponent", quote(trim(written)));
    // As in "/s".
    const bool leading_slash =
        text.size() == whole.size() && end != std::string_view::npos && parts.front().empty();
    if (!leading_slash) result = result * named_unit(parts.front()).pow(sign * *exponent);
    if (!std::isnormal(result.factor)) refuse("the unit {} is out of range", quote(trim(written)));
    if (end == std::string_view::npos) return result;
    sign = text[end] == '/' ? -1 : 1;
    text.remove_prefix(end + 1);
  }
}

Units Units::within(const Yaml& node) const {
  Units result = *this;
  const Yaml settings = node["units"];
  settings.allow({"length", "time", "quantity", "pressure", "energy", "activation-energy", "mass",
                  "temperature", "current"});
  for (const Yaml::Pair& pair : settings.pairs()) {
    const std::string& key = pair.first.text();
    const Yaml& value = pair.second;
    if (key == "current" && value.text() == "A") continue;
    const Unit unit = value.located([&] { return parse_unit(value.text()); });
    if (key == "activation-energy") {
      result.activation_ = Unit{activation_factor(unit, value), kelvin.powers};
      continue;
    }
    Unit unused = key == "mass" ? kilogram : kelvin;
    Unit& target = key == "length"     ? result.length_
                   : key == "time"     ? result.time_
                   : key == "quantity" ? result.quantity_
                   : key == "pressure" ? result.pressure_
                   : key == "energy"   ? result.energy_
                                       : unused;
    if (!unit.converts_to(target) || (key == "temperature" && unit.factor != 1))
      value.fail("{} is not a supported unit of {}", quote(value.text()), key);
    target = unit;
  }
  return result;
}

double Units::pressure(const Yaml& value) const {
  const double result = convert(value, pressure_, "a pressure");
  if (result <= 0) value.fail("a pressure must be positive, not {}", quote(value.text()));
  return result;
}

double Units::temperature(const Yaml& value) const {
  return convert(value, kelvin, "a temperature");
}
double Units::molar_energy(const Yaml& value) const {
  return convert(value, energy_ * quantity_.pow(-1), "an energy per mole");
}
double Units::molar_entropy(const Yaml& value) const {
  return convert(value, energy_ * (quantity_ * kelvin).pow(-1), "an entropy per mole");
}

double Units::activation(const Yaml& value) const {
  const auto [number, written] = read_quantity(value);
  return number * activation_factor(
                      written.value_or(activation_.value_or(energy_ * quantity_.pow(-1))), value);
}

Unit Units::rate_unit(double order) const {
  return (length_.pow(3) * quantity_.pow(-1)).pow(order - 1) * time_.pow(-1);
}

double Units::rate_coefficient(const Yaml& value, double order) const {
  return convert(value, rate_unit(order), fmt::format("a rate coefficient of order {}", order));
}

}  // namespace lockstep::detail
