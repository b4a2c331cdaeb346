#pragma once

#include <cuda_runtime_api.h>

#include "device.hpp"

namespace gpusim {

inline thread_local cudaError_t last_error = cudaSuccess;

/// Runs a call that a test may have asked to fail, and keeps its error for cudaGetLastError.
template <class Call>
cudaError_t fallible(Call call) {
  const Locked device;
  const cudaError_t status = device->should_fail() ? cudaErrorUnknown : call(*device);
  if (status != cudaSuccess) last_error = status;
  return status;
}

}  // namespace gpusim
