// The functions of models, by name. Most are one operation; the rest are written in terms of those,
// which gives them their derivatives and their bounds.
#pragma once

#include <string>

#include "model/graph/term.hpp"

namespace lockstep::detail {

bool is_function(std::string_view name);
/// Throws InputError for an unknown name or a wrong number of arguments.
Term call_function(std::string_view name, std::vector<Term> arguments);

}  // namespace lockstep::detail
