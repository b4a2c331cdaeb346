// Code that a program loads while it runs.
#pragma once

#include <string_view>

namespace gpusim {

/// Whether ptxas accepts the PTX for this compute capability, as a driver would have to.
bool assembles(std::string_view ptx, int capability);

/// Machine code cannot be simulated, so its PTX must follow it in memory. Null if `image` is not
/// machine code.
const char* text_after_machine_code(const char* image);

}  // namespace gpusim
