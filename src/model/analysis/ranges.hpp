// Interval arithmetic that builds expressions, in place of computing numbers.
#pragma once

#include <optional>

#include "model/graph/term.hpp"

namespace lockstep::detail {

/// A value at the start, the middle and the end of a step.
struct Samples {
  Term start, middle, end;

  friend Samples operator-(const Samples& a, const Samples& b) {
    return {a.start - b.start, a.middle - b.middle, a.end - b.end};
  }
  /// The path's length, which bounds the width of anything like a parabola.
  Term spread() const { return abs(start - middle) + abs(end - middle); }
};

/// The bounds of a value over a step. A condition is the number 0 or 1.
struct Range {
  Term low, high;
  /// How much of the width the samples of a step may have missed; empty for none.
  std::optional<Term> unresolved{};

  bool is_point() const { return low.id == high.id; }
  Term width() const { return high - low; }
  Term size() const { return is_point() ? abs(low) : max(-low, high); }
  /// How far it reaches on its lesser side of zero; negative if it is all on one side.
  Term depth() const { return min(high, -low); }
};

inline std::optional<Term> operator+(std::optional<Term> a, std::optional<Term> b) {
  return !a ? b : !b ? a : std::optional(Term{a->graph, a->graph->make(Op::add, a->id, b->id)});
}
inline std::optional<Term> times(std::optional<Term> a, Term factor) {
  return a ? std::optional(*a * factor) : a;
}

inline Range between(Term a, Term b) { return {min(a, b), max(a, b)}; }

/// The hull of the parabola's Bezier points, with its bulge doubled and a little added for a cubic
/// term. A path that is nearly straight gets exactly its ends.
inline Range hull_of(const Samples& x) {
  const Term chord = 0.5 * (x.start + x.end), bulge = x.middle - chord;
  const Term margin = 2 * abs(bulge) + 0.2 * abs(x.end - x.start), control = chord + 2 * bulge;
  const Range ends = between(x.start, x.end);
  return {min(ends.low, control - margin), max(ends.high, control + margin)};
}

inline Range negated(const Range& a) { return {-a.high, -a.low, a.unresolved}; }

inline Range sum_of(const Range& a, const Range& b) {
  return {a.low + b.low, a.high + b.high, a.unresolved + b.unresolved};
}

inline Range magnitude_of(const Range& a) {
  return {max(-a.depth(), a.low.number(0)), a.size(), a.unresolved};
}

inline Range product_of(const Range& a, const Range& b) {
  const Range first = between(a.low * b.low, a.high * b.high),
              second = between(a.low * b.high, a.high * b.low);
  return {min(first.low, second.low), max(first.high, second.high),
          times(a.unresolved, b.size()) + times(b.unresolved, a.size())};
}

inline Range square_of(const Range& a) {
  const Range size = magnitude_of(a);
  return {size.low * size.low, size.high * size.high, times(a.unresolved, 2 * size.high)};
}

}  // namespace lockstep::detail
