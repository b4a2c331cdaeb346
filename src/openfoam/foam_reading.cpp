// SPDX-License-Identifier: GPL-3.0-or-later
#include "openfoam/foam_reading.hpp"

#include <algorithm>
#include <regex>
#include <stdexcept>

#include "FixedList.H"
#include "Switch.H"
#include "Tuple2.H"

namespace lockstep::openfoam {
namespace {

using Foam::dictionary;
using Foam::scalar;

dictionary parsed(const std::string& text) {
  Foam::IStringStream stream(text);
  return {stream};
}

Arrhenius read_arrhenius(const dictionary& entries) {
  return {entries.get<scalar>("A"), entries.get<scalar>("beta"), entries.get<scalar>("Ta")};
}

std::vector<double> read_efficiencies(const dictionary& entries) {
  std::vector<double> efficiencies;
  for (const auto& pair : entries.get<Foam::List<Foam::Tuple2<Foam::word, scalar>>>("coeffs"))
    efficiencies.push_back(pair.second());
  return efficiencies;
}

void read_broadening(const std::string& name, const dictionary& entries, Rate& rate) {
  if (name == "Lindemann") return;
  rate.broadening = name == "Troe" ? Rate::Broadening::troe : Rate::Broadening::sri;
  std::size_t i = 0;
  for (const char* key : name == "Troe" ? std::vector{"alpha", "Tsss", "Ts", "Tss"}
                                        : std::vector{"a", "b", "c", "d", "e"})
    rate.parameters.at(i++) = entries.get<scalar>(key);
}

/// `text` is that of the whole reaction.
Rate read_rate(const std::string& law, const dictionary& entries, const std::string& text,
               const std::string& reaction) {
  static const std::regex by_pressure("Arrhenius(Lindemann|Troe|SRI)(FallOff|ChemicallyActivated)");
  Rate rate;
  std::smatch parts;
  if (law == "Arrhenius" || law == "thirdBodyArrhenius") {
    rate.high = read_arrhenius(entries);
    if (law != "Arrhenius") rate.efficiencies = read_efficiencies(entries);
  } else if (!std::regex_match(law, parts, by_pressure)) {
    throw std::runtime_error("the reaction " + reaction + " has the rate law '" + law +
                             "', which is not supported");
  } else if (parts[2] == "FallOff") {
    rate.kind = Rate::Kind::falloff;
    rate.low = read_arrhenius(entries.subDict("k0"));
    rate.high = read_arrhenius(entries.subDict("kInf"));
    read_broadening(parts[1], entries.subDict("F"), rate);
    rate.efficiencies = read_efficiencies(entries.subDict("thirdBodyEfficiencies"));
  } else {
    // Both limits are written under the same keys, and a dictionary keeps the second.
    rate.kind = Rate::Kind::activated;
    rate.low = read_arrhenius(parsed(text.substr(0, text.find(';', text.find("\nTa ")) + 1)));
    rate.high = read_arrhenius(entries);
    read_broadening(parts[1], entries, rate);
    rate.efficiencies = read_efficiencies(entries);
  }
  return rate;
}

std::string text_of(const Foam::token& token) {
  if (token.isNumber()) {
    Foam::OStringStream stream;
    stream.precision(17);
    stream << token;
    return stream.str();
  }
  if (!token.isWord()) return token.isString() ? token.stringToken() : "";
  for (const auto& [word, value] :
       {std::pair{"on", "true"}, {"yes", "true"}, {"off", "false"}, {"no", "false"}}) {
    if (token.wordToken() == word) return value;
  }
  return token.wordToken();
}

}  // namespace

bool read_fits(const std::string& text, Species& species) {
  const dictionary all = parsed(text);
  // Some versions write a species inside a dictionary of its name.
  const dictionary& entries =
      (all.found("thermodynamics") ? all : all.first()->dict()).subDict("thermodynamics");
  if (!entries.found("lowCpCoeffs")) return false;
  species.coldest = entries.get<scalar>("Tlow");
  species.common = entries.get<scalar>("Tcommon");
  species.hottest = entries.get<scalar>("Thigh");
  for (const auto& [key, fit] :
       {std::pair{"lowCpCoeffs", &species.low}, {"highCpCoeffs", &species.high}})
    std::copy_n(entries.get<Foam::FixedList<scalar, 7>>(key).begin(), 7, fit->begin());
  return true;
}

void add_reaction(Reaction sides, const std::string& type, const std::string& text,
                  std::vector<Reaction>& reactions) {
  static const std::regex form(
      "(irreversible|reversible|nonEquilibriumReversible)(.*?)(Reaction)?");
  const dictionary entries = parsed(text);
  sides.name = entries.get<Foam::string>("reaction");
  const std::string quoted = "'" + sides.name + "'";
  std::smatch parts;
  if (!std::regex_match(type, parts, form))
    throw std::runtime_error("the reaction " + quoted + " has the type '" + type +
                             "', which is not supported");
  const bool two_rates = parts[1] == "nonEquilibriumReversible";
  sides.reversible = parts[1] == "reversible";
  sides.rate = read_rate(parts[2], two_rates ? entries.subDict("forward") : entries, text, quoted);
  reactions.push_back(sides);
  if (!two_rates) return;
  std::swap(sides.reactants, sides.products);
  sides.is_reverse = true;
  sides.rate = read_rate(parts[2], entries.subDict("reverse"), text, quoted);
  reactions.push_back(sides);
}

std::vector<std::pair<std::string, std::string>> read_options(const dictionary& coefficients) {
  std::vector<std::pair<std::string, std::string>> options;
  for (const Foam::entry& entry : coefficients) {
    if (entry.isDict())
      throw std::runtime_error("lockstepCoeffs: '" + std::string(entry.keyword()) +
                               "' is a dictionary, but must be a value");
    std::string value;
    for (const Foam::token& token : entry.stream()) {
      const std::string spelling = text_of(token);
      value += value.empty() || spelling.empty() ? spelling : " " + spelling;
    }
    options.emplace_back(entry.keyword(), value);
  }
  return options;
}

}  // namespace lockstep::openfoam
