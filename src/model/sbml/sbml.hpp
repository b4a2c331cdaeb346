#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

/// Lowers SBML of level 2 or 3 to a model. `file` names the text, and is where its imports are
/// sought.
ModelData read_sbml(const std::string& text, const std::filesystem::path& file);

}  // namespace lockstep::detail
