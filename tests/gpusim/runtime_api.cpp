// The runtime calls for devices, memory, streams and events. One that is not here fails to link,
// by name.
#include <cstdlib>
#include <cstring>
#include <utility>

#include "status.hpp"

using namespace gpusim;

namespace {

using Kind = Allocation::Kind;

bool on_device(const void* pointer) {
  return Memory::is_device(reinterpret_cast<Address>(pointer)) ||
         Locked()->memory.is(pointer, Kind::managed);
}

cudaError_t allocate(Kind kind, void** pointer, std::size_t bytes) {
  return fallible([&](Device& device) {
    ++device.counts.allocations;
    if (kind == Kind::device) {
      std::size_t& used = device.used[current_device];
      if (used + bytes > device.hardware.memory) return cudaErrorMemoryAllocation;
      used += std::max<std::size_t>(bytes, 1);
    }
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    *pointer = reinterpret_cast<void*>(device.memory.allocate(kind, current_device, bytes).address);
    return cudaSuccess;
  });
}

/// For a question about a device, which needs no context on it.
template <class Call>
cudaError_t about(int index, Call call) {
  return runtime_call([&](Device& device) {
    if (index < 0 || index >= std::ssize(device.hardware.capabilities))
      return cudaErrorInvalidDevice;
    call(device.hardware, device.hardware.capabilities[index]);
    return cudaSuccess;
  });
}

/// After a kernel's fault, every wait fails.
template <class Call>
cudaError_t wait(Call call) {
  return runtime_call([&](Device& device) {
    device.contexts.insert(current_device);
    call(device);
    device.faulted = device.should_fail() || device.faulted;
    return device.faulted ? cudaErrorLaunchFailure : cudaSuccess;
  });
}

Event& event_of(cudaEvent_t handle) { return *reinterpret_cast<Event*>(handle); }

/// For a call that has no failure of its own.
template <class Call>
cudaError_t plain(Call call) {
  return fallible([&](Device& device) {
    call(device);
    return cudaSuccess;
  });
}

void copy(Device& device, void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
          cudaStream_t stream) {
  const bool to_device = on_device(to), from_device = on_device(from);
  const cudaMemcpyKind actual =
      from_device ? (to_device ? cudaMemcpyDeviceToDevice : cudaMemcpyDeviceToHost)
      : to_device ? cudaMemcpyHostToDevice
                  : cudaMemcpyHostToHost;
  if (bytes == 0) return;
  if (kind != cudaMemcpyDefault && kind != actual)
    fault("a copy's direction does not match its pointers");
  device.counts.bytes_to_device += actual == cudaMemcpyHostToDevice ? bytes : 0;
  device.counts.bytes_to_host += actual == cudaMemcpyDeviceToHost ? bytes : 0;
  // Pageable memory is read at once, and written before the call returns.
  std::vector<char> staged;
  if (!from_device && !device.memory.is(from, Kind::pinned))
    staged.assign(static_cast<const char*>(from), static_cast<const char*>(from) + bytes);
  device.enqueue(stream, [=, &device] {
    if (device.faulted) return;
    const void* source = from_device ? device.memory.require(from, bytes, "the source of a copy")
                         : staged.empty() ? from
                                          : staged.data();
    std::memmove(to_device ? device.memory.require(to, bytes, "the target of a copy") : to, source,
                 bytes);
  });
  if (!to_device && !device.memory.is(to, Kind::pinned)) device.synchronise(stream);
}

}  // namespace

extern "C" {

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }
cudaError_t cudaPeekAtLastError() { return last_error; }
const char* cudaGetErrorName(cudaError_t status) { return cudaGetErrorString(status); }
const char* cudaGetErrorString(cudaError_t status) {
  if (status == cudaErrorMemoryAllocation) return "out of memory";
  if (status == cudaErrorInvalidDevice) return "invalid device ordinal";
  if (status == cudaErrorNoDevice) return "no CUDA-capable device is detected";
  if (status == cudaErrorInitializationError) return "initialization error";
  if (status == cudaErrorLaunchFailure) return "unspecified launch failure";
  if (status == cudaErrorNoKernelImageForDevice)
    return "no kernel image is available for execution on the device";
  if (status == cudaErrorUnsupportedPtxVersion)
    return "the provided PTX was compiled with an unsupported toolchain";
  return status == cudaSuccess ? "no error" : "simulated failure";
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = 0;
  return about(0, [&](const Hardware& hardware, int /*capability*/) {
    *count = int(hardware.capabilities.size());
  });
}
cudaError_t cudaGetDevice(int* device) {
  return about(0,
               [&](const Hardware& /*hardware*/, int /*capability*/) { *device = current_device; });
}
/// Since CUDA 12, this also opens a context.
cudaError_t cudaSetDevice(int device) {
  return about(device, [&](const Hardware& /*hardware*/, int /*capability*/) {
    Locked()->contexts.insert(current_device = device);
    has_context = true;
  });
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = Locked()->hardware.driver;
  return cudaSuccess;
}

