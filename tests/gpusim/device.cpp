#include "device.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace gpusim {
namespace {

/// Never destroyed, because static objects of the program free device memory as it exits.
Device& the_device() {
  static auto* const device = new Device;
  return *device;
}

/// The default stream is also known as cudaStreamLegacy, which is 1.
const void* canonical(const void* handle) {
  return reinterpret_cast<Address>(handle) == 1 ? nullptr : handle;
}

}  // namespace

void stop(const std::string& message) {
  fmt::print(stderr, "gpusim: {}\n", message);
  std::abort();
}

Address Memory::allocate(std::size_t bytes) {
  if (used + bytes > capacity) return 0;
  used += bytes;
  blocks_.emplace_back(std::max<std::size_t>(bytes, 1), poison);
  return first + ((blocks_.size() - 1) << range_bits);
}

void Memory::release(Address address) {
  if (find(address, 1) == nullptr || find(address - 1, 1) != nullptr)
    fault("cudaFree of {:#x}, which is not the start of a live allocation", address);
  used -= std::exchange(blocks_[(address - first) >> range_bits], {}).size();
}

char* Memory::require(const void* pointer, std::size_t bytes, std::string_view what) {
  const auto address = reinterpret_cast<Address>(pointer);
  if (!is_device(address)) fault("{} is a host pointer, but must be in device memory", what);
  char* data = find(address, bytes);
  if (data == nullptr) fault("{} is out of bounds: {} bytes at {:#x}", what, bytes, address);
  return data;
}

Address Memory::largest() const {
  return first +
         (Address(std::ranges::max_element(blocks_, {}, &std::vector<char>::size) - blocks_.begin())
          << range_bits);
}

bool Memory::is_pinned(const void* pointer) const {
  const auto* byte = static_cast<const char*>(pointer);
  const auto after = pinned.upper_bound(byte);
  return after != pinned.begin() && byte < std::prev(after)->first + std::prev(after)->second;
}

void Stream::run_until(std::uint64_t position) {
  while (done < position) {
    const std::function<void()> next = std::move(work.front());
    work.pop_front();
    ++done;
    next();
  }
}

const std::shared_ptr<Stream>& Device::stream(const void* handle) {
  const auto found = streams.find(canonical(handle));
  if (found == streams.end()) fault("{} is not a live stream", handle);
  return found->second;
}

void Device::enqueue(const void* handle, std::function<void()> work) {
  Stream& own = *stream(handle);
  for (const auto& [other_handle, other] : streams) {
    const bool ordered =
        canonical(handle) == nullptr ? other->blocking : own.blocking && other_handle == nullptr;
    if (ordered && !other->work.empty())
      own.work.emplace_back([event = Event{other, other->end()}] { event.complete(); });
  }
  own.work.push_back(std::move(work));
}

void Device::synchronise(const void* handle) {
  ++counts.synchronisations;
  enqueue(handle, [] {});
  stream(handle)->run_until(stream(handle)->end());
}

void Device::synchronise_all() {
  for (const auto& [handle, stream] : streams) stream->run_until(stream->end());
}

Locked::Locked() : device_(the_device()), lock_(device_.mutex) {}

void reset_counts(bool traffic) {
  const Locked device;
  device->counts = device->watched = {};
  device->counts_traffic = traffic;
}

Counts counts() { return Locked()->counts; }
void watch_for_atomic(std::uint64_t value) { Locked()->watch = value; }
Counts counts_at_watch() { return Locked()->watched; }
void set_device_memory(std::size_t bytes) { Locked()->memory.capacity = bytes; }
void set_multiprocessors(int count) { Locked()->multiprocessors = count; }
std::size_t memory_in_use() { return Locked()->memory.used; }
void fail_call(int nth) {
  const Locked device;
  device->calls_until_failure = nth;
  device->faulted = false;
}
bool failure_pending() { return Locked()->calls_until_failure > 0; }

}  // namespace gpusim
