// The CUDA runtime with checked statuses and owned handles.
#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <memory>
#include <string_view>
#include <vector>

struct CUctx_st;

namespace lockstep::detail {

/// Throws BackendError.
void check(cudaError_t status, std::string_view doing);

/// Makes a device current, and puts the caller's back.
class DeviceScope {
 public:
  explicit DeviceScope(int device);
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;
  ~DeviceScope();

 private:
  CUctx_st* previous_;
  void (*restore_)(CUctx_st*) = nullptr;
};

int current_device();
int device_attribute(cudaDeviceAttr attribute);
int device_capability();
/// The ranks of a launcher that share each device, if they take them in turn.
int processes_on_device();

/// Memory that only grows, so that a warm call allocates nothing.
class Buffer {
 public:
  enum class Place { device, pinned };
  explicit Buffer(Place place = Place::device)
      : place_(place), data_(nullptr, place == Place::device ? cudaFree : cudaFreeHost) {}

  /// The contents are lost if it grows. Returns whether it did.
  bool reserve(std::size_t bytes);
  template <class T = char>
  T* as() const {
    return static_cast<T*>(data_.get());
  }
  std::size_t size() const { return size_; }

 private:
  Place place_;
  std::unique_ptr<void, cudaError_t (*)(void*)> data_;
  std::size_t size_ = 0;
};

using Stream = std::unique_ptr<CUstream_st, cudaError_t (*)(cudaStream_t)>;
using Event = std::unique_ptr<CUevent_st, cudaError_t (*)(cudaEvent_t)>;
Stream make_stream(unsigned flags = cudaStreamNonBlocking);
Event make_event();

/// Makes later work on `waiting` follow the work now on `first`.
void order_after(cudaStream_t waiting, cudaStream_t first, const Event& event);

}  // namespace lockstep::detail
