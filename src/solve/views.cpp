#include "solve/views.hpp"

#include <cstdlib>
#include <limits>
#include <numeric>

#include "solve/rows.hpp"
#include "support/text.hpp"

namespace lockstep {

using detail::Field;
using detail::refuse;

namespace {

/// Whether two of an array's entries are the same element.
bool overlaps_itself(const Field& field, Index systems, Index components) {
  const Index across = std::abs(field.system_stride), along = std::abs(field.component_stride);
  if (systems < 2 || components < 2) return false;
  const Index unit = std::gcd(across, along);
  return along / unit < systems && across / unit < components;
}

bool has_element_at(const Field& field, Index systems, const char* address) {
  for (int k = 0; k < field.components; ++k) {
    const auto distance = Index(std::intptr_t(address) - std::intptr_t(&field.as<char>(0, k)));
    if (distance == 0) return true;
    if (systems < 2 || (distance > 0) != (field.system_stride > 0) ||
        std::abs(distance) >= systems * std::abs(field.system_stride))
      continue;
    if (distance % field.system_stride == 0) return true;
  }
  return false;
}

}  // namespace

void detail::refuse_overlaps(const Job& job, const SlotNames& names) {
  const auto is_output = [&](int s) { return names[s] != nullptr && job.fields[s].written; };
  for (int first = 0; first < slot::count; ++first) {
    for (int second = 0; is_output(first) && second < slot::count; ++second) {
      if (first == second || !is_output(second)) continue;
      const Field &one = job.fields[first], &other = job.fields[second];
      if (has_element_at(other, job.count, one.data) ||
          has_element_at(other, job.count, &one.as<char>(job.count - 1, one.components - 1)))
        refuse("{} and {} are both written, but share memory", names[first], names[second]);
    }
  }
}

void ViewAccess::refuse_expired(const View& view, const char* name) {
  if (view.expired_ && *view.expired_)
    refuse("{} is a view of a temporary that no longer exists; give that array a name", name);
}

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
  refuse_expired(view, name);
  if (use == write && view.expired_) refuse("{} is written, so it cannot be a temporary", name);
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
    if (use == write && overlaps_itself(field, systems, components))
      refuse("{} is written, but its strides make the rows of its systems overlap", name);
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
  return detail::field_of(outcomes);
}

}  // namespace lockstep
