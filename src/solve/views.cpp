#include "solve/views.hpp"

#include <limits>

#include "support/text.hpp"

namespace lockstep {

using detail::Field;
using detail::refuse;

Index ViewAccess::rows(const View& view, const char* name, int components) {
  if (view.kind_ == View::Kind::absent || view.kind_ == View::Kind::constant)
    refuse("{} must be an array", name);
  if (view.size_ < 0) refuse("{} has a negative size", name);
  if (view.kind_ == View::Kind::strided) return view.size_;
  if (view.size_ % components != 0)
    refuse("{} has {} values, which is not a multiple of {}", name, view.size_, components);
  return view.size_ / components;
}

Field ViewAccess::field(const View& view, const char* name, Index systems, Index components,
                        Use use) {
  Field field = view.field_;
  if (view.kind_ == View::Kind::absent) return field;
  field.given = true;
  if (use == write && !view.writable_) refuse("{} must be an array that can be written", name);
  if (view.kind_ == View::Kind::constant || systems == 0 || components == 0)
    return {.given = true, .constant = field.constant};
  if (components > std::numeric_limits<int>::max())
    refuse("{} has {} values for each system, which is beyond the limit of 2^31", name, components);
  if (field.data == nullptr && view.size_ != 0) refuse("{} is a null pointer", name);
  if (use == write && field.element == detail::Element::i32)
    refuse("{} must hold doubles or floats", name);
  if (view.kind_ == View::Kind::strided) {
    if (view.size_ != systems)
      refuse("{} has {} rows, but there are {} systems", name, view.size_, systems);
    if (use == write && ((systems > 1 && field.system_stride == 0) ||
                         (components > 1 && field.component_stride == 0))) {
      refuse("{} is written, so its strides cannot be 0", name);
    }
  } else if (view.size_ == systems * components) {
    field.system_stride = components * field.component_stride;
  } else if (use == write || view.size_ != components) {
    refuse("{} has {} values, but {} systems need {} each", name, view.size_, systems, components);
  }
  field.components = int(components);
  field.written = use == write;
  return field;
}

Field ViewAccess::field(std::span<Outcome> outcomes, Index systems) {
  if (outcomes.empty()) return {};
  if (std::ssize(outcomes) != systems)
    refuse("outcomes has {} entries, but there are {} systems", outcomes.size(), systems);
  return {reinterpret_cast<char*>(outcomes.data()),
          sizeof(Outcome),
          sizeof(Outcome),
          1,
          detail::Element::outcome,
          true};
}

}  // namespace lockstep