/// A context is its device's number, plus one.
cudaError_t cudaGetDriverEntryPointByVersion(const char* symbol, void** address,
                                             unsigned /*version*/, unsigned long long /*flags*/,
                                             cudaDriverEntryPointQueryResult* /*status*/) {
  int (*const get)(std::intptr_t*) = [](std::intptr_t* context) {
    *context = has_context ? current_device + 1 : 0;
    return 0;
  };
  int (*const set)(std::intptr_t) = [](std::intptr_t context) {
    has_context = context != 0;
    current_device = std::max(int(context) - 1, 0);
    return 0;
  };
  const std::string_view name = symbol;
  if (name != "cuCtxGetCurrent" && name != "cuCtxSetCurrent")
    fault("the driver's {} is not simulated", name);
  *address =
      name == "cuCtxGetCurrent" ? reinterpret_cast<void*>(get) : reinterpret_cast<void*>(set);
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  return about(device, [&](const Hardware& hardware, int capability) {
    *properties = {};
    std::string_view("simulated GPU").copy(properties->name, sizeof properties->name);
    properties->major = capability / 10;
    properties->minor = capability % 10;
    properties->multiProcessorCount = hardware.multiprocessors;
    properties->totalGlobalMem = hardware.memory;
  });
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int device) {
  return about(device, [&](const Hardware& hardware, int capability) {
    const std::map<cudaDeviceAttr, int> values{
        {cudaDevAttrComputeCapabilityMajor, capability / 10},
        {cudaDevAttrComputeCapabilityMinor, capability % 10},
        {cudaDevAttrMultiProcessorCount, hardware.multiprocessors},
        {cudaDevAttrMaxThreadsPerMultiProcessor, 1024},
        {cudaDevAttrSingleToDoublePrecisionPerfRatio,
         capability % 10 == 0 && capability < 120 ? 2 : 32},
        {cudaDevAttrMaxGridDimX, INT32_MAX},
        {cudaDevAttrMaxSharedMemoryPerBlock, 48 << 10},
        {cudaDevAttrMaxSharedMemoryPerBlockOptin, int(hardware.shared_bytes)}};
    if (!values.contains(attribute))
      fault("cudaDeviceGetAttribute does not know attribute {}", int(attribute));
    *value = values.at(attribute);
  });
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  return plain([&](Device& device) {
    *total = device.hardware.memory;
    *free = *total - std::min(*total, device.used[current_device]);
  });
}

cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
  return allocate(Kind::device, pointer, bytes);
}
cudaError_t cudaMallocManaged(void** pointer, std::size_t bytes, unsigned /*flags*/) {
  return allocate(Kind::managed, pointer, bytes);
}
cudaError_t cudaMallocHost(void** pointer, std::size_t bytes) {
  return allocate(Kind::pinned, pointer, bytes);
}

cudaError_t cudaHostAlloc(void** pointer, std::size_t bytes, unsigned /*flags*/) {
  return cudaMallocHost(pointer, bytes);
}

cudaError_t cudaFree(void* pointer) {
  return runtime_call([&](Device& device) {
    device.contexts.insert(current_device);
    device.synchronise_all();
    if (pointer == nullptr) return cudaSuccess;
    const auto [bytes, owner] = device.memory.release(reinterpret_cast<Address>(pointer));
    device.used[owner] -= bytes;
    return cudaSuccess;
  });
}
cudaError_t cudaFreeHost(void* pointer) { return cudaFree(pointer); }

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* pointer) {
  return runtime_call([&](Device& device) {
    *attributes = {};
    device.contexts.insert(current_device);
    if (device.faulted) return cudaErrorLaunchFailure;
    if (const Allocation* owner = device.memory.owner(reinterpret_cast<Address>(pointer))) {
      attributes->type = owner->kind == Kind::device    ? cudaMemoryTypeDevice
                         : owner->kind == Kind::managed ? cudaMemoryTypeManaged
                                                        : cudaMemoryTypeHost;
      attributes->device = owner->device;
    }
    return device.should_fail() ? cudaErrorUnknown : cudaSuccess;
  });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  return plain([&](Device& device) { copy(device, to, from, bytes, kind, stream); });
}

cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  return plain([&](Device& device) {
    copy(device, to, from, bytes, kind, nullptr);
    device.synchronise(nullptr);
  });
}

cudaError_t cudaMemsetAsync(void* pointer, int value, std::size_t bytes, cudaStream_t stream) {
  return plain([&](Device& device) {
    device.enqueue(stream, [=, &device] {
      std::memset(device.memory.require(pointer, bytes, "the target of cudaMemset"), value, bytes);
    });
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* handle, unsigned flags) {
  return plain([&](Device& device) {
    const auto stream = std::make_shared<Stream>(
        Stream{.device = current_device, .blocking = flags != cudaStreamNonBlocking});
    *handle = reinterpret_cast<cudaStream_t>(stream.get());
    device.streams[*handle] = stream;
  });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const Locked device;
  device->synchronise(stream);
  device->streams.erase(stream);
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return wait([&](Device& device) { device.synchronise(stream); });
}

cudaError_t cudaDeviceSynchronize() {
  return wait([](Device& device) { device.synchronise_all(); });
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  return plain([&](Device& /*device*/) { *event = reinterpret_cast<cudaEvent_t>(new Event); });
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete &event_of(event);
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return plain([&](Device& device) {
    event_of(event) = {device.stream(stream), device.stream(stream)->end()};
  });
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  return plain([&](Device& device) {
    device.enqueue(stream, [recorded = event_of(event)] { recorded.complete(); });
  });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return wait([&](Device& device) {
    ++device.counts.synchronisations;
    event_of(event).complete();
  });
}

}  // extern "C"
