// Handles of kernels that nvcc compiled. A handle, unlike a kernel's address, may be launched by
// another copy of the CUDA runtime, such as the one inside the library.
#pragma once

#include <cuda_runtime.h>

#include <string>

#include "lockstep/detail/solve/gpu_kernels.hpp"
#include "lockstep/detail/solve/problem.hpp"
#include "lockstep/error.hpp"

namespace lockstep::detail {

template <class Function>
GpuKernel handle_of(Function* function) {
  cudaKernel_t kernel = nullptr;
  if (const cudaError_t status = cudaGetKernel(&kernel, function); status != cudaSuccess)
    throw BackendError(std::string("cannot load a GPU kernel: ") + cudaGetErrorString(status));
  return kernel;
}

template <class System, class Real, Family F>
GpuKernel family_kernel(bool staged) {
  return staged ? handle_of(staged_kernel<System, Real, F>)
                : handle_of(fused_kernel<System, Real, F>);
}

template <class System, class Real>
GpuKernel gpu_kernel(Family family, bool staged) {
  return family == Family::rosenbrock ? family_kernel<System, Real, Family::rosenbrock>(staged)
                                      : family_kernel<System, Real, Family::runge_kutta>(staged);
}

}  // namespace lockstep::detail
