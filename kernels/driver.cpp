#include "driver.hpp"

#include <algorithm>

#include "support/text.hpp"

namespace lockstep::detail {

GpuKernel DriverContext::load(GpuForm form) {
  const GpuKernel kernel = problem.gpu_kernel(setup.family, form);
  cudaFuncAttributes attributes{};
  check(cudaFuncGetAttributes(&attributes, kernel), "loading the kernel");
  // For as many threads as the device could hold, however few are launched.
  const std::size_t stacks = attributes.localSizeBytes *
                             device_attribute(cudaDevAttrMaxThreadsPerMultiProcessor) *
                             device_attribute(cudaDevAttrMultiProcessorCount);
  free -= std::min(free, stacks);
  budget = std::min(budget, std::size_t(lane_share * double(free)));
  return kernel;
}

Index DriverContext::affordable(std::size_t group_bytes) const {
  if (budget < group_bytes) {
    throw BackendError(
        fmt::format("out of device memory: the fewest lanes need {} bytes, but {} are allowed for "
                    "them; raise max-workspace, or free some",
                    group_bytes, budget));
  }
  return Index(budget / group_bytes);
}

}  // namespace lockstep::detail
