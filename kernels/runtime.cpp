#include "runtime.hpp"

#include <cuda.h>
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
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

namespace {

/// A function of the driver's interface, which is not linked.
template <class Function>
Function* driver_function(const char* name) {
  void* address = nullptr;
  check(cudaGetDriverEntryPointByVersion(name, &address, 12000, cudaEnableDefault),
        "finding a function of the driver");
  if (address == nullptr) throw BackendError(fmt::format("the driver has no function {}", name));
  return reinterpret_cast<Function*>(address);
}

CUctx_st* current_context() {
  static auto* const get = driver_function<decltype(cuCtxGetCurrent)>("cuCtxGetCurrent");
  CUcontext context = nullptr;
  return get(&context) == CUDA_SUCCESS ? context : nullptr;
}

/// 0 if there is none.
int driver_version() {
  int version = 0;
  return cudaDriverGetVersion(&version) == cudaSuccess ? version : 0;
}

/// The process that first used CUDA, or 0.
std::atomic<pid_t> cuda_process = 0;

}  // namespace

// The caller's context is put back, and not its device: cudaSetDevice would open a context there.
DeviceScope::DeviceScope(int device) : previous_(current_context()) {
  static auto* const set = driver_function<decltype(cuCtxSetCurrent)>("cuCtxSetCurrent");
  restore_ = [](CUctx_st* context) { set(context); };
  check(cudaSetDevice(device), fmt::format("selecting device {}", device));
}
DeviceScope::~DeviceScope() { restore_(previous_); }

int callers_device() { return current_context() != nullptr ? current_device() : 0; }

bool forked_from_cuda() { return cuda_process != 0 && cuda_process != getpid(); }

// CUDA cannot be asked: after a fault it answers nothing, and the question would open a context.
// The system refuses to copy from an address that the host cannot read.
bool is_device_pointer(const void* pointer) {
  int ends[2];
  if (pointer == nullptr || pipe2(ends, O_CLOEXEC) != 0) return false;
  const bool refused = write(ends[1], pointer, 1) < 0 && errno == EFAULT;
  for (const int end : ends) close(end);
  return refused;
}

void wait_for_stream(void* stream) {
  // A wait for the legacy default stream is also one for that of each thread.
  check(cudaStreamSynchronize(stream != nullptr ? static_cast<cudaStream_t>(stream)
                                                : cudaStreamLegacy),
        "waiting for the caller's stream");
}

int processes_on_device() {
  int devices = 1;
  check(cudaGetDeviceCount(&devices), "counting the devices");
  for (const char* variable : {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS",
                               "MV2_COMM_WORLD_LOCAL_SIZE", "SLURM_NTASKS_PER_NODE"}) {
    const char* text = std::getenv(variable);
    const double ranks = parse_number(text != nullptr ? text : "").value_or(0);
    if (ranks >= 1 && ranks <= 1e6) return (int(ranks) + devices - 1) / devices;
  }
  return 1;
}

int device_capability() {
  return 10 * device_attribute(cudaDevAttrComputeCapabilityMajor) +
         device_attribute(cudaDevAttrComputeCapabilityMinor);
}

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

bool driver_is_too_old() {
  return driver_version() > 0 && driver_version() < CUDART_VERSION / 1000 * 1000;
}

void find_gpus(Machine& machine) {
  if (forked_from_cuda()) {
    machine.why_no_gpu = why_not_after_fork;
    return;
  }
  int count = 0;
  cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaSuccess) cuda_process = getpid();
  // As when another library used CUDA before a fork.
  if (status == cudaErrorInitializationError) {
    cudaGetLastError();
    machine.why_no_gpu = why_not_after_fork;
    return;
  }
  for (int device = 0; status == cudaSuccess && device < count; ++device) {
    cudaDeviceProp properties{};
    status = cudaGetDeviceProperties(&properties, device);
    machine.gpus.push_back({properties.name, 10 * properties.major + properties.minor,
                            properties.multiProcessorCount, properties.totalGlobalMem});
  }
  if (status != cudaSuccess) cudaGetLastError();
  const auto too_old = [](const Gpu& gpu) { return gpu.compute_capability < least_capability; };
  if (const int driver = driver_version(); status == cudaErrorInsufficientDriver && driver == 0)
    machine.why_no_gpu = "there is no NVIDIA driver";
  else if (status == cudaErrorInsufficientDriver)
    machine.why_no_gpu = fmt::format(
        "the NVIDIA driver is for CUDA {}.{}, but this copy of Lockstep was built with CUDA {}; "
        "update the driver, or build Lockstep with an older CUDA Toolkit, from 12.8 on",
        driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000);
  else if (status != cudaSuccess) machine.why_no_gpu = cudaGetErrorString(status);
  else if (count == 0) machine.why_no_gpu = "there is no CUDA device";
  else if (std::ranges::all_of(machine.gpus, too_old))
    machine.why_no_gpu = "every device is older than compute capability 7.5";
}

}  // namespace lockstep::detail
