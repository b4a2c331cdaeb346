// Forward-mode automatic differentiation over any lane type.
#pragma once

#include "lockstep/detail/lane/scalar.hpp"
#ifndef __CUDACC_RTC__
#include "lockstep/detail/lane/pack_trigonometry.hpp"
#endif

namespace lockstep::detail {

template <class L>
struct Dual;
template <class T>
inline constexpr bool is_dual = false;
template <class L>
inline constexpr bool is_dual<Dual<L>> = true;

/// A dual number of dual numbers gives second derivatives.
template <class L>
struct Dual {
  L value, slope;

  Dual() = default;
  template <class U>
    requires(Number<U> || same<U, L>)
  LOCKSTEP_FN Dual(U constant) : value(L(constant)), slope(0) {}
  LOCKSTEP_FN Dual(const L& value, const L& slope) : value(value), slope(slope) {}

  friend LOCKSTEP_FN Dual operator+(const Dual& a, const Dual& b) {
    return {a.value + b.value, a.slope + b.slope};
  }
  friend LOCKSTEP_FN Dual operator-(const Dual& a, const Dual& b) {
    return {a.value - b.value, a.slope - b.slope};
  }
  friend LOCKSTEP_FN Dual operator-(const Dual& a) { return {-a.value, -a.slope}; }
  friend LOCKSTEP_FN Dual operator*(const Dual& a, const Dual& b) {
    return {a.value * b.value, a.slope * b.value + a.value * b.slope};
  }
  friend LOCKSTEP_FN Dual operator/(const Dual& a, const Dual& b) {
    const L quotient = a.value / b.value;
    return {quotient, (a.slope - quotient * b.slope) / b.value};
  }
  LOCKSTEP_FN Dual& operator+=(const Dual& b) { return *this = *this + b; }
  LOCKSTEP_FN Dual& operator-=(const Dual& b) { return *this = *this - b; }
  LOCKSTEP_FN Dual& operator*=(const Dual& b) { return *this = *this * b; }
  LOCKSTEP_FN Dual& operator/=(const Dual& b) { return *this = *this / b; }

  friend LOCKSTEP_FN auto operator<(const Dual& a, const Dual& b) { return a.value < b.value; }
  friend LOCKSTEP_FN auto operator<=(const Dual& a, const Dual& b) { return a.value <= b.value; }
  friend LOCKSTEP_FN auto operator>(const Dual& a, const Dual& b) { return a.value > b.value; }
  friend LOCKSTEP_FN auto operator>=(const Dual& a, const Dual& b) { return a.value >= b.value; }
  friend LOCKSTEP_FN auto operator==(const Dual& a, const Dual& b) { return a.value == b.value; }
  friend LOCKSTEP_FN auto operator!=(const Dual& a, const Dual& b) { return a.value != b.value; }

  /// The chain rule. An infinite derivative, as of sqrt at 0, must not spoil other directions.
  LOCKSTEP_FN L chain(const L& derivative) const {
    if constexpr (is_dual<L>) {
      return {L(slope.value, slope.value).chain(derivative.value),
              slope.chain(derivative.value) + L(slope.value, slope.value).chain(derivative.slope)};
    } else {
      return math::select(slope == L(0), L(0), derivative * slope);
    }
  }
};

template <class L>
L value_type_of(const L&);
template <class L>
L value_type_of(const Dual<L>&);
template <class V>
using Undifferentiated = decltype(value_type_of(V()));

template <class A, class B>
concept DualPair = is_dual<A> || is_dual<B>;

template <class L>
LOCKSTEP_FN Dual<L> bounded_exp2(const Dual<L>& x) {
  const L value = bounded_exp2(x.value);
  return {value, value * L(ln2) * x.slope};
}
template <class L>
LOCKSTEP_FN Dual<L> positive_log(const Dual<L>& x) {
  return {positive_log(x.value), x.slope / x.value};
}

}  // namespace lockstep::detail

namespace lockstep::math {

template <class Mask, class A, class B>
  requires detail::DualPair<A, B>
LOCKSTEP_FN auto select(const Mask& mask, const A& a, const B& b) {
  const decltype(a + b) x = a, y = b;
  return decltype(a + b)(select(mask, x.value, y.value), select(mask, x.slope, y.slope));
}
template <class A, class B>
  requires detail::DualPair<A, B>
LOCKSTEP_FN auto min(const A& a, const B& b) {
  return select(b < a, b, a);
}
template <class A, class B>
  requires detail::DualPair<A, B>
LOCKSTEP_FN auto max(const A& a, const B& b) {
  return select(b > a, b, a);
}

// `derivative` is written in terms of the argument x and the result f.
#define LOCKSTEP_DUAL_FUNCTION(name, derivative)                  \
  template <class L>                                              \
  LOCKSTEP_FN detail::Dual<L> name(const detail::Dual<L>& dual) { \
    const L x = dual.value, f = name(x);                          \
    return {f, dual.chain(derivative)};                           \
  }
LOCKSTEP_DUAL_FUNCTION(abs, select(x < L(0), L(-1), L(1)))
LOCKSTEP_DUAL_FUNCTION(sqrt, L(0.5) / f)
LOCKSTEP_DUAL_FUNCTION(exp, f)
LOCKSTEP_DUAL_FUNCTION(log, L(1) / x)
LOCKSTEP_DUAL_FUNCTION(log10, L(1 / detail::ln10) / x)
LOCKSTEP_DUAL_FUNCTION(sin, cos(x))
LOCKSTEP_DUAL_FUNCTION(cos, -sin(x))
LOCKSTEP_DUAL_FUNCTION(tan, L(1) + f * f)
LOCKSTEP_DUAL_FUNCTION(asin, L(1) / sqrt(L(1) - x * x))
LOCKSTEP_DUAL_FUNCTION(acos, L(-1) / sqrt(L(1) - x * x))
LOCKSTEP_DUAL_FUNCTION(atan, L(1) / (L(1) + x * x))
LOCKSTEP_DUAL_FUNCTION(sinh, cosh(x))
LOCKSTEP_DUAL_FUNCTION(cosh, sinh(x))
LOCKSTEP_DUAL_FUNCTION(tanh, L(1) - f * f)
LOCKSTEP_DUAL_FUNCTION(floor, L(0))
LOCKSTEP_DUAL_FUNCTION(expm1, exp(x))
LOCKSTEP_DUAL_FUNCTION(log1p, L(1) / (L(1) + x))
LOCKSTEP_DUAL_FUNCTION(erf, L(detail::two_over_root_pi) * exp(-x * x))
LOCKSTEP_DUAL_FUNCTION(erfc, L(-detail::two_over_root_pi) * exp(-x * x))
#undef LOCKSTEP_DUAL_FUNCTION

template <class A, class B>
  requires detail::DualPair<A, B>
LOCKSTEP_FN auto pow(const A& base, const B& exponent) {
  using D = decltype(base + exponent);
  using L = decltype(D::value);
  const D x = base, y = exponent;
  const L f = pow(x.value, y.value);
  L slope = x.chain(y.value * pow(x.value, y.value - L(1)));
  if constexpr (detail::is_dual<B>) slope += y.chain(select(f == L(0), L(0), f * log(x.value)));
  return D(f, slope);
}
template <class L>
LOCKSTEP_FN detail::Dual<L> atan2(const detail::Dual<L>& y, const detail::Dual<L>& x) {
  const L radius2 = x.value * x.value + y.value * y.value;
  return {atan2(y.value, x.value), y.chain(x.value / radius2) - x.chain(y.value / radius2)};
}

}  // namespace lockstep::math
