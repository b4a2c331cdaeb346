// Checks a caller's views against a call's shape, and turns them into fields.
#pragma once

#include <array>
#include <span>

#include "lockstep/view.hpp"

namespace lockstep {

struct ViewAccess {
  enum Use { read, write };

  /// How many systems an array has. `name` is for messages.
  static Index rows(const View& view, const char* name, int components);
  /// An absent view gives a field without data that reads as zero.
  static detail::Field field(const View& view, const char* name, Index systems, Index components,
                             Use use);
  static detail::Field field(std::span<Outcome> outcomes, Index systems);

 private:
  static void refuse_expired(const View& view, const char* name);
};

namespace detail {

using SlotNames = std::array<const char*, slot::count>;
/// Of the named fields that are written, refuses one that begins or ends on an element of another.
void refuse_overlaps(const Job& job, const SlotNames& names);

}  // namespace detail
}  // namespace lockstep
