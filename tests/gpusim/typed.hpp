#pragma once

#include "warp.hpp"

namespace gpusim {

/// Calls `use` with a value of the C++ type that a PTX type stands for, and returns its handler.
template <class Use>
Handler with_type(std::string_view type, Use use) {
  if (type == "f64") return use(double{});
  if (type == "f32") return use(float{});
  if (type == "pred") return use(bool{});
  const bool is_signed = type[0] == 's';
  switch (type[0] == 'f' ? 0 : type_bytes(type)) {
    case 1: return is_signed ? use(std::int8_t{}) : use(std::uint8_t{});
    case 2: return is_signed ? use(std::int16_t{}) : use(std::uint16_t{});
    case 4: return is_signed ? use(std::int32_t{}) : use(std::uint32_t{});
    case 8: return is_signed ? use(std::int64_t{}) : use(std::uint64_t{});
    default: return nullptr;
  }
}

}  // namespace gpusim
