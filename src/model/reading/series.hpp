// A function of t through given points.
#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

/// Reads the section `series`, adds their points to the model's knots, and returns the value of
/// each.
std::vector<NodeId> read_series(const Yaml& section, const std::filesystem::path& folder,
                                ModelData& model);

}  // namespace lockstep::detail
