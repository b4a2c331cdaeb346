// Interval arithmetic, which bounds a function of time over a whole span. Ends are not rounded
// outward: the bounds are on what the same operations give in floating point.
#pragma once

#include "lockstep/detail/lane/scalar.hpp"

namespace lockstep::detail {

/// What a condition can be over an interval.
struct Truth {
  bool can_hold, can_fail;

  friend LOCKSTEP_FN Truth operator&&(Truth a, Truth b) {
    return {a.can_hold && b.can_hold, a.can_fail || b.can_fail};
  }
  friend LOCKSTEP_FN Truth operator||(Truth a, Truth b) { return !(!a && !b); }
  friend LOCKSTEP_FN Truth operator!(Truth a) { return {a.can_fail, a.can_hold}; }
};

/// Both ends are NaN if every value is. If only some are, it is the whole line.
struct Interval {
  double low, high;

  Interval() = default;
  LOCKSTEP_FN Interval(double point) : low(point), high(point) {}
  /// From its ends, in either order.
  LOCKSTEP_FN Interval(double a, double b) : low(math::min(a, b)), high(math::max(a, b)) {
    if (is_nan(a) != is_nan(b)) low = -(high = infinity);
  }
  static LOCKSTEP_FN bool is_nan(double x) { return !(x <= infinity); }
  static LOCKSTEP_FN Interval whole() { return {-infinity, infinity}; }
  static LOCKSTEP_FN Interval hull(Interval a, Interval b) {
    return {Interval(a.low, b.low).low, Interval(a.high, b.high).high};
  }
  /// For a function that is monotonic in each argument.
  template <class Function>
  static LOCKSTEP_FN Interval corners(Interval a, Interval b, Function f) {
    return hull({f(a.low, b.low), f(a.high, b.high)}, {f(a.low, b.high), f(a.high, b.low)});
  }
  LOCKSTEP_FN bool contains(double x) const { return low <= x && x <= high; }
  /// Whether it holds phase + k period, for some whole k.
  LOCKSTEP_FN bool meets(double phase, double period) const {
    return phase + period * ::ceil((low - phase) / period) <= high;
  }

  friend LOCKSTEP_FN Interval operator-(Interval a) { return {-a.high, -a.low}; }
  friend LOCKSTEP_FN Interval operator+(Interval a, Interval b) {
    return {a.low + b.low, a.high + b.high};
  }
  friend LOCKSTEP_FN Interval operator-(Interval a, Interval b) { return a + -b; }
  friend LOCKSTEP_FN Interval operator*(Interval a, Interval b) {
    return corners(a, b, [](double x, double y) { return x * y; });
  }
  friend LOCKSTEP_FN Interval operator/(Interval a, Interval b) {
    if (b.contains(0) && b.low < b.high) return whole();
    return corners(a, b, [](double x, double y) { return x / y; });
  }

  friend LOCKSTEP_FN Truth operator<(Interval a, Interval b) {
    return {a.low < b.high, !(a.high < b.low)};
  }
  friend LOCKSTEP_FN Truth operator<=(Interval a, Interval b) {
    return {a.low <= b.high, !(a.high <= b.low)};
  }
  friend LOCKSTEP_FN Truth operator==(Interval a, Interval b) { return a <= b && b <= a; }
  friend LOCKSTEP_FN Truth operator!=(Interval a, Interval b) { return !(a == b); }
};

/// A plain number must not find these functions by conversion.
template <class T>
concept IsInterval = same<T, Interval>;

}  // namespace lockstep::detail

namespace lockstep::math {

template <detail::IsInterval I>
LOCKSTEP_FN I select(detail::Truth truth, I a, I b) {
  return !truth.can_fail ? a : !truth.can_hold ? b : I::hull(a, b);
}
template <detail::IsInterval I>
LOCKSTEP_FN I min(I a, I b) {
  return {min(a.low, b.low), min(a.high, b.high)};
}
template <detail::IsInterval I>
LOCKSTEP_FN I max(I a, I b) {
  return -min(-a, -b);
}
template <detail::IsInterval I>
LOCKSTEP_FN I abs(I x) {
  return x.contains(0) ? I(0, max(-x.low, x.high)) : I(abs(x.low), abs(x.high));
}

#define LOCKSTEP_MONOTONIC(name)        \
  template <detail::IsInterval I>       \
  LOCKSTEP_FN I name(I x) {             \
    return {name(x.low), name(x.high)}; \
  }
LOCKSTEP_MONOTONIC(sqrt)
LOCKSTEP_MONOTONIC(exp)
LOCKSTEP_MONOTONIC(log)
LOCKSTEP_MONOTONIC(log10)
LOCKSTEP_MONOTONIC(atan)
LOCKSTEP_MONOTONIC(sinh)
LOCKSTEP_MONOTONIC(tanh)
LOCKSTEP_MONOTONIC(floor)
LOCKSTEP_MONOTONIC(expm1)
LOCKSTEP_MONOTONIC(log1p)
LOCKSTEP_MONOTONIC(erf)
#undef LOCKSTEP_MONOTONIC

template <detail::IsInterval I>
LOCKSTEP_FN I erfc(I x) {
  return {erfc(x.high), erfc(x.low)};
}
template <detail::IsInterval I>
LOCKSTEP_FN I asin(I x) {
  return x.low < -1 && x.high > 1 ? I::whole() : I(asin(x.low), asin(x.high));
}
template <detail::IsInterval I>
LOCKSTEP_FN I acos(I x) {
  return x.low < -1 && x.high > 1 ? I::whole() : I(acos(x.low), acos(x.high));
}
template <detail::IsInterval I>
LOCKSTEP_FN I cosh(I x) {
  return {cosh(abs(x).low), cosh(abs(x).high)};
}

#define LOCKSTEP_WAVE(name, crest)                                         \
  template <detail::IsInterval I>                                          \
  LOCKSTEP_FN I name(I x) {                                                \
    const I ends(name(x.low), name(x.high));                               \
    return {x.meets((crest) + detail::pi, 2 * detail::pi) ? -1 : ends.low, \
            x.meets(crest, 2 * detail::pi) ? 1 : ends.high};               \
  }
LOCKSTEP_WAVE(sin, detail::pi / 2)
LOCKSTEP_WAVE(cos, 0)
#undef LOCKSTEP_WAVE

template <detail::IsInterval I>
LOCKSTEP_FN I tan(I x) {
  return x.low < x.high && x.meets(detail::pi / 2, detail::pi) ? I::whole()
                                                               : I(tan(x.low), tan(x.high));
}
template <detail::IsInterval I>
LOCKSTEP_FN I pow(I base, I exponent) {
  const I ends = I::corners(base, exponent, [](double x, double y) { return pow(x, y); });
  if (!(base.low < 0 && base.high >= 0)) return ends;
  return exponent.low > 0 ? I::hull(ends, 0) : I::whole();
}
template <detail::IsInterval I>
LOCKSTEP_FN I atan2(I y, I x) {
  if (y.contains(0) && y.low < y.high && x.low <= 0) return {-detail::pi, detail::pi};
  return I::corners(y, x, [](double a, double b) { return atan2(a, b); });
}

}  // namespace lockstep::math
