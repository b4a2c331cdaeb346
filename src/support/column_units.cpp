#include "support/column_units.hpp"

#include <map>

#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// One spelling for each unit: "kg m^-3" and "kg/m³" become "kg/m3", and "°C" becomes "C".
std::string plain_spelling(std::string_view unit) {
  std::string text(unit);
  constexpr std::pair<std::string_view, std::string_view> replacements[] = {
      {" ", ""},  {"^", ""},  {"*", ""},        {"·", ""},         {".", ""},  {"³", "3"},
      {"²", "2"}, {"⁻", "-"}, {"°", ""},        {"º", ""},         {"℃", "C"}, {"deg", ""},
      {"µ", "u"}, {"μ", "u"}, {"gm-3", "g/m3"}, {"gcm-3", "g/cm3"}};
  for (const auto& [from, to] : replacements) {
    for (std::size_t at = text.find(from); at != std::string::npos;
         at = text.find(from, at + to.size()))
      text.replace(at, from.size(), to);
  }
  return text;
}

const std::map<std::string, Conversion>& units_of(Quantity quantity) {
  constexpr double psi = 6894.757293168361, torr = 101325.0 / 760, pound = 0.45359237,
                   foot = 0.3048;
  static const std::map<std::string, Conversion> tables[] = {
      {{"K", {1}},
       {"kelvin", {1}},
       {"C", {1, 273.15}},
       {"celsius", {1, 273.15}},
       {"F", {5.0 / 9, 459.67 * 5 / 9}},
       {"R", {5.0 / 9}}},
      {{"Pa", {1}},
       {"N/m2", {1}},
       {"hPa", {1e2}},
       {"kPa", {1e3}},
       {"MPa", {1e6}},
       {"GPa", {1e9}},
       {"mPa", {1e-3}},
       {"bar", {1e5}},
       {"bara", {1e5}},
       {"mbar", {1e2}},
       {"atm", {101325}},
       {"torr", {torr}},
       {"mmHg", {133.322387415}},
       {"psi", {psi}},
       {"psia", {psi}},
       {"dyn/cm2", {0.1}}},
      {{"kg/m3", {1}},
       {"g/m3", {1e-3}},
       {"g/cm3", {1e3}},
       {"g/cc", {1e3}},
       {"g/L", {1}},
       {"g/mL", {1e3}},
       {"kg/L", {1e3}},
       {"lb/ft3", {pound / (foot * foot * foot)}}},
      {{"s", {1}},
       {"sec", {1}},
       {"ms", {1e-3}},
       {"us", {1e-6}},
       {"ns", {1e-9}},
       {"ps", {1e-12}},
       {"min", {60}},
       {"h", {3600}}},
      {{"-", {1}},
       {"1", {1}},
       {"kg/kg", {1}},
       {"g/g", {1}},
       {"mol/mol", {1}},
       {"%", {1e-2}},
       {"ppm", {1e-6}},
       {"ppb", {1e-9}}},
      {{"1/s", {1}},
       {"s-1", {1}},
       {"1/ms", {1e3}},
       {"ms-1", {1e3}},
       {"%/s", {1e-2}},
       {"%/ms", {10}}}};
  return tables[int(quantity)];
}

}  // namespace

Heading split_unit(std::string_view column) {
  const char opening = column.ends_with(']') ? '[' : '(';
  const std::size_t start = column.rfind(opening);
  if (!(column.ends_with(']') || column.ends_with(')')) || start == std::string_view::npos ||
      start == 0)
    return {std::string(column), std::nullopt};
  return {std::string(trim(column.substr(0, start))),
          std::string(trim(column.substr(start + 1, column.size() - start - 2)))};
}

std::optional<Conversion> conversion_of(Quantity quantity, std::string_view unit) {
  if (unit.empty()) return Conversion{};
  const std::string wanted = plain_spelling(unit);
  // Another letter case will do, unless it leaves open which is meant, as between mPa and MPa.
  std::vector<Conversion> matches;
  for (const auto& [name, conversion] : units_of(quantity)) {
    if (name == wanted) return conversion;
    if (same_but_for_case(name, wanted)) matches.push_back(conversion);
  }
  if (matches.size() != 1) return std::nullopt;
  return matches[0];
}

}  // namespace lockstep::detail
