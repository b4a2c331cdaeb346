// What stands in for the rest of this folder in a build without CUDA.
#include "chemistry/kernels.hpp"
#include "lockstep/error.hpp"
#include "model/running/compile.hpp"
#include "solve/engine.hpp"
#include "solve/gpu_probe.hpp"

namespace lockstep::detail {
namespace {

constexpr const char* reason = "this copy of Lockstep was built without CUDA";

}  // namespace

void find_gpus(Machine& machine) { machine.why_no_gpu = reason; }
std::vector<std::string> describe_cuda_libraries() { return {reason}; }
int callers_device() { return 0; }
bool driver_is_too_old() { return false; }
bool forked_from_cuda() { return false; }
bool is_device_pointer(const void* /*pointer*/) { return false; }
void wait_for_stream(void* /*stream*/) {}

// NOLINTNEXTLINE(performance-unnecessary-value-param): the signature is the GPU engine's.
std::unique_ptr<DeviceEngine> make_gpu_engine(Problem /*problem*/, const Options& /*options*/) {
  throw BackendError(reason);
}

GpuKernel cell_gpu_kernel(Precision /*precision*/, Family /*family*/, GpuForm /*form*/,
                          const Options& /*options*/, std::shared_ptr<void>& /*code*/) {
  throw BackendError(reason);
}

GpuKernel laboratory_gpu_kernel(Family /*family*/, GpuForm /*form*/, const Options& /*options*/,
                                std::shared_ptr<void>& /*code*/) {
  throw BackendError(reason);
}

GpuKernel rates_gpu_kernel() { throw BackendError(reason); }
GpuKernel temperature_gpu_kernel(Precision /*precision*/) { throw BackendError(reason); }

GpuKernel compile_for_gpu(const ModelSource& /*source*/, GpuForm /*form*/,
                          const Options& /*options*/, std::shared_ptr<void>& /*code*/) {
  throw BackendError(reason);
}

}  // namespace lockstep::detail
