// Circular and hyperbolic functions on packs, good to a few units in the last place. The
// polynomials are Chebyshev fits. Rare arguments go to the C library, element by element.
#pragma once

#include "lockstep/detail/lane/pack_math.hpp"

namespace lockstep::detail {

/// x, negated where the sign bit of `sign` is set.
template <Packed P>
LOCKSTEP_FN P with_sign(const P& x, const P& sign) {
  const auto only_sign = [](const auto& a, const auto& b) LOCKSTEP_LAMBDA { return a & b; };
  return from_bits(x, from_bits(sign, P(-0.0), only_sign),
                   [](const auto& a, const auto& b) LOCKSTEP_LAMBDA { return a ^ b; });
}

/// An angle as whole quarter turns and a rest within pi / 4.
template <Packed P>
struct Angle {
  using T = typename Lanes<P>::Real;
  /// Up to here, the products of the quarter turns with all but the last part of pi / 2 are exact.
  static constexpr T limit = same<T, float> ? 6e3 : 3e6;
  P turns, sine, cosine;  ///< The last two are of the rest.

  LOCKSTEP_FN explicit Angle(const P& x) : turns(nearest(x * (2 / pi))) {
    P r = x;
    const auto reduce = [&](auto... parts)
                            LOCKSTEP_LAMBDA { (subtract_product(r, turns, P(parts)), ...); };
    if constexpr (same<T, float>)
      reduce(0x1.922p0, -0x1.2aep-18, -0x1.deap-31, 0x1.18469898cc517p-44);
    else reduce(0x1.921fb544p0, 0x1.0b4611a6p-34, 0x1.3198a2e037073p-69);
    const P z = r * r;
    if constexpr (same<T, float>) {
      sine = r * horner(z, 1, -0.16666664656312208, 0.00833274710466453, -0.0001958763909873762);
      cosine = horner(z, 1, -0.4999999996899589, 0.04166665059655034, -0.0013887586565783845,
                      2.446345266350529e-05);
    } else {
      sine = r * horner(z, 1, -0.16666666666666666, 0.008333333333330936, -0.00019841269836740532,
                        2.7557316093198404e-06, -2.5051129896450185e-08, 1.5917988979397435e-10);
      cosine =
          horner(z, 1, -0.5, 0.04166666666666664, -0.0013888888888880734, 2.480158729366189e-05,
                 -2.7557315555381283e-07, 2.0875885001628906e-09, -1.136789634714201e-11);
    }
  }

  /// The sine of the angle plus so many quarter turns.
  LOCKSTEP_FN P sine_after(int quarters) const {
    const P whole = turns + (rounder<T> + quarters);
    const P half_turn = from_bits(whole, whole,
                                  [](const auto& bits, const auto& /*same*/)
                                      LOCKSTEP_LAMBDA { return bits << (8 * sizeof(T) - 2); });
    // With the bit for half a turn as the sign, the bit for a quarter makes the magnitude 2.
    return with_sign(math::select(half_turn == P(0), sine, cosine), half_turn);
  }
};

/// The angle of the point (x, y), for x and y that are not negative, not both 0 and not both huge.
template <Packed P>
LOCKSTEP_FN P first_quadrant_angle(const P& y, const P& x) {
  using math::select;
  constexpr double tan_of_eighth = 0.41421356237309503;
  const auto low = y < x * tan_of_eighth, high = x < y * tan_of_eighth;
  const P t = select(low, y, select(high, -x, y - x)) / select(low, x, select(high, y, y + x));
  const P z = t * t;
  P series;
  if constexpr (same<typename Lanes<P>::Real, float>) {
    series = horner(z, 1, -0.3333333175381697, 0.1999953879477192, -0.14263897112598675,
                    0.1074309966767457, -0.06449835224591496);
  } else {
    series = horner(z, 1, -0.3333333333333333, 0.1999999999999548, -0.14285714284657894,
                    0.11111111014561013, -0.09090904549884611, 0.07692182535116648,
                    -0.06664502215671447, 0.058580687568615106, -0.05085030492810941,
                    0.03921955253255129, -0.019162068915902577);
  }
  return t * series + select(low, 0, select(high, pi / 2, pi / 4));
}

}  // namespace lockstep::detail

namespace lockstep::math {

template <detail::Packed P>
LOCKSTEP_FN P sin(const P& x) {
  using Angle = detail::Angle<P>;
  return detail::patched(Angle(x).sine_after(0), abs(x) > Angle::limit, sin<typename Angle::T>, x);
}
template <detail::Packed P>
LOCKSTEP_FN P cos(const P& x) {
  using Angle = detail::Angle<P>;
  return detail::patched(Angle(x).sine_after(1), abs(x) > Angle::limit, cos<typename Angle::T>, x);
}
template <detail::Packed P>
LOCKSTEP_FN P tan(const P& x) {
  using Angle = detail::Angle<P>;
  const Angle angle(x);
  return detail::patched(angle.sine_after(0) / angle.sine_after(1), abs(x) > Angle::limit,
                         tan<typename Angle::T>, x);
}

template <detail::Packed P>
LOCKSTEP_FN P atan(const P& x) {
  return detail::with_sign(detail::first_quadrant_angle(abs(x), P(1)), x);
}
template <detail::Packed P>
LOCKSTEP_FN P atan2(const P& y, const P& x) {
  using T = typename detail::Lanes<P>::Real;
  const P first = detail::first_quadrant_angle(abs(y), abs(x)), size = abs(x) + abs(y);
  return detail::patched(detail::with_sign(select(x < 0, detail::pi - first, first), y),
                         size < detail::tiny<T> / detail::epsilon<T> || size > 1 / detail::tiny<T>,
                         atan2<T>, y, x);
}
template <detail::Packed P>
LOCKSTEP_FN P asin(const P& x) {
  return detail::with_sign(detail::first_quadrant_angle(abs(x), sqrt((1 - x) * (1 + x))), x);
}
template <detail::Packed P>
LOCKSTEP_FN P acos(const P& x) {
  const P first = detail::first_quadrant_angle(sqrt((1 - x) * (1 + x)), abs(x));
  return select(x < 0, detail::pi - first, first);
}

template <detail::Packed P>
LOCKSTEP_FN P sinh(const P& x) {
  using Parts = detail::Exponential<P>;
  const P less = Parts(abs(x)).minus_one();
  return detail::patched(detail::with_sign(0.5 * (less + less / (less + 1)), x),
                         abs(x) > Parts::limit, sinh<typename Parts::T>, x);
}
template <detail::Packed P>
LOCKSTEP_FN P cosh(const P& x) {
  using Parts = detail::Exponential<P>;
  const P e = Parts(abs(x)).value();
  return detail::patched(0.5 * e + 0.5 / e, abs(x) > Parts::limit, cosh<typename Parts::T>, x);
}
template <detail::Packed P>
LOCKSTEP_FN P tanh(const P& x) {
  // Beyond 20 it rounds to 1.
  const P less = detail::Exponential<P>(2 * min(abs(x), 20)).minus_one();
  return detail::with_sign(less / (less + 2), x);
}

}  // namespace lockstep::math
