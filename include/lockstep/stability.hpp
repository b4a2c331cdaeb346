// Linear stability: what a method does to y' = lambda y, as a function of z = h lambda.
#pragma once

#include <complex>
#include <vector>

#include "lockstep/method.hpp"

namespace lockstep {

/// The stability function R(z) = 1 + z b (I - zA)^-1 e. Of an additive pair, the implicit table's.
class Stability {
 public:
  using Complex = std::complex<double>;
  enum class Of { method, embedding };

  explicit Stability(const Method& method, Of which = Of::method);

  Complex operator()(Complex z) const;
  /// Infinite if R is unbounded.
  double at_infinity() const;
  bool a_stable() const;
  bool l_stable() const;
  /// |R| <= 1 on [-real_limit, 0], and on the imaginary axis up to imaginary_limit. May be
  /// infinite.
  double real_limit() const;
  double imaginary_limit() const;
  /// The curves on which |R| = 1, the one through the origin first. A closed curve ends on its
  /// first point; one that runs to infinity is cut off far out.
  std::vector<std::vector<Complex>> boundary() const;

 private:
  std::vector<long double> numerator_, denominator_;
};

}  // namespace lockstep
