// The fits behind exp2 and log, for packs and for GPU threads. T is the type of one element.
#pragma once

#include "lockstep/detail/lane/config.hpp"

namespace lockstep::detail {

template <class T>
inline constexpr int mantissa_bits = same<T, float> ? 23 : 52;
template <class T>
inline constexpr int exponent_bias = same<T, float> ? 127 : 1023;
/// Adding this rounds to a whole number, which is then found in the low bits of the sum.
template <class T>
inline constexpr T rounder = same<T, float> ? 0x1.8p23 : 0x1.8p52;

/// 2^x on [-1/2, 1/2]: Chebyshev fits of (2^x - 1)/x, good to two units in the last place.
template <class T, class P>
LOCKSTEP_FN P exp2_near_zero(const P& x) {
  const P x2 = x * x;
  if constexpr (same<T, float>) {
    P even = (x2 * 0.0013390863364671234 + 0.05550357114219078) * x2 + 0.6931471880262288;
    P odd = (x2 * 0.0001545316294512069 + 0.009618082557277852) * x2 + 0.24022650760568126;
    return (odd * x + even) * x + 1;
  } else {
    P even = x2 * 1.0205905413765595e-07 + 1.5252672924850737e-05;
    P odd = x2 * 7.070977866508138e-09 + 1.3215451633221434e-06;
    even =
        ((even * x2 + 0.0013333558200794592) * x2 + 0.05550410866465167) * x2 + 0.6931471805599462;
    odd = ((odd * x2 + 0.00015403530424776529) * x2 + 0.009618129107618665) * x2 +
          0.24022650695910075;
    return (odd * x + even) * x + 1;
  }
}

/// log(2^k m), for m between 1/sqrt(2) and sqrt(2): log m = 2 atanh(s), fitted in s^2.
template <class T, class P>
LOCKSTEP_FN P log_from_parts(const P& k, const P& m) {
  const P s = (m - 1) / (m + 1);
  const P z = s * s;
  P series;
  if constexpr (same<T, float>) {
    series = (z * 0.2958004616834698 + 0.3998877843365016) * z + 0.6666668504478589;
  } else {
    const P z2 = z * z;
    const P even =
        ((z2 * 0.14616576421689886 + 0.18182889433757676) * z2 + 0.28571428626001427) * z2 +
        0.666666666666667;
    series =
        even + z * ((z2 * 0.15331711346668644 + 0.22222211130560723) * z2 + 0.3999999999989945);
  }
  return k * ln2 + s * (series * z + 2);
}

}  // namespace lockstep::detail
