// The reactor's precompiled kernels.
#pragma once

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

/// host_kernels.cpp is compiled once for each instruction set.
template <InstructionSet Set, class Real>
HostKernel cell_host_kernel(Family family);

template <class Real>
HostKernel cell_scalar_kernel(Family family);

/// Defined in kernels/.
GpuKernel cell_gpu_kernel(Precision precision, Family family, GpuForm form);
GpuKernel temperature_gpu_kernel(Precision precision);

}  // namespace lockstep::detail
