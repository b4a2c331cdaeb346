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

template <class System, class Real, Family F, GpuForm Form>
GpuKernel form_kernel() {
  if constexpr (Form == GpuForm::thread) return handle_of(fused_kernel<System, Real, F>);
  else if constexpr (Form == GpuForm::staged) return handle_of(staged_kernel<System, Real, F>);
  else if constexpr (!System::suits_team) return nullptr;
  else return handle_of(team_kernel<System, Real, F, Form>);
}

template <class System, class Real, Family F>
GpuKernel family_kernel(GpuForm form) {
  if (form == GpuForm::thread) return form_kernel<System, Real, F, GpuForm::thread>();
  if (form == GpuForm::staged) return form_kernel<System, Real, F, GpuForm::staged>();
  // The kernel that can reach all memory serves on the chip too, and spares a compilation.
  return form_kernel<System, Real, F, GpuForm::team>();
}

template <class System, class Real>
GpuKernel gpu_kernel(Family family, GpuForm form) {
  return family == Family::rosenbrock ? family_kernel<System, Real, Family::rosenbrock>(form)
                                      : family_kernel<System, Real, Family::runge_kutta>(form);
}

}  // namespace lockstep::detail
