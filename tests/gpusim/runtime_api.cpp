// The runtime calls for devices, memory, streams and events. One that is not here fails to link,
// by name.
#include <cstdlib>
#include <cstring>
#include <utility>

#include "status.hpp"

using namespace gpusim;

namespace {

bool on_device(const void* pointer) {
  return Memory::is_device(reinterpret_cast<Address>(pointer));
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
  if (!from_device && !device.memory.is_pinned(from))
    staged.assign(static_cast<const char*>(from), static_cast<const char*>(from) + bytes);
  device.enqueue(stream, [=, &device] {
    const void* source = from_device ? device.memory.require(from, bytes, "the source of a copy")
                         : staged.empty() ? from
                                          : staged.data();
    std::memmove(to_device ? device.memory.require(to, bytes, "the target of a copy") : to, source,
                 bytes);
  });
  if (!to_device && !device.memory.is_pinned(to)) device.synchronise(stream);
}

}  // namespace

extern "C" {

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }
cudaError_t cudaPeekAtLastError() { return last_error; }
const char* cudaGetErrorName(cudaError_t status) { return cudaGetErrorString(status); }
const char* cudaGetErrorString(cudaError_t status) {
  if (status == cudaErrorMemoryAllocation) return "out of memory";
  if (status == cudaErrorInvalidDevice) return "invalid device ordinal";
  return status == cudaSuccess ? "no error" : "simulated failure";
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = 1;
  return cudaSuccess;
}
cudaError_t cudaGetDevice(int* device) {
  *device = 0;
  return cudaSuccess;
}
cudaError_t cudaSetDevice(int device) {
  return device == 0 ? cudaSuccess : last_error = cudaErrorInvalidDevice;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  return plain([&](Device& device) {
    *properties = {};
    std::string_view("simulated GPU").copy(properties->name, sizeof properties->name);
    properties->major = 7;
    properties->minor = 5;
    properties->multiProcessorCount = device.multiprocessors;
    properties->totalGlobalMem = device.memory.capacity;
  });
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*device*/) {
  return plain([&](Device& device) {
    const std::map<cudaDeviceAttr, int> values{
        {cudaDevAttrComputeCapabilityMajor, 7},
        {cudaDevAttrComputeCapabilityMinor, 5},
        {cudaDevAttrMultiProcessorCount, device.multiprocessors},
        {cudaDevAttrMaxGridDimX, INT32_MAX},
        {cudaDevAttrMaxSharedMemoryPerBlock, 48 << 10}};
    if (!values.contains(attribute))
      fault("cudaDeviceGetAttribute does not know attribute {}", int(attribute));
    *value = values.at(attribute);
  });
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  return plain([&](Device& device) {
    *total = device.memory.capacity;
    *free = *total - std::min(*total, device.memory.used);
  });
}

cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
  return fallible([&](Device& device) {
    ++device.counts.allocations;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    *pointer = reinterpret_cast<void*>(device.memory.allocate(std::max<std::size_t>(bytes, 1)));
    return *pointer != nullptr ? cudaSuccess : cudaErrorMemoryAllocation;
  });
}

cudaError_t cudaFree(void* pointer) {
  const Locked device;
  device->synchronise_all();
  if (pointer != nullptr) device->memory.release(reinterpret_cast<Address>(pointer));
  return cudaSuccess;
}

cudaError_t cudaMallocHost(void** pointer, std::size_t bytes) {
  return plain([&](Device& device) {
    ++device.counts.allocations;
    *pointer = std::memset(new char[bytes], poison, bytes);
    device.memory.pinned[static_cast<char*>(*pointer)] = bytes;
  });
}

cudaError_t cudaFreeHost(void* pointer) {
  const Locked device;
  device->synchronise_all();
  device->memory.pinned.erase(static_cast<char*>(pointer));
  delete[] static_cast<char*>(pointer);
  return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* pointer) {
  return plain([&](Device& device) {
    *attributes = {};
    attributes->type = on_device(pointer)                 ? cudaMemoryTypeDevice
                       : device.memory.is_pinned(pointer) ? cudaMemoryTypeHost
                                                          : cudaMemoryTypeUnregistered;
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
    const auto stream =
        std::make_shared<Stream>(Stream{.blocking = flags != cudaStreamNonBlocking});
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
  const Locked device;
  device->synchronise(stream);
  device->faulted = device->should_fail() || device->faulted;
  return device->faulted ? last_error = cudaErrorUnknown : cudaSuccess;
}

cudaError_t cudaDeviceSynchronize() {
  return plain([](Device& device) { device.synchronise_all(); });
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
  return plain([&](Device& device) {
    ++device.counts.synchronisations;
    event_of(event).complete();
  });
}

}  // extern "C"
