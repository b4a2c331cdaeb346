// Arithmetic notation for building a graph.
#pragma once

#include "model/graph/expression.hpp"

namespace lockstep::detail {

struct Term {
  Graph* graph;
  NodeId id;

  Term number(double value) const { return {graph, graph->any_number(value)}; }
  Term apply(Op op, NodeId b = no_node, NodeId c = no_node) const {
    return {graph, graph->make(op, id, b, c)};
  }
  /// Of a condition.
  Term choose(Term yes, Term no) const { return apply(Op::select, yes.id, no.id); }
  Term choose(double yes, double no) const {
    const Term first = number(yes);
    return choose(first, number(no));
  }

  Term operator-() const { return apply(Op::negate); }
  Term operator!() const { return apply(Op::logical_not); }
#define LOCKSTEP_TERM_OPERATOR(sign, op)                                      \
  friend Term operator sign(Term a, Term b) { return a.apply(Op::op, b.id); } \
  friend Term operator sign(Term a, double b) { return a sign a.number(b); }  \
  friend Term operator sign(double a, Term b) { return b.number(a) sign b; }
  LOCKSTEP_TERM_OPERATOR(+, add)
  LOCKSTEP_TERM_OPERATOR(-, subtract)
  LOCKSTEP_TERM_OPERATOR(*, multiply)
  LOCKSTEP_TERM_OPERATOR(/, divide)
  LOCKSTEP_TERM_OPERATOR(<, less)
  LOCKSTEP_TERM_OPERATOR(<=, less_equal)
#undef LOCKSTEP_TERM_OPERATOR
  friend Term abs(Term a) { return a.apply(Op::abs); }
  /// These two return `a` if either is NaN.
  friend Term min(Term a, Term b) { return a.id == b.id ? a : a.apply(Op::min, b.id); }
  friend Term max(Term a, Term b) { return a.id == b.id ? a : a.apply(Op::max, b.id); }
  friend Term operator&&(Term a, Term b) { return a.apply(Op::logical_and, b.id); }
  friend Term operator||(Term a, Term b) { return a.apply(Op::logical_or, b.id); }
};

}  // namespace lockstep::detail
