// Integrals of functions g(t, y) that are linear in y. They are just what a Rosenbrock method would
// make of further states with q' = g, so they stay right where y is stiff. But they need no stages,
// Jacobian or solves. With b the weights of the method's untransformed form, a step adds
//   h sum b_i (g(t_i, point_i) + g(t, u_i) + h d_i dg/dt(t, y)),
// and the terms of one time take one evaluation.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// `add(by_time, t, v)` adds g(t, v), or else its derivative by t, to the integrals. A lane that
/// has not accepted a step gets v = 0.
template <class S, class Add>
LOCKSTEP_INLINE void add_integrals(const S& s, const Tableau& m, Add add) {
  using L = typename S::Lane;
  double b[max_stages], of_time_slope = 0;
  for (int i = m.stages - 1; i >= 0; --i) {
    double sum = m.b[i];
    for (int j = i + 1; j < m.stages; ++j) sum = mul_add(m.coupling.row(j)[i], b[j], sum);
    b[i] = m.a.row(0)[0] * sum;
    of_time_slope = mul_add(b[i], m.d[i], of_time_slope);
  }
  const decltype(L() < L()) accepted = s.c.trial.accepted();
  const L h = convert<L>(s.c.trial.signed_step), start = s.leg_time();
  const auto y = s.y(), v = s[Core::correction];
  LOCKSTEP_ROLLED
  for (int first = 0; first < m.stages; ++first) {
    bool is_new = true;
    for (int i = 0; i < first; ++i) is_new = is_new && m.c[i] != m.c[first];
    if (!is_new) continue;
    double of_start = 0, of_stages[max_stages];
    for (int j = 0; j < m.stages; ++j) of_stages[j] = first == 0 ? b[j] : 0;
    for (int i = first; i < m.stages; ++i) {
      if (m.c[i] != m.c[first]) continue;
      of_start += b[i];
      for (int j = 0; j < i; ++j) of_stages[j] = mul_add(b[i], m.a.row(i)[j], of_stages[j]);
    }
    s.combine(v, of_stages, nullptr, m.stages, [&](int k, const L& sum) LOCKSTEP_LAMBDA {
      return select(accepted, h * mul_add(L(of_start), y[k], sum), L(0));
    });
    add(false, select(accepted, s.stage_time(m.c[first]), start), v);
  }
  S::Team::for_each(s.size(), [&](int k) LOCKSTEP_LAMBDA {
    v[k] = select(accepted, h * h * L(of_time_slope) * y[k], L(0));
  });
  add(true, start, v);
}

}  // namespace lockstep::detail
