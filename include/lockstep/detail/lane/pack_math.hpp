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

template <class T, int Bytes, int... I, class Function>
LOCKSTEP_FN auto from_bits(const PackOf<T, Bytes, I...>& a, const PackOf<T, Bytes, I...>& b,
                           Function function) {
  using Bits = typename Register<typename BitsOf<T>::Unsigned, Bytes>::Value;
  return PackOf<T, Bytes, I...>(FromRegisters{}, function(Bits(a.r[I]), Bits(b.r[I]))...);
}

template <Packed P>
LOCKSTEP_FN P whole_power_of_two(const P& k) {
  return times_power_of_two(P(1), k + rounder<typename Lanes<P>::Real>);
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

template <Digits D = Digits::all, Packed P>
LOCKSTEP_FN P bounded_exp2(const P& unbounded) {
  using T = typename Lanes<P>::Real;
  return modest_exp2<D>(P::least(P::greatest(unbounded, -exponent_bias<T>), exponent_bias<T> - 1));
}

template <Packed P>
LOCKSTEP_FN P positive_log(const P& x) {
  return log_by_exponent(x);
}

/// e^x = (1 + fraction) power. Beyond `limit` the power would overflow.
template <Packed P>
struct Exponential {
  using T = typename Lanes<P>::Real;
  static constexpr T limit = (exponent_bias<T> - 2) * ln2;
  P fraction, power;

  LOCKSTEP_FN explicit Exponential(const P& x) {
    const P k = nearest(x * log2e);
    // ln 2 in two parts, the first so short that its product with k is exact.
    const P rest =
        mul_add(k, P(2.121944400546905827679e-4), mul_add(k, P(-0.693359375), x)) * log2e;
    fraction = exp2_secant<T>(rest) * rest;
    power = whole_power_of_two(k);
  }
  LOCKSTEP_FN P value() const { return mul_add(fraction, power, power); }
  LOCKSTEP_FN P minus_one() const { return mul_add(fraction, power, power - 1); }
};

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
  using Parts = detail::Exponential<P>;
  return detail::patched(Parts(x).value(), abs(x) > Parts::limit, math::exp<typename Parts::T>, x);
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

/// Whole powers of ten come out exact.
template <detail::Packed P>
LOCKSTEP_FN P log10(const P& x) {
  const P result = log(x) * (1 / detail::ln10), whole = detail::nearest(result);
  constexpr double rounding = 2 * detail::epsilon<typename detail::Lanes<P>::Real>;
  return select(abs(result - whole) < abs(whole) * rounding, whole, result);
}

template <detail::Packed P>
LOCKSTEP_FN P expm1(const P& x) {
  using Parts = detail::Exponential<P>;
  return detail::patched(Parts(x).minus_one(), abs(x) > Parts::limit,
                         math::expm1<typename Parts::T>, x);
}

/// The second term gives back what rounding took from 1 + x.
template <detail::Packed P>
LOCKSTEP_FN P log1p(const P& x) {
  const P sum = 1 + x;
  return log(sum) + select(sum > 0 && sum < 1e30, (x - (sum - 1)) / sum, 0);
}

#define LOCKSTEP_LANE_BY_LANE(name)                                                             \
  template <detail::Packed P>                                                                   \
  LOCKSTEP_FN P name(P x) {                                                                     \
    for (int lane = 0; lane < detail::Lanes<P>::width; ++lane) at(x, lane) = name(at(x, lane)); \
    return x;                                                                                   \
  }
// Without errno, the compiler makes one instruction of this for each register.
LOCKSTEP_LANE_BY_LANE(sqrt)
LOCKSTEP_LANE_BY_LANE(floor)
LOCKSTEP_LANE_BY_LANE(erf)
LOCKSTEP_LANE_BY_LANE(erfc)
#undef LOCKSTEP_LANE_BY_LANE

}  // namespace lockstep::math
