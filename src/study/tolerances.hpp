#pragma once

#include <span>
#include <string>

#include "lockstep/mechanism.hpp"
#include "lockstep/options.hpp"

namespace lockstep::detail {

/// Applies each `X` or `NAME=X`. The first kind is for all that are not named, wherever it stands.
void set_tolerances(Options& options, std::span<const std::string> texts,
                    std::span<const std::string> components);

/// The species, and then T.
std::vector<std::string> component_names(const Mechanism& mechanism);

}  // namespace lockstep::detail
