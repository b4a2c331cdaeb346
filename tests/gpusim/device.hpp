// The simulated machine: its devices' memory, its streams and its counts.
#pragma once

#include <deque>
#include <mutex>
#include <optional>
#include <random>

#include "gpusim.hpp"
#include "memory.hpp"

namespace gpusim {

/// Work waits here until something waits for it, so that a missing synchronisation shows.
struct Stream {
  int device = 0;
  bool blocking = false;  ///< Ordered with its device's default stream.
  std::deque<std::function<void()>> work{};
  std::uint64_t done = 0;

  std::uint64_t end() const { return done + work.size(); }
  void run_until(std::uint64_t position);
};

/// A position in a stream.
struct Event {
  std::shared_ptr<Stream> stream;
  std::uint64_t position = 0;

  void complete() const {
    if (stream) stream->run_until(position);
  }
};

inline constexpr int max_devices = 8;
inline thread_local int current_device = 0;
inline thread_local bool has_context = false;  ///< One is current, and it is that device's.

struct Device {
  Device();

  std::recursive_mutex mutex;
  Hardware hardware;
  Memory memory;
  std::array<std::size_t, max_devices> used{};
  std::map<const void*, std::shared_ptr<Stream>> streams;
  std::set<int> contexts, ran_kernels;
  int process = 0;  ///< That first used the runtime. A child that it forks cannot.
  Time now = 1;
  std::mt19937_64 random;

  Counts counts, watched;
  bool counts_costs = false;
  std::optional<std::uint64_t> watch;
  std::function<bool(const std::vector<Line>&)> omits_barrier;

  int calls_until_failure = 0;
  std::optional<std::uint64_t> instructions_until_failure;
  bool faulted = false;  ///< As after a real kernel's fault, every later wait fails too.
  std::optional<std::string> caught;  ///< Set while a test expects a fault.

  int capability() const { return hardware.capabilities[current_device]; }
  /// The default stream is that of the current device.
  const std::shared_ptr<Stream>& stream(const void* handle);
  void enqueue(const void* handle, std::function<void()> work);
  void synchronise(const void* handle);
  void synchronise_all();
  bool should_fail() {
    if (calls_until_failure <= 0) return false;
    return --calls_until_failure == 0;
  }
};

/// Exclusive use of the machine.
class Locked {
 public:
  Locked();
  Device* operator->() const { return &device_; }
  Device& operator*() const { return device_; }

 private:
  Device& device_;
  std::scoped_lock<std::recursive_mutex> lock_;
};

/// Writes the files that the environment asks for.
void write_reports();

}  // namespace gpusim
