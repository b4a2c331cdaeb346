#pragma once

#include "lockstep/method.hpp"

namespace lockstep::detail {

/// A Rosenbrock method as its sources print it. The embedding has weights m - e and one order less;
/// the interpolant is (1 - s) y0 + s (y1 + (1 - s)(K1 + s K2 + s^2 K3)), with K_r = sum h[r][i]
/// u_i.
struct PublishedRosenbrock {
  std::string name;
  int order;
  double gamma;
  Matrix a, coupling;
  std::vector<double> c, m, e;
  Matrix h{};
  std::string citation;
};

std::vector<Method> explicit_methods();
std::vector<Method> classic_dirk_methods();
std::vector<Method> kennedy_carpenter_methods();
std::vector<PublishedRosenbrock> rosenbrock_methods();

}  // namespace lockstep::detail
