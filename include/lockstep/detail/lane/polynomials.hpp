// The fits behind exp2 and log, for packs and for single values. T is the type of one element.
#pragma once

#include "lockstep/detail/lane/mul_add.hpp"

namespace lockstep::detail {

template <class T>
inline constexpr int mantissa_bits = same<T, float> ? 23 : 52;
template <class T>
inline constexpr int exponent_bias = same<T, float> ? 127 : 1023;
/// Adding this rounds to a whole number, which is then found in the low bits of the sum.
template <class T>
inline constexpr T rounder = same<T, float> ? 0x1.8p23 : 0x1.8p52;

/// first + x (second + x (...))
template <class P, class First, class... Rest>
LOCKSTEP_FN P horner(const P& x, First first, Rest... rest) {
  if constexpr (sizeof...(Rest) == 0) return P(first);
  else return mul_add(horner(x, rest...), x, P(first));
}

/// (2^x - 1) / x on [-1/2, 1/2] is even(x^2) + x odd(x^2): Chebyshev fits, good to two units in the
/// last place.
template <class T, class P>
LOCKSTEP_FN P exp2_secant_even(const P& x2) {
  if constexpr (same<T, float>)
    return horner(x2, 0.6931471880262288, 0.05550357114219078, 0.0013390863364671234);
  else
    return horner(x2, 0.6931471805599462, 0.05550410866465167, 0.0013333558200794592,
                  1.5252672924850737e-05, 1.0205905413765595e-07);
}
template <class T, class P>
LOCKSTEP_FN P exp2_secant_odd(const P& x2) {
  if constexpr (same<T, float>)
    return horner(x2, 0.24022650760568126, 0.009618082557277852, 0.0001545316294512069);
  else
    return horner(x2, 0.24022650695910075, 0.009618129107618665, 0.00015403530424776529,
                  1.3215451633221434e-06, 7.070977866508138e-09);
}
template <class T, class P>
LOCKSTEP_FN P exp2_secant(const P& x) {
  const P x2 = x * x;
  return mul_add(exp2_secant_odd<T>(x2), x, exp2_secant_even<T>(x2));
}

/// How much of a function's result is right. Seven digits of a double are those of a float, with
/// the range of a double.
enum class Digits { all, seven };

/// The short fit is off by at most 7.5e-8, and by the same at both ends, so 2^x stays continuous.
template <class T, Digits D = Digits::all, class P>
LOCKSTEP_FN P exp2_near_zero(const P& x) {
  if constexpr (D == Digits::all) return mul_add(exp2_secant<T>(x), x, P(1));
  else
    return horner(x, 1.0000000716547142, 0.6931469670650366, 0.24022119723710664,
                  0.05550713271853455, 0.009675541343124023, 0.0013276472632605461);
}

/// log(2^k m), for m between 1/sqrt(2) and sqrt(2): log m = 2 atanh(s), fitted in s^2.
template <class T, class P>
LOCKSTEP_FN P log_from_parts(const P& k, const P& m) {
  const P s = quotient_of<P>(m - 1, m + 1);
  const P z = s * s;
  P series;
  if constexpr (same<T, float>) {
    series = horner(z, 0.6666668504478589, 0.3998877843365016, 0.2958004616834698);
  } else {
    const P z2 = z * z;
    series = mul_add(z, horner(z2, 0.3999999999989945, 0.22222211130560723, 0.15331711346668644),
                     horner(z2, 0.666666666666667, 0.28571428626001427, 0.18182889433757676,
                            0.14616576421689886));
  }
  return mul_add(k, P(ln2), s * mul_add(series, z, P(2)));
}

}  // namespace lockstep::detail
