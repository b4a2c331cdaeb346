#pragma once

#include <functional>
#include <optional>

#include "model/analysis/start.hpp"

namespace lockstep::detail {

/// Where a system ended; nothing if that is not at hand.
using SystemLookup = std::function<std::optional<SystemValues>(Index system)>;

Remarks describe_model(const Report& report, const ModelData& model, const SystemLookup& lookup);

}  // namespace lockstep::detail
