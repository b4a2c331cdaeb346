// The scalar lane: one system in one GPU thread. pack.hpp gives the same operations for SIMD.
#pragma once

#ifndef __CUDACC_RTC__
#include <cmath>
#endif

#include "lockstep/detail/lane/polynomials.hpp"

namespace lockstep::math {

#define LOCKSTEP_SCALAR_FUNCTION(name, library)                   \
  template <detail::Floating T>                                   \
  LOCKSTEP_FN T name(T x) {                                       \
    if constexpr (detail::same<T, float>) return ::library##f(x); \
    else return ::library(x);                                     \
  }
LOCKSTEP_SCALAR_FUNCTION(abs, fabs)
LOCKSTEP_SCALAR_FUNCTION(sqrt, sqrt)
LOCKSTEP_SCALAR_FUNCTION(exp, exp)
LOCKSTEP_SCALAR_FUNCTION(log, log)
LOCKSTEP_SCALAR_FUNCTION(log10, log10)
LOCKSTEP_SCALAR_FUNCTION(sin, sin)
LOCKSTEP_SCALAR_FUNCTION(cos, cos)
LOCKSTEP_SCALAR_FUNCTION(tan, tan)
LOCKSTEP_SCALAR_FUNCTION(asin, asin)
LOCKSTEP_SCALAR_FUNCTION(acos, acos)
LOCKSTEP_SCALAR_FUNCTION(atan, atan)
LOCKSTEP_SCALAR_FUNCTION(sinh, sinh)
LOCKSTEP_SCALAR_FUNCTION(cosh, cosh)
LOCKSTEP_SCALAR_FUNCTION(tanh, tanh)
LOCKSTEP_SCALAR_FUNCTION(floor, floor)
LOCKSTEP_SCALAR_FUNCTION(expm1, expm1)
LOCKSTEP_SCALAR_FUNCTION(log1p, log1p)
LOCKSTEP_SCALAR_FUNCTION(erf, erf)
LOCKSTEP_SCALAR_FUNCTION(erfc, erfc)
#undef LOCKSTEP_SCALAR_FUNCTION

template <detail::Floating T, detail::Number U>
LOCKSTEP_FN T pow(T x, U y) {
  if constexpr (detail::same<T, float>) return ::powf(x, T(y));
  else return ::pow(x, T(y));
}
template <detail::Floating T>
LOCKSTEP_FN T atan2(T y, T x) {
  if constexpr (detail::same<T, float>) return ::atan2f(y, x);
  else return ::atan2(y, x);
}
/// `min` and `max` return their first argument when either is NaN.
template <detail::Number A, detail::Number B>
LOCKSTEP_FN auto min(A a, B b) {
  return b < a ? b : a;
}
template <detail::Number A, detail::Number B>
LOCKSTEP_FN auto max(A a, B b) {
  return b > a ? b : a;
}
template <detail::Number A, detail::Number B>
LOCKSTEP_FN auto select(bool mask, A a, B b) {
  return mask ? a : b;
}

}  // namespace lockstep::math

