// A model's operations as C++.
#pragma once

#include <string>

#include "model/running/straight_line.hpp"

namespace lockstep::detail {

/// An expression in t, y, p and the earlier lines, which are v0, v1 and so on.
std::string line_text(const Line& line);

/// Statements that set `out` to the results, by a loop over a table of the lines. That gives the
/// same bits, and compiles in a time that hardly depends on their number.
std::string looped_text(const StraightLine& code);

}  // namespace lockstep::detail
