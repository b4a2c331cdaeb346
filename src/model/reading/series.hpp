// A function through given points.
#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

/// Reads the section `series`, and adds their tables to the model's graph.
std::vector<Curve> read_series(const Yaml& section, const std::filesystem::path& folder,
                               ModelData& model);

}  // namespace lockstep::detail
