#pragma once

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

template <class Real, Family F, GpuForm Form>
GpuKernel cell_kernel();

}  // namespace lockstep::detail
