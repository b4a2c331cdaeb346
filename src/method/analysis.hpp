// What can be derived from a method's coefficients.
#pragma once

#include <string_view>

#include "lockstep/detail/method/tableau.hpp"
#include "lockstep/method.hpp"

namespace lockstep::detail {

/// Chosen by measurement; see docs/performance.md.
inline constexpr std::string_view default_method = "Rodas5P";

/// The method with square matrices and its nodes filled in. Throws InputError for a bad shape.
Method completed(Method method);

/// A method in the classical form in which order conditions and R(z) are stated.
struct ClassicalForm {
  Matrix a;       ///< Weighs a stage's arguments.
  Matrix linear;  ///< What a linear problem sees: `a`, plus Gamma for a Rosenbrock method.
  Matrix gamma;   ///< Turns a Rosenbrock method's weights into classical ones; else the identity.

  explicit ClassicalForm(const Method& completed_method);
  std::vector<double> weights(const std::vector<double>& published) const;
};

/// The largest error in the conditions of exactly this order, for weights that reach `theta`.
double order_residual(const Method& completed_method, const std::vector<double>& weights, int order,
                      double theta = 1);
std::vector<double> dense_weights(const Method& completed_method, double theta);

enum class Estimate { embedded, filtered, doubling };
/// How the error of a step is estimated. `factors` says whether a stage matrix is at hand.
Estimate choose_estimate(const Method& completed_method, bool factors);
bool stiffly_accurate(const Method& completed_method);

bool suits_constraints(const Method& completed_method);

Tableau make_tableau(const Method& completed_method, bool adaptive, bool factors,
                     bool constrained = false, bool predicts = false);

}  // namespace lockstep::detail
