// The simulated device: its memory, its streams and its counts.
#pragma once

#include <fmt/core.h>

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "gpusim.hpp"

namespace gpusim {

using Address = std::uint64_t;

[[noreturn]] void stop(const std::string& message);
template <class... Arguments>
[[noreturn]] void fault(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  stop(fmt::format(format, std::forward<Arguments>(arguments)...));
}

/// All ones: NaN as a float, -1 as an integer, and no address.
inline constexpr char poison = char(0xFF);

/// Device addresses are not valid on the host, so a host that reads one crashes. Each allocation
/// has a range of its own, never reused, so that an overrun cannot land in another.
class Memory {
 public:
  static constexpr int range_bits = 36;
  static constexpr Address first = Address{1} << 60;
  static bool is_device(Address address) { return address >> 60 == 1; }

  /// 0 if there is no room.
  Address allocate(std::size_t bytes);
  void release(Address address);
  /// Null unless the whole span lies in one allocation.
  char* find(Address address, std::size_t bytes) {
    const Address index = (address - first) >> range_bits,
                  offset = address & ((Address{1} << range_bits) - 1);
    return index < blocks_.size() && offset + bytes <= blocks_[index].size()
               ? blocks_[index].data() + offset
               : nullptr;
  }
  /// `what` names the pointer in a fault.
  char* require(const void* pointer, std::size_t bytes, std::string_view what);
  Address largest() const;

  std::size_t capacity = std::size_t{1} << 28, used = 0;
  std::map<const char*, std::size_t> pinned;
  bool is_pinned(const void* pointer) const;

 private:
  std::vector<std::vector<char>> blocks_;
};

/// Work waits here until something waits for it, so that a missing synchronisation shows.
struct Stream {
  bool blocking = false;  ///< Ordered with the default stream.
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

struct Device {
  std::recursive_mutex mutex;
  Memory memory;
  std::map<const void*, std::shared_ptr<Stream>> streams{{nullptr, std::make_shared<Stream>()}};
  int multiprocessors = 1;

  Counts counts, watched;
  bool counts_traffic = false;
  std::optional<std::uint64_t> watch;
  int calls_until_failure = 0;
  bool faulted = false;  ///< As after a real kernel's fault, every later wait fails too.

  const std::shared_ptr<Stream>& stream(const void* handle);
  void enqueue(const void* handle, std::function<void()> work);
  void synchronise(const void* handle);
  void synchronise_all();
  bool should_fail() {
    if (calls_until_failure <= 0) return false;
    return --calls_until_failure == 0;
  }
};

/// Exclusive use of the one device.
class Locked {
 public:
  Locked();
  Device* operator->() const { return &device_; }
  Device& operator*() const { return device_; }

 private:
  Device& device_;
  std::scoped_lock<std::recursive_mutex> lock_;
};

}  // namespace gpusim
