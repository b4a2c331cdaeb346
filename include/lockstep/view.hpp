#pragma once

#include <cstddef>
#include <memory>
#include <ranges>
#include <type_traits>

#include "lockstep/detail/step/job.hpp"

namespace lockstep {

namespace detail {

/// A default argument that lives exactly as long as the temporaries of the caller's expression.
struct Lifetime {
  std::shared_ptr<bool> over = std::make_shared<bool>(false);

  Lifetime() = default;
  Lifetime(const Lifetime&) = delete;
  Lifetime& operator=(const Lifetime&) = delete;
  ~Lifetime() { *over = true; }
};

template <class Range>
concept NumberRange = std::ranges::contiguous_range<Range> &&
                      Number<std::remove_cvref_t<std::ranges::range_reference_t<Range>>>;

}  // namespace detail

/// An array of the caller's with a row for each system, in host or device memory. It owns nothing.
/// Elements are double or float, whatever the solver's precision; a mask's may also be int.
class View {
 public:
  template <class T>
  static constexpr bool holds = detail::Number<std::remove_const_t<T>>;

  /// No array.
  View() = default;

  /// The same value for every system.
  View(double constant) : kind_(Kind::constant) { field_.constant = constant; }

  /// `size` elements, each system's row after the last.
  template <class T>
    requires holds<T>
  View(T* data, Index size) : kind_(Kind::packed), size_(size), writable_(!std::is_const_v<T>) {
    field_.data = const_cast<char*>(reinterpret_cast<const char*>(data));
    field_.component_stride = sizeof(T);
    using Plain = std::remove_const_t<T>;
    field_.element = std::is_same_v<Plain, double>  ? detail::Element::f64
                     : std::is_same_v<Plain, float> ? detail::Element::f32
                                                    : detail::Element::i32;
  }

  /// A vector, array or span, read in the same way.
  template <detail::NumberRange Range>
    requires std::ranges::borrowed_range<Range>
  View(Range&& range) : View(std::ranges::data(range), Index(std::ranges::size(range))) {}

  /// A temporary array may only be read, by a call in the same expression. A call that would write
  /// it, or that comes after it is gone, throws InputError.
  template <detail::NumberRange Range>
    requires(!std::ranges::borrowed_range<Range>)
  View(Range&& range, const detail::Lifetime& lifetime = {}) : View(range) {
    expired_ = lifetime.over;
  }

  /// Component j of system i is data[i * system_stride + j * component_stride]. A system stride of
  /// 0 gives every system the same row.
  template <class T>
    requires holds<T>
  static View strided(T* data, Index systems, Index system_stride, Index component_stride = 1) {
    View view(data, systems);
    view.kind_ = Kind::strided;
    view.field_.system_stride = system_stride * Index(sizeof(T));
    view.field_.component_stride = component_stride * Index(sizeof(T));
    return view;
  }

  explicit operator bool() const { return kind_ != Kind::absent; }

 private:
  friend struct ViewAccess;
  enum class Kind { absent, constant, packed, strided };
  Kind kind_ = Kind::absent;
  Index size_ = 0;  // Elements if packed, systems if strided.
  bool writable_ = false;
  std::shared_ptr<const bool> expired_;  // Only of a temporary.
  detail::Field field_;
};

}  // namespace lockstep
