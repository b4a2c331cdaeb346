// Rosenbrock stages, in the form of Hairer and Wanner, Solving ODEs II, (IV.7.25):
//   (M / (h gamma) - J) u_i = f(t + c_i h, y + sum a_ij u_j) + M sum (C_ij / h) u_j + h d_i df/dt
// With J = 0 and gamma = 1 this is an explicit method, which needs no solve.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

template <class S>
LOCKSTEP_INLINE void rosenbrock_linearise(const S& s) {
  auto& c = s.c;
  s.with_spare_registers([&]() LOCKSTEP_LAMBDA {
    s.linearise(Terms::both, s.leg_time(), s.y(), s[Core::slope], s[Core::time_slope],
                s.jacobian());
  });
  tally(c.work.evaluations, c.trial.active);
  tally(c.work.jacobians, c.trial.active);
}

template <class S>
LOCKSTEP_INLINE void rosenbrock_request_factors(const S& s, const Tableau& m) {
  auto& c = s.c;
  c.factors.shift = 1 / (c.trial.signed_step * m.a.row(0)[0]);
  c.factors.wanted = c.trial.active;
  tally(c.work.factorizations, c.trial.active);
}

/// Forms the right-hand side of stage i's linear system.
template <class S>
LOCKSTEP_INLINE void rosenbrock_begin_stage(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  auto& c = s.c;
  const auto f = s[Core::stage_slope], correction = s[Core::correction];
  const bool is_explicit = s.shortcut(m) && !m.implicit;
  if ((i > 0 || is_explicit) && m.new_f[i]) {
    if (m.extends[i]) add_scaled(s.point(), L(1), s.stage(i - 1), s.size());
    else s.advance_by(s.point(), m.a.row(i), nullptr, i);
    s.rhs(c.trial.active, Terms::both, s.stage_time(m.c[i]), s.point(), f);
  }
  if (is_explicit) return scale(correction, convert<L>(c.trial.signed_step), f, s.size());
  const L inverse_step = convert<L>(c.factors.shift * m.a.row(0)[0]);
  if (s.constrained()) {
    s.sum_stages(s[ForMass::factor], m.coupling.row(i), nullptr, i);
    scale(correction, L(-1), f, s.size());
    s.add_times_mass(correction, -inverse_step, s[ForMass::factor]);
  } else {
    s.combine(correction, m.coupling.row(i), nullptr, i, [&](int k, const L& sum) LOCKSTEP_LAMBDA {
      return mul_add(-inverse_step, sum, -f[k]);
    });
  }
  if (!s.autonomous())
    add_scaled(correction, convert<L>(c.trial.signed_step * -m.d[i]), s[Core::time_slope],
               s.size());
}

template <class S>
LOCKSTEP_INLINE void rosenbrock_end_stage(const S& s, int i) {
  copy(s.stage(i), s[Core::correction], s.size());
}

}  // namespace lockstep::detail
