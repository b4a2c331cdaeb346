#pragma once

#include <map>
#include <string>
#include <string_view>

namespace lockstep::detail {

/// A reaction equation, such as "H + O2 (+M) <=> HO2 (+M)". Spaces separate its words, because a
/// species' name may hold any other character.
struct Equation {
  std::map<std::string, double> reactants, products;
  bool reversible = true;
  bool has_m = false;    ///< "+ M" stands on both sides.
  std::string enclosed;  ///< The X of "(+X)" on both sides.
};

/// Throws InputError.
Equation parse_equation(std::string_view text);

}  // namespace lockstep::detail
