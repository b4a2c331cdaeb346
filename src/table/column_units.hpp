// Units in a column's name, as in "Pressure (bar)" or "T [K]".
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "table/ensemble.hpp"

namespace lockstep::detail {

struct Heading {
  std::string name;
  std::optional<std::string> unit;
};
/// Takes a last part in round or square brackets for the unit.
Heading split_unit(std::string_view column);

enum class Quantity { temperature, pressure, density, time, fraction };

/// With the factor and offset to SI, or nothing if the unit is not one of this quantity.
std::optional<ColumnMeaning> in_unit(int variable, Quantity quantity, std::string_view unit);

}  // namespace lockstep::detail
