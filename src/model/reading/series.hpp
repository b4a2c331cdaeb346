// A function of t through given points.
#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

/// Reads an entry of `series`, adds its points to the model's knots, and returns its value.
NodeId read_series(const Yaml& name, const Yaml& entry, const std::filesystem::path& folder,
                   ModelData& model);

}  // namespace lockstep::detail
