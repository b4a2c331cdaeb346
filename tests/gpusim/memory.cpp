#include "memory.hpp"

#include <algorithm>

namespace gpusim {

Allocation& Memory::allocate(Allocation::Kind kind, int device, std::size_t bytes) {
  auto made = std::make_unique<Allocation>(
      Allocation{kind, device, 0, std::vector(std::max<std::size_t>(bytes, 1), poison)});
  if (kind == Allocation::Kind::device) {
    made->address = first + (on_device_.size() << range_bits);
    return *on_device_.emplace_back(std::move(made));
  }
  const Address address = made->address = reinterpret_cast<Address>(made->bytes.data());
  return *(on_host_[address] = std::move(made));
}

std::pair<std::size_t, int> Memory::release(Address address) {
  const Allocation* found = owner(address);
  if (found == nullptr || found->address != address)
    fault("freeing {:#x}, which is not the start of a live allocation", address);
  const std::pair freed{is_device(address) ? found->bytes.size() : 0, found->device};
  if (is_device(address)) on_device_[(address - first) >> range_bits].reset();
  else on_host_.erase(address);
  return freed;
}

Allocation* Memory::mapped(Address address) const {
  const auto after = on_host_.upper_bound(address);
  if (after == on_host_.begin()) return nullptr;
  Allocation* before = std::prev(after)->second.get();
  return address - before->address < before->bytes.size() ? before : nullptr;
}

char* Memory::require(const void* pointer, std::size_t bytes, std::string_view what) const {
  const auto address = reinterpret_cast<Address>(pointer);
  Allocation* found = owner(address);
  if (!is_device(address) && !is(pointer, Allocation::Kind::managed))
    fault("{} is a host pointer, but must be in device memory", what);
  if (found == nullptr || address - found->address + bytes > found->bytes.size())
    fault("{} is out of bounds: {} bytes at {:#x}", what, bytes, address);
  return found->bytes.data() + (address - found->address);
}

const Allocation* Memory::largest() const {
  const auto size = [](const auto& one) { return one ? one->bytes.size() : 0; };
  return on_device_.empty() ? nullptr : std::ranges::max_element(on_device_, {}, size)->get();
}

}  // namespace gpusim
