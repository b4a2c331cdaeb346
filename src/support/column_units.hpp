// Units in a column's name, as in "Pressure (bar)" or "T [K]".
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace lockstep::detail {

struct Heading {
  std::string name;
  std::optional<std::string> unit;
};
/// Takes a last part in round or square brackets for the unit.
Heading split_unit(std::string_view column);

enum class Quantity { temperature, pressure, density, time, fraction, rate };

struct Conversion {
  double factor = 1, offset = 0;
};
/// To SI; nothing if the unit is not one of this quantity.
std::optional<Conversion> conversion_of(Quantity quantity, std::string_view unit);

}  // namespace lockstep::detail
