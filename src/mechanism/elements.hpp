#pragma once

#include <optional>
#include <string_view>

namespace lockstep::detail {

/// In kg/kmol. Elements without a stable isotope have none.
std::optional<double> atomic_weight(std::string_view symbol);

}  // namespace lockstep::detail
