#include "runtime.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <cstdlib>

#include "solve/gpu_probe.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

void check(cudaError_t status, std::string_view doing) {
  if (status == cudaSuccess) return;
  // Clears the status, which would otherwise be reported again by an unrelated call.
  cudaGetLastError();
  throw BackendError(fmt::format("CUDA failed while {}: {}", doing, cudaGetErrorString(status)));
}

DeviceScope::DeviceScope(int device) : previous_(current_device()) {
  check(cudaSetDevice(device), fmt::format("selecting device {}", device));
}
DeviceScope::~DeviceScope() { cudaSetDevice(previous_); }

int current_device() {
  int device = 0;
  check(cudaGetDevice(&device), "finding the current device");
  return device;
}

int device_attribute(cudaDeviceAttr attribute) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, attribute, current_device()), "asking about the device");
  return value;
}

bool Buffer::reserve(std::size_t bytes) {
  if (bytes <= size_) return false;
  data_.reset();
  size_ = 0;
  void* data = nullptr;
  const bool device = place_ == Place::device;
  check(device ? cudaMalloc(&data, bytes) : cudaMallocHost(&data, bytes),
        fmt::format("allocating {} bytes of {} memory", bytes, device ? "device" : "pinned"));
  data_.reset(data);
  size_ = bytes;
  return true;
}

Stream make_stream(unsigned flags) {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, flags), "creating a stream");
  return {stream, cudaStreamDestroy};
}

Event make_event() {
  cudaEvent_t event = nullptr;
  check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming), "creating an event");
  return {event, cudaEventDestroy};
}

void order_after(cudaStream_t waiting, cudaStream_t first, const Event& event) {
  check(cudaEventRecord(event.get(), first), "recording an event");
  check(cudaStreamWaitEvent(waiting, event.get(), 0), "waiting for an event");
}

SharedLibrary::SharedLibrary(const char* name)
    : name_(name), handle_(dlopen(name, RTLD_NOW | RTLD_LOCAL)) {
  if (handle_ != nullptr) return;
  const std::string reason = dlerror();
  for (const char* variable : {"CUDA_HOME", "CUDA_PATH"}) {
    const char* toolkit = std::getenv(variable);
    if (handle_ == nullptr)
      handle_ =
          dlopen(fmt::format("{}/lib64/{}", toolkit != nullptr ? toolkit : "/usr/local/cuda", name)
                     .c_str(),
                 RTLD_NOW | RTLD_LOCAL);
  }
  if (handle_ == nullptr)
    throw BackendError(fmt::format(
        "cannot load {}; install the CUDA Toolkit, or set CUDA_HOME to it ({})", name, reason));
}

void* SharedLibrary::find(const char* symbol) const {
  void* address = dlsym(handle_, symbol);
  if (address == nullptr) throw BackendError(fmt::format("{} has no function {}", name_, symbol));
  return address;
}

void find_gpus(Machine& machine) {
  constexpr int least_capability = 75;
  int count = 0;
  cudaError_t status = cudaGetDeviceCount(&count);
  for (int device = 0; status == cudaSuccess && device < count; ++device) {
    cudaDeviceProp properties{};
    status = cudaGetDeviceProperties(&properties, device);
    machine.gpus.push_back({properties.name, 10 * properties.major + properties.minor,
                            properties.multiProcessorCount, properties.totalGlobalMem});
  }
  if (status != cudaSuccess) cudaGetLastError();
  const auto too_old = [](const Gpu& gpu) { return gpu.compute_capability < least_capability; };
  if (status == cudaErrorInsufficientDriver)
    machine.why_no_gpu = fmt::format("there is no NVIDIA driver, or it is too old for CUDA {}",
                                     CUDART_VERSION / 1000);
  else if (status != cudaSuccess) machine.why_no_gpu = cudaGetErrorString(status);
  else if (count == 0) machine.why_no_gpu = "there is no CUDA device";
  else if (std::ranges::all_of(machine.gpus, too_old))
    machine.why_no_gpu = "every device is older than compute capability 7.5";
}

}  // namespace lockstep::detail
