#include "mechanism/equation.hpp"

#include <algorithm>
#include <span>
#include <sstream>

#include "support/text.hpp"

namespace lockstep::detail {
namespace {

constexpr double max_coefficient = 1e6;

/// Returns the enclosed collider's name, if the side has one.
std::string parse_side(std::span<const std::string> words, std::map<std::string, double>& side) {
  std::string enclosed;
  if (words.size() >= 2 && words[words.size() - 2] == "(+" && words.back().ends_with(')')) {
    enclosed = words.back().substr(0, words.back().size() - 1);
    words = words.first(words.size() - 2);
  } else if (!words.empty() && words.back().starts_with("(+") && words.back().ends_with(')') &&
             words.back().size() > 3) {
    enclosed = words.back().substr(2, words.back().size() - 3);
    words = words.first(words.size() - 1);
  }
  for (;;) {
    const auto term = words.first(std::size_t(std::ranges::find(words, "+") - words.begin()));
    if (term.empty()) refuse("a species is missing");
    const std::optional<double> coefficient = term.size() == 1 ? 1.0 : parse_number(term.front());
    if (term.size() > 2 || !coefficient)
      refuse("expected a species, with or without a coefficient, but found {}",
             quote(join(term, " ")));
    if (!(*coefficient >= 0 && *coefficient <= max_coefficient))
      refuse("a coefficient must be from 0 to {:.0f}, not {}", max_coefficient,
             quote(term.front()));
    side[term.back()] += *coefficient;
    if (term.size() == words.size()) return enclosed;
    words = words.subspan(term.size() + 1);
  }
}

}  // namespace

Equation parse_equation(std::string_view text) {
  std::vector<std::string> words;
  std::istringstream stream{std::string(text)};
  for (std::string word; stream >> word;) words.push_back(word);
  const auto is_arrow = [](const std::string& word) {
    return word == "<=>" || word == "=>" || word == "=";
  };
  try {
    if (std::ranges::count_if(words, is_arrow) != 1)
      refuse("it needs one of <=>, = and =>, with spaces around it");
    const auto arrow = std::ranges::find_if(words, is_arrow);
    Equation equation;
    equation.reversible = *arrow != "=>";
    equation.enclosed = parse_side({words.begin(), arrow}, equation.reactants);
    if (parse_side({arrow + 1, words.end()}, equation.products) != equation.enclosed)
      refuse("its two sides have different third bodies");
    equation.has_m = equation.reactants.contains("M") || equation.products.contains("M");
    if (equation.has_m && (equation.reactants["M"] != 1 || equation.products["M"] != 1 ||
                           !equation.enclosed.empty())) {
      refuse("the third body M must stand once on each side");
    }
    equation.reactants.erase("M");
    equation.products.erase("M");
    if (equation.reactants.empty() || equation.products.empty()) refuse("a species is missing");
    return equation;
  } catch (const InputError& error) {
    refuse("cannot read the equation {}: {}", quote(text), error.what());
  }
}

}  // namespace lockstep::detail
