#pragma once

#include <cuda_runtime_api.h>
#include <unistd.h>

#include "device.hpp"

namespace gpusim {

inline thread_local cudaError_t last_error = cudaSuccess;

/// Runs a call of the runtime, and keeps its error for cudaGetLastError.
template <class Call>
cudaError_t runtime_call(Call call) {
  const Locked device;
  if (device->process == 0) device->process = getpid();
  const cudaError_t status = device->process != getpid() ? cudaErrorInitializationError
                             : device->hardware.driver < CUDART_VERSION / 1000 * 1000
                                 ? cudaErrorInsufficientDriver
                             : device->hardware.capabilities.empty() ? cudaErrorNoDevice
                                                                     : call(*device);
  if (status != cudaSuccess) last_error = status;
  return status;
}

/// The same for one that needs a context on the current device, and that a test may ask to fail.
template <class Call>
cudaError_t fallible(Call call) {
  return runtime_call([&](Device& device) {
    device.contexts.insert(current_device);
    has_context = true;
    return device.should_fail() ? cudaErrorUnknown : call(device);
  });
}

}  // namespace gpusim
