#pragma once

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

/// Weak, so that the address is null for a kernel that the build has left to NVRTC.
template <class Real, class Work, Family F, GpuForm Form>
__attribute__((weak)) GpuKernel cell_kernel();

}  // namespace lockstep::detail
