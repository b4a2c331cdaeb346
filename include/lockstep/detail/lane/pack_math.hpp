// Elementary functions on packs. An element's result never depends on the other elements.
#pragma once

#include "lockstep/detail/lane/pack.hpp"

namespace lockstep::detail {

/// A pack with a pack of its own type or with a plain number, in either order.
template <class A, class B>
concept PackPair = (Packed<A> && (same<A, B> || Number<B>)) || (Number<A> && Packed<B>);

template <Packed P>
LOCKSTEP_FN P nearest(const P& x) {
  constexpr auto shift = rounder<typename Lanes<P>::Real>;
  return (x + shift) - shift;
}

/// 2^k, given k + rounder.
template <class T, int Bytes, int... I>
LOCKSTEP_FN auto power_of_two(const PackOf<T, Bytes, I...>& shifted) {
  using P = PackOf<T, Bytes, I...>;
  return P(FromRegisters{},
           ((typename P::Bits(shifted.r[I]) + exponent_bias<T>) << mantissa_bits<T>)...);
}

template <Packed P>
LOCKSTEP_FN P whole_power_of_two(const P& k) {
  return power_of_two(k + rounder<typename Lanes<P>::Real>);
}

template <int Bytes, int... I>
LOCKSTEP_FN void split_exponent(const PackOf<double, Bytes, I...>& x,
                                PackOf<double, Bytes, I...>& k, PackOf<double, Bytes, I...>& m) {
  using P = PackOf<double, Bytes, I...>;
  using Bits = typename P::Bits;
  const P shift = rounder<double>, one = 1;
  k = P(FromRegisters{}, (((Bits(x.r[I]) >> 52) & 0x7ff) + Bits(shift.r[I]))...) -
      (rounder<double> + 1023);
  m = P(FromRegisters{}, ((Bits(x.r[I]) & 0xfffffffffffffLL) | Bits(one.r[I]))...);
}

template <Packed P>
LOCKSTEP_FN P bounded_exp2(const P& unbounded) {
  using T = typename Lanes<P>::Real;
  // At the lower bound the exponent field is 0, so that the result is exactly zero.
  const P x = P::least(P::greatest(unbounded, -exponent_bias<T>), exponent_bias<T> - 1);
  const P shifted = x + rounder<T>;
  return exp2_near_zero<T>(x - (shifted - rounder<T>)) * power_of_two(shifted);
}

template <class T, int Bytes, int... I>
LOCKSTEP_FN auto positive_log(const PackOf<T, Bytes, I...>& x) {
  using P = PackOf<T, Bytes, I...>;
  using Bits = typename P::Bits;
  const P scaled = x * 1.4142135623730951;
  const P shift = rounder<T>;
  constexpr auto exponent_mask = 2 * exponent_bias<T> + 1;
  const P biased(FromRegisters{},
                 (((Bits(scaled.r[I]) >> mantissa_bits<T>)&exponent_mask) + Bits(shift.r[I]))...);
  const P k = biased - (rounder<T> + exponent_bias<T>);
  const P m = x * power_of_two(shift - k);
  return log_from_parts<T>(k, m);
}

/// Replaces the elements of `result` under `mask` with a scalar function of the arguments.
template <Packed P, class Function, class... Arguments>
LOCKSTEP_FN P patched(P result, const typename P::Mask& mask, Function function,
                      Arguments... arguments) {
  if (any(mask)) {
    for (int lane = 0; lane < Lanes<P>::width; ++lane) {
      if (test(mask, lane)) at(result, lane) = function(at(arguments, lane)...);
    }
  }
  return result;
}

}  // namespace lockstep::detail

