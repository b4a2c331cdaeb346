#pragma once

#include "lockstep/machine.hpp"

namespace lockstep::detail {

/// Fills in the GPUs, or why there is none. Defined in kernels/.
void find_gpus(Machine& machine);

}  // namespace lockstep::detail
