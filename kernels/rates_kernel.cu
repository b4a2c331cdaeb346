// A module of its own, which only a call that asks for instantaneous rates loads.
#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_rates.hpp"
#include "lockstep/detail/solve/gpu_handles.hpp"

namespace lockstep::detail {
namespace {

using System = CellSystem<double>;

/// It has the arguments of fused_kernel, and so the same driver.
__global__ void __launch_bounds__(block_threads)
    rates_kernel(const __grid_constant__ System system, const __grid_constant__ Plan plan,
                 const __grid_constant__ Job job, const __grid_constant__ GpuQueue shared,
                 GpuWorkspace workspace) {
  DeviceQueue queue{shared, job.count};
  const int thread = int(blockIdx.x * blockDim.x + threadIdx.x);
  CellRates(system, plan, job, lane_memory<System, double>(workspace, thread)).run(queue);
}

}  // namespace

GpuKernel rates_gpu_kernel() { return handle_of(rates_kernel); }

}  // namespace lockstep::detail
