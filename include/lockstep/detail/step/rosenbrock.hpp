// Rosenbrock stages, in the form of Hairer and Wanner, Solving ODEs II, (IV.7.25):
//   (I / (h gamma) - J) u_i = f(t + c_i h, y + sum a_ij u_j) + sum (C_ij / h) u_j + h d_i df/dt
#pragma once

#include "lockstep/detail/step/state.hpp"

namespace lockstep::detail {

template <class S>
LOCKSTEP_FN void rosenbrock_linearise(const S& s) {
  auto& c = s.c;
  s.system.linearise(s.plan, Part::both, s.bounded_time(c.elapsed + c.offset), s.y(), s.own(),
                     s.slope(), s.base(), s.jacobian());
  s.count(c.evaluations, c.active);
  s.count(c.jacobians, c.active);
}

template <class S>
LOCKSTEP_FN void rosenbrock_request_factors(const S& s, const Tableau& m) {
  s.c.shift = 1 / (s.c.signed_step * m.a.row(0)[0]);
  s.c.need_factor = s.c.active;
  s.count(s.c.factorizations, s.c.active);
}

/// Forms the right-hand side of stage i in `work`. `slope` holds the latest f throughout.
template <class S>
LOCKSTEP_FN void rosenbrock_begin_stage(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  if (i > 0 && m.new_f[i]) {
    s.advance_by(s.point(), m.a.row(i), nullptr, i);
    s.rhs(s.c.active, Part::both, s.stage_time(m.c[i]), s.point(), s.slope());
  }
  const L inverse_step = convert<L>(s.c.shift * m.a.row(0)[0]);
  s.combine(s.work(), m.coupling.row(i), nullptr, i, [&](int k, const L& sum) LOCKSTEP_LAMBDA {
    return -s.slope()[k] - inverse_step * sum;
  });
  if constexpr (!S::SystemType::autonomous)
    add_scaled(s.work(), convert<L>(s.c.signed_step * -m.d[i]), s.base(), s.size());
}

template <class S>
LOCKSTEP_FN void rosenbrock_end_stage(const S& s, int i) {
  copy(s.stage(i), s.work(), s.size());
}

}  // namespace lockstep::detail
