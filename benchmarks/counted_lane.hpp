// A scalar lane that counts its additions, multiplications and divisions. An exponential or a
// logarithm counts as the operations of its SIMD form; comparisons and moves count as nothing.
#pragma once

#include "lockstep/detail/lane/pack_math.hpp"

namespace lockstep::detail {

struct Counted {
  static inline long long operations = 0;
  double value;

  Counted() = default;
  Counted(double value) : value(value) {}
  static Counted after(int count, double value) {
    operations += count;
    return value;
  }

  friend Counted operator+(Counted a, Counted b) { return after(1, a.value + b.value); }
  friend Counted operator-(Counted a, Counted b) { return after(1, a.value - b.value); }
  friend Counted operator*(Counted a, Counted b) { return after(1, a.value * b.value); }
  friend Counted operator/(Counted a, Counted b) { return after(1, a.value / b.value); }
  friend Counted operator-(Counted a) { return -a.value; }
  Counted& operator+=(Counted b) { return *this = *this + b; }
  Counted& operator-=(Counted b) { return *this = *this - b; }
  Counted& operator*=(Counted b) { return *this = *this * b; }
  friend auto operator<=>(Counted a, Counted b) = default;

  friend Counted bounded_exp2(Counted x) { return after(24, std::exp2(x.value)); }
  friend Counted modest_exp2(Counted x) { return bounded_exp2(x); }
  friend Counted positive_log(Counted x) { return after(26, std::log(x.value)); }
};

template <>
inline Reciprocals<Counted> exp2_both_ways<Digits::all>(const Counted& x) {
  return {Counted::after(27, std::exp2(x.value)), std::exp2(-x.value)};
}

template <class To>
To convert(Counted x) {
  return x;
}

template <>
struct Lanes<Counted> : Lanes<double> {};

}  // namespace lockstep::detail

namespace lockstep::math {

inline detail::Counted select(bool mask, detail::Counted a, detail::Counted b) {
  return mask ? a : b;
}
inline detail::Counted min(detail::Counted a, detail::Counted b) { return b < a ? b : a; }
inline detail::Counted max(detail::Counted a, detail::Counted b) { return b > a ? b : a; }
inline detail::Counted abs(detail::Counted x) { return std::abs(x.value); }

}  // namespace lockstep::math
