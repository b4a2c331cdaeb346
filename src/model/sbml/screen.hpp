#pragma once

#include <string>
#include <string_view>

namespace lockstep::detail::sbml {

/// Refuses XML that must not reach libSBML: with entities, which could read other files or grow
/// without bound, or so deep that its recursion could overflow the stack.
void screen_xml(std::string_view text, const std::string& file);

}  // namespace lockstep::detail::sbml
