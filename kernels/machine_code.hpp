#pragma once

#include "solve/engine.hpp"

namespace lockstep::detail {

/// If the library holds no machine code for the current device, says that the driver will compile.
void announce_compilation(const Options& options, const Setup& setup);

}  // namespace lockstep::detail
