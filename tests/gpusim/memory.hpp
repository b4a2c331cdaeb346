// The memory that kernels can reach: allocations on the devices, and managed and pinned ones.
#pragma once

#include <map>
#include <memory>
#include <string_view>

#include "fault.hpp"
#include "races.hpp"

namespace gpusim {

using Address = std::uint64_t;

/// All ones: NaN as a float, -1 as an integer, and no address.
inline constexpr char poison = char(0xFF);

struct Allocation {
  enum class Kind { device, managed, pinned };

  Kind kind;
  int device;
  Address address;
  std::vector<char> bytes;
  Shadow shadow{};
  bool written = false;  ///< By a kernel.
  /// Of reads in this launch, while it is not known whether this is a table.
  std::uint64_t bytes_read = 0, wavefronts = 0;
};

/// Device addresses are not valid on the host, so a host that reads one crashes. Each allocation
/// has a range of its own, never reused, so that an overrun cannot land in another.
class Memory {
 public:
  static constexpr int range_bits = 36;
  static constexpr Address first = Address{1} << 60;
  static bool is_device(Address address) { return address >> 60 == 1; }

  Allocation& allocate(Allocation::Kind kind, int device, std::size_t bytes);
  /// Returns the bytes that a device gets back, and which one.
  std::pair<std::size_t, int> release(Address address);
  /// The allocation in whose range the address lies, or null.
  Allocation* owner(Address address) const {
    if (!is_device(address)) return mapped(address);
    const Address index = (address - first) >> range_bits;
    return index < on_device_.size() ? on_device_[index].get() : nullptr;
  }
  bool is(const void* pointer, Allocation::Kind kind) const {
    const Allocation* found = owner(reinterpret_cast<Address>(pointer));
    return found != nullptr && found->kind == kind;
  }
  /// The bytes of device or managed memory at `pointer`, which `what` names in a fault.
  char* require(const void* pointer, std::size_t bytes, std::string_view what) const;
  const Allocation* largest() const;

 private:
  Allocation* mapped(Address address) const;

  std::vector<std::unique_ptr<Allocation>> on_device_;
  std::map<Address, std::unique_ptr<Allocation>> on_host_;
};

}  // namespace gpusim