namespace lockstep::math {

template <class A, class B>
  requires detail::PackPair<A, B>
LOCKSTEP_FN auto min(const A& a, const B& b) {
  return decltype(a + b)::least(a, b);
}
template <class A, class B>
  requires detail::PackPair<A, B>
LOCKSTEP_FN auto max(const A& a, const B& b) {
  return decltype(a + b)::greatest(a, b);
}
template <class T, int Bytes, int... I, class A, class B>
  requires detail::PackPair<A, B>
LOCKSTEP_FN auto select(const detail::MaskOf<T, Bytes, I...>& mask, const A& a, const B& b) {
  return decltype(a + b)::blend(mask, a, b);
}
template <class T, int Bytes, int... I, detail::Number A, detail::Number B>
LOCKSTEP_FN auto select(const detail::MaskOf<T, Bytes, I...>& mask, A a, B b) {
  return detail::PackOf<T, Bytes, I...>::blend(mask, a, b);
}

template <class T, int Bytes, int... I>
LOCKSTEP_FN auto abs(const detail::PackOf<T, Bytes, I...>& x) {
  using P = detail::PackOf<T, Bytes, I...>;
  const P sign = -0.0;
  return P(detail::FromRegisters{}, (typename P::Bits(x.r[I]) & ~typename P::Bits(sign.r[I]))...);
}

template <detail::Packed P>
LOCKSTEP_FN P exp(const P& x) {
  using T = typename detail::Lanes<P>::Real;
  const P shifted = x * detail::log2e + detail::rounder<T>;
  const P k = shifted - detail::rounder<T>;
  // ln 2 in two parts, the first so short that its product with k is exact.
  const P rest = (x - k * 0.693359375) + k * 2.121944400546905827679e-4;
  const P result = detail::exp2_near_zero<T>(rest * detail::log2e) * detail::power_of_two(shifted);
  constexpr T limit = (detail::exponent_bias<T> - 2) * detail::ln2;
  return detail::patched(result, abs(x) > limit, math::exp<T>, x);
}

template <detail::Packed P>
LOCKSTEP_FN P log(const P& x) {
  using T = typename detail::Lanes<P>::Real;
  const auto ordinary = x >= detail::tiny<T> && x <= 0.25 / detail::tiny<T>;
  return detail::patched(detail::positive_log(x), !ordinary, math::log<T>, x);
}

template <class A, class B>
  requires detail::PackPair<A, B>
LOCKSTEP_FN auto pow(const A& base, const B& exponent) {
  using P = decltype(base + exponent);
  using T = typename detail::Lanes<P>::Real;
  const P x = base, y = exponent;
  const auto ordinary = x >= detail::tiny<T> && x <= 0.25 / detail::tiny<T>;
  return detail::patched(exp(y * detail::positive_log(select(ordinary, x, 1))), !ordinary,
                         math::pow<T, T>, x, y);
}

template <detail::Packed P>
LOCKSTEP_FN P atan2(P y, P x) {
  for (int lane = 0; lane < detail::Lanes<P>::width; ++lane)
    at(y, lane) = atan2(at(y, lane), at(x, lane));
  return y;
}

#define LOCKSTEP_BY_ELEMENT(name)                                                               \
  template <detail::Packed P>                                                                   \
  LOCKSTEP_FN P name(P x) {                                                                     \
    for (int lane = 0; lane < detail::Lanes<P>::width; ++lane) at(x, lane) = name(at(x, lane)); \
    return x;                                                                                   \
  }
LOCKSTEP_BY_ELEMENT(sqrt)
LOCKSTEP_BY_ELEMENT(log10)
LOCKSTEP_BY_ELEMENT(sin)
LOCKSTEP_BY_ELEMENT(cos)
LOCKSTEP_BY_ELEMENT(tan)
LOCKSTEP_BY_ELEMENT(asin)
LOCKSTEP_BY_ELEMENT(acos)
LOCKSTEP_BY_ELEMENT(atan)
LOCKSTEP_BY_ELEMENT(sinh)
LOCKSTEP_BY_ELEMENT(cosh)
LOCKSTEP_BY_ELEMENT(tanh)
#undef LOCKSTEP_BY_ELEMENT

}  // namespace lockstep::math
