#pragma once

#include <cstdint>
#include <cstring>
#include <ranges>
#include <type_traits>

namespace lockstep::detail {

/// The FNV-1a hash of numbers, and of pairs and ranges of them.
class Fingerprint {
 public:
  template <class... Values>
  Fingerprint& add(const Values&... values) {
    (add_one(values), ...);
    return *this;
  }
  std::uint64_t value() const { return hash_; }

 private:
  template <class T>
  void add_one(const T& value) {
    if constexpr (std::ranges::range<T>) {
      add(std::size(value));
      for (const auto& item : value) add(item);
    } else if constexpr (std::is_scalar_v<T>) {
      unsigned char bytes[sizeof value];
      std::memcpy(bytes, &value, sizeof value);
      for (const unsigned char byte : bytes) hash_ = (hash_ ^ byte) * 0x100000001b3;
    } else {
      add(value.first, value.second);
    }
  }

  std::uint64_t hash_ = 0xcbf29ce484222325;
};

}  // namespace lockstep::detail
