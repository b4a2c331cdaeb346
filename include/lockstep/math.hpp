// What a functor needs: LOCKSTEP_FN, and the functions of lockstep::math, which take every type
// that a functor is called with. These are abs, min, max, sqrt, exp, log, log10, pow, sin, cos,
// tan, asin, acos, atan, atan2, sinh, cosh, tanh, floor, expm1, log1p, erf, erfc, and
// select(condition, a, b) in place of a branch.
#pragma once

#include "lockstep/detail/lane/dual.hpp"
#include "lockstep/detail/lane/interval.hpp"
#include "lockstep/detail/lane/lookup.hpp"
#include "lockstep/status.hpp"

namespace lockstep::detail {

// Also lets a functor call them unqualified, by argument-dependent look-up.
using math::abs, math::min, math::max, math::sqrt, math::exp, math::log, math::log10, math::pow;
using math::floor, math::expm1, math::log1p, math::erf, math::erfc;
using math::sin, math::cos, math::tan, math::asin, math::acos, math::atan, math::atan2;
using math::sinh, math::cosh, math::tanh, math::select;

}  // namespace lockstep::detail
