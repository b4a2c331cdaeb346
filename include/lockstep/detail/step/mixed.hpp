// Mixed precision: the stage matrix is factored and solved in floats, and all else stays double.
//
// Floats fall short in three ways. Their rounding breaks the system's invariants, so the system
// restores those after each step. Their range is too narrow for faint traces, which get solves of
// their own. And a step can be so much longer than the fastest mode that a pivot loses its digits.
// Such a system is given back, as is any that fails, and the engine runs it again in double
// precision.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// The first solve scales its operand by the first of these, which centres the rates of chemistry
/// in a float's range. A later one scales the largest that is left to the second.
inline constexpr double first_float_scale = 0x1p56, float_top = 0x1p60;
/// A scaled value below this is left for a later solve, since its solution could underflow.
inline constexpr double float_bottom = 0x1p-70;
/// A pivot may be so many times smaller than the entry that it came from.
inline constexpr double most_cancellation = 3e3;

/// The diagonal of the stage matrix before it was factored. A team's reciprocals lie before it.
template <class S>
LOCKSTEP_FN auto unfactored_diagonal(const S& s) {
  return s.for_lu(Core::diagonal) + (S::has(feature::mixed) ? s.size() : 0);
}

/// Solves for the operand, given solve(x), which does so for a vector of the matrix's type.
template <class S, class Solve>
LOCKSTEP_FN void solve_in_work_type(const S& s, typename S::Vector x, Solve solve) {
  if constexpr (!S::has(feature::mixed)) {
    solve(x);
  } else {
    using L = typename S::Lane;
    using W = typename S::Work;
    const auto rest = s.among_matrices(s.layout().for_floats);
    const auto floats = view_as<W>(rest + s.size());
    // Most operands have nothing faint, and need not be split.
    L least = L(infinity);
    s.for_each([&](int i) LOCKSTEP_LAMBDA {
      const L scaled = x[i] * L(first_float_scale);
      floats[i] = convert<W>(scaled);
      least = min(least, select(scaled == L(0), least, abs(scaled)));
    });
    const bool splits = any(S::Team::any(least < L(float_bottom)));
    L scale = L(first_float_scale), unscale = L(1 / first_float_scale);
    decltype(L() < L()) lanes(true);
    for (bool first = true;; first = false) {
      L largest_left = L(0);
      if (splits) {
        s.for_each([&, from = first ? x : rest](int i) LOCKSTEP_LAMBDA {
          const L value = from[i], scaled = value * scale;
          const auto faint = abs(scaled) < L(float_bottom);
          floats[i] = convert<W>(select(faint, L(0), scaled));
          rest[i] = select(faint, value, L(0));
          largest_left = max(largest_left, abs(rest[i]));
        });
      }
      solve(floats);
      if (first) {
        s.for_each([&](int i) LOCKSTEP_LAMBDA { x[i] = convert<L>(floats[i]) * unscale; });
      } else {
        s.for_each([&](int i) LOCKSTEP_LAMBDA {
          x[i] = select(lanes, mul_add(convert<L>(floats[i]), unscale, x[i]), x[i]);
        });
      }
      if (!splits) return;
      largest_left = S::Team::max(largest_left);
      lanes = largest_left > L(float_top) * least_size<L>();
      if (!any(lanes)) return;
      unscale = select(lanes, largest_left * L(1 / float_top), L(1));
      scale = L(1) / unscale;
    }
  }
}

/// Gives up on floats where a pivot has too few digits left.
template <class S, class Lu>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_floats(const S& s, const Lu& lu) {
  using W = typename S::Work;
  W most = W(0);
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    most = max(most, abs(unfactored_diagonal(s)[i] * lu.reciprocal(s, i)));
  });
  return {S::Team::max(most) > W(most_cancellation), Reason::non_finite, no_retry};
}

}  // namespace lockstep::detail
