#include "device.hpp"

#include <cstdlib>
#include <sstream>
#include <utility>

namespace gpusim {
namespace {

/// Never destroyed, because static objects of the program free device memory as it exits.
Device& the_device() {
  static auto* const device = new Device;
  return *device;
}

/// The default stream is also known as cudaStreamLegacy, which is 1.
bool is_default(const void* handle) { return reinterpret_cast<Address>(handle) <= 1; }

template <class T>
void from_environment(const char* name, T& value) {
  if (const char* text = std::getenv(name)) value = T(std::stod(text));
}

}  // namespace

void stop(const std::string& message) {
  fmt::print(stderr, "gpusim: {}\n", message);
  std::abort();
}

void Stream::run_until(std::uint64_t position) {
  while (done < position) {
    const std::function<void()> next = std::move(work.front());
    work.pop_front();
    ++done;
    next();
  }
}

Device::Device() {
  from_environment("GPUSIM_SEED", hardware.seed);
  from_environment("GPUSIM_CYCLES", hardware.cycles_per_instruction);
  from_environment("GPUSIM_MEMORY", hardware.memory);
  from_environment("GPUSIM_SHARED", hardware.shared_bytes);
  from_environment("GPUSIM_CACHE", hardware.cache_bytes);
  if (const char* text = std::getenv("GPUSIM_DEVICES")) {
    hardware.capabilities.clear();
    std::istringstream list(text);
    for (std::string item;
         std::getline(list, item, ',') && hardware.capabilities.size() < max_devices;)
      hardware.capabilities.push_back(std::stoi(item));
  }
  random.seed(hardware.seed);
  counts_costs =
      std::getenv("GPUSIM_COUNTS") != nullptr || std::getenv("GPUSIM_PROFILE") != nullptr;
  if (counts_costs) std::atexit(write_reports);
}

const std::shared_ptr<Stream>& Device::stream(const void* handle) {
  if (is_default(handle)) {
    auto& own = streams[&used[current_device]];
    if (!own) own = std::make_shared<Stream>(Stream{current_device});
    return own;
  }
  // cudaStreamPerThread
  if (reinterpret_cast<Address>(handle) == 2) {
    thread_local std::array<char, max_devices> keys;
    auto& of_thread = streams[&keys[current_device]];
    if (!of_thread) of_thread = std::make_shared<Stream>(Stream{current_device, true});
    return of_thread;
  }
  const auto found = streams.find(handle);
  if (found == streams.end()) fault("{} is not a live stream", handle);
  return found->second;
}

void Device::enqueue(const void* handle, std::function<void()> work) {
  Stream& own = *stream(handle);
  for (const auto& [other_handle, other] : streams) {
    const bool ordered =
        is_default(handle) ? other->blocking : own.blocking && other_handle == &used[own.device];
    if (ordered && other->device == own.device && !other->work.empty())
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

void reset_counts(bool costs) {
  const Locked device;
  device->counts = device->watched = {};
  device->counts_costs = costs;
}

Counts counts() { return Locked()->counts; }
void watch_for_atomic(std::uint64_t value) { Locked()->watch = value; }
Counts counts_at_watch() { return Locked()->watched; }

Hardware hardware() { return Locked()->hardware; }
void set_hardware(const Hardware& hardware) {
  const Locked device;
  device->hardware = hardware;
  device->random.seed(hardware.seed);
  device->contexts.clear();
  device->ran_kernels.clear();
}
std::size_t memory_in_use() { return Locked()->used[current_device]; }
std::set<int> devices_with_contexts() { return Locked()->contexts; }
std::set<int> devices_that_ran_kernels() { return Locked()->ran_kernels; }

void fail_call(int nth) {
  const Locked device;
  device->calls_until_failure = nth;
  device->instructions_until_failure.reset();
  device->faulted = false;
}
void fail_kernel_after(std::uint64_t instructions) {
  Locked()->instructions_until_failure = instructions;
}
bool failure_pending() {
  const Locked device;
  return device->calls_until_failure > 0 || device->instructions_until_failure;
}

std::string catch_fault(const std::function<void()>& work) {
  Locked()->caught = "";
  work();
  const Locked device;
  device->synchronise_all();
  device->faulted = false;
  return std::exchange(device->caught, {}).value_or("");
}

void omit_barriers(std::function<bool(const std::vector<Line>&)> omit) {
  Locked()->omits_barrier = std::move(omit);
}

}  // namespace gpusim
