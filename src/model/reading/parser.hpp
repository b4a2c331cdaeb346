#pragma once

#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "model/graph/expression.hpp"

namespace lockstep::detail {

using Scope = std::unordered_map<std::string, NodeId>;
/// The series, which may be called like functions.
using Curves = std::map<std::string, Curve, std::less<>>;

/// Adds an expression to the graph. Throws InputError, naming the word at fault.
NodeId parse_expression(std::string_view text, const Scope& scope, Graph& graph,
                        const Curves& curves = {});

/// The names in an expression, other than those of functions.
std::vector<std::string> names_in(std::string_view text);
/// Whether a model may give this name to something.
bool is_free_name(std::string_view text);

}  // namespace lockstep::detail