namespace lockstep::detail {

/// The types that go with a lane type. Time and step control are double at any precision.
template <class L>
struct Lanes {
  using Real = L;
  using Time = double;
  using Mask = bool;
  using Count = int;  ///< Half a double's registers.
  static constexpr int width = 1;
};

/// As many floats as L has doubles.
template <class L>
struct Floats {
  using Type = float;
};
template <class L, bool Mixed>
struct WorkLaneOf {
  using Type = L;
};
template <class L>
struct WorkLaneOf<L, true> : Floats<L> {};
/// The lane of the Jacobian and its factors, where L is that of the state.
template <class L, bool Mixed>
using WorkLane = typename WorkLaneOf<L, Mixed>::Type;

LOCKSTEP_FN bool any(bool mask) { return mask; }
LOCKSTEP_FN bool test(bool mask, int /*lane*/) { return mask; }
LOCKSTEP_FN void assign(bool& mask, int /*lane*/, bool value) { mask = value; }
template <Number T>
LOCKSTEP_FN T& at(T& x, int /*lane*/) {
  return x;
}
template <class To, Floating T>
LOCKSTEP_FN To convert(T x) {
  return To(x);
}
/// The nearest whole number, for |x| < 2^51.
LOCKSTEP_FN double nearest(double x) { return ::rint(x); }

/// For a positive, normal x: the whole k and the m from 1 to 2 such that x = m 2^k.
LOCKSTEP_FN void split_exponent(double x, double& k, double& m) {
  const auto bits = __builtin_bit_cast(long long, x);
  k = int(bits >> 52) - 1023;
  m = __builtin_bit_cast(double, (bits & 0xfffffffffffffLL) | 0x3ff0000000000000LL);
}
/// 2^k, for a whole k within the range of exponents.
LOCKSTEP_FN double whole_power_of_two(double k) {
  return __builtin_bit_cast(double, (int(k) + 1023LL) << 52);
}

/// The integers of a floating type's size.
template <class T>
struct BitsOf {
  using Type = long long;
  using Unsigned = unsigned long long;
};
template <>
struct BitsOf<float> {
  using Type = int;
  using Unsigned = unsigned;
};

/// The value whose bits are a function of the bits of a and b.
template <Floating T, class Function>
LOCKSTEP_FN T from_bits(T a, T b, Function function) {
  using Bits = typename BitsOf<T>::Unsigned;
  return __builtin_bit_cast(
      T, Bits(function(__builtin_bit_cast(Bits, a), __builtin_bit_cast(Bits, b))));
}

/// x 2^k, given k + rounder, where that is within the range of exponents.
template <class L>
LOCKSTEP_FN L times_power_of_two(const L& x, const L& shifted) {
  return from_bits(x, shifted, [](const auto& bits, const auto& k) LOCKSTEP_LAMBDA {
    return bits + (k << mantissa_bits<typename Lanes<L>::Real>);
  });
}

// On the host, single values and packs get the same bits from these.

/// 2^x, where that is known to be a normal number.
template <Digits D = Digits::all, class L>
LOCKSTEP_FN L modest_exp2(const L& x) {
  using T = typename Lanes<L>::Real;
  const L shifted = x + rounder<T>;
  return times_power_of_two(exp2_near_zero<T, D>(x - (shifted - rounder<T>)), shifted);
}

template <class L>
LOCKSTEP_FN L log_by_exponent(const L& x) {
  using T = typename Lanes<L>::Real;
  const L shift = rounder<T>;
  const L biased = from_bits(
      x * T(1.4142135623730951), shift, [](const auto& bits, const auto& rounding) LOCKSTEP_LAMBDA {
        return ((bits >> mantissa_bits<T>)&(2 * exponent_bias<T> + 1)) + rounding;
      });
  const L k = biased - (rounder<T> + exponent_bias<T>);
  return log_from_parts<T>(k, x * times_power_of_two(L(1), shift - k));
}

/// 2^x that stays finite however large x is.
template <Digits D = Digits::all, Floating T>
LOCKSTEP_FN T bounded_exp2(T x) {
#ifdef __CUDA_ARCH__
  if constexpr (same<T, float>) return ::exp2f(math::min(x, 126.0F));
  // The library's double functions take twice the instructions, and their branches keep the
  // assembler from overlapping two calls. Where doubles are slow, integers do the rest for less.
  int high, low;
  if constexpr (D == Digits::seven) {
    // The sum's mantissa is x in fixed point, with 24 bits after the point.
    const long long fixed = __double_as_longlong(x + 0x1.8p28);
    float power;
    asm("ex2.approx.ftz.f32 %0, %1;" : "=f"(power) : "f"(float(int(fixed) & 0xFFFFFF) * 0x1p-24F));
    const unsigned bits = __float_as_uint(power);
    high = int(bits >> 3) + ((1023 - 127 + int(fixed >> 24)) << 20);
    low = int(bits << 29);
  } else {
    const double shifted = x + rounder<double>;
    const double power = exp2_near_zero<double>(x - (shifted - rounder<double>));
    high = __double2hiint(power) + (__double2loint(shifted) << 20);
    low = __double2loint(power);
  }
  constexpr int high_of_1021 = 0x408FE800, high_of_infinity = 0x7FF00000;
  if (const int sign_and_size = __double2hiint(x), size = sign_and_size & 0x7FFFFFFF;
      size >= high_of_1021) {
    high = size > high_of_infinity ? size : sign_and_size < 0 ? 0 : (1023 + 1021) << 20;
    low = 0;
  }
  return __hiloint2double(high, low);
#else
  // At the lower bound the exponent field is 0, so that the result is exactly zero.
  return modest_exp2<D>(math::min(math::max(x, T(-exponent_bias<T>)), T(exponent_bias<T> - 1)));
#endif
}
template <class L>
struct Reciprocals {
  L power, inverse;
};
/// 2^x and 2^-x of a double, where both are known to be normal. They share the two halves of one
/// fit, which costs less than a division.
template <Digits D, class L>
LOCKSTEP_FN Reciprocals<L> exp2_both_ways(const L& x) {
#ifdef __CUDA_ARCH__
  if constexpr (D == Digits::seven) return {bounded_exp2<D>(x), bounded_exp2<D>(-x)};
#endif
  using T = WorkLane<double, D == Digits::seven>;
  const L shifted = x + rounder<double>, f = x - (shifted - rounder<double>), f2 = f * f;
  const L even = mul_add(exp2_secant_odd<T>(f2), f2, L(1)), odd = exp2_secant_even<T>(f2);
  return {times_power_of_two(mul_add(odd, f, even), shifted),
          times_power_of_two(mul_add(-odd, f, even), 2 * rounder<double> - shifted)};
}

/// The logarithm of a positive, normal number.
template <Floating T>
LOCKSTEP_FN T positive_log(T x) {
#ifdef __CUDA_ARCH__
  if constexpr (same<T, double>) {
    constexpr int root_of_half = 0x3FE6A09E;
    const int high = __double2hiint(x), k = (high - root_of_half) >> 20;
    // Adding 0 * x keeps NaN, whose bits would otherwise pass for a large number.
    return log_from_parts<double>(k + 0 * x,
                                  __hiloint2double(high - k * (1 << 20), __double2loint(x)));
  }
  return math::log(x);
#else
  return log_by_exponent(x);
#endif
}

}  // namespace lockstep::detail
