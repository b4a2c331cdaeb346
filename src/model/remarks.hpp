#pragma once

#include <functional>
#include <optional>

#include "model/data.hpp"

namespace lockstep::detail {

/// Where a system ended.
struct SystemValues {
  std::vector<double> state, parameters;
};
/// Nothing if the values are not at hand.
using SystemLookup = std::function<std::optional<SystemValues>(Index system)>;

Remarks describe_model(const Report& report, const ModelData& model, const SystemLookup& lookup);

}  // namespace lockstep::detail
