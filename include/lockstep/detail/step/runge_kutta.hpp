// Explicit, diagonally implicit and additive Runge-Kutta stages:
//   K_i = h f_I(t + c_i h, Z_i),  Z_i = base + a_ii K_i,  base = y + sum (a_ij K_j + aE_ij KE_j)
// The unknown of the iteration is K_i rather than Z_i, which spares a cancellation at small steps.
#pragma once

#include "lockstep/detail/step/state.hpp"

namespace lockstep::detail {

// The convergence test is that of ARKODE and CVODE (their manuals, "Nonlinear iteration error").
inline constexpr double iteration_tolerance = 0.1;
inline constexpr double rate_memory = 0.3;
inline constexpr double divergent_rate = 2;
/// The factors serve while the shift stays within this share of theirs.
inline constexpr double shift_drift = 0.1;
/// The Jacobian serves for this many steps, while the iteration converges at least at this rate,
/// and while the step stays within this factor.
inline constexpr double max_jacobian_age = 20;
inline constexpr double slow_rate = 0.1;
inline constexpr double jacobian_step_drift = 3;

template <class S>
LOCKSTEP_FN Part implicit_part(const S& s, const Tableau& m) {
  return s.additive(m) ? Part::stiff : Part::both;
}

template <class S>
LOCKSTEP_FN void runge_kutta_slope(const S& s, const Tableau& m) {
  auto& c = s.c;
  const bool first_stage = m.a.row(0)[0] == 0 && !s.additive(m);
  const typename S::Mask wanted =
      c.active && !c.have_slope && (typename S::Mask(first_stage) || c.proposed == 0);
  if (!any(wanted)) return;
  s.rhs(wanted, Part::both, s.bounded_time(c.elapsed + c.offset), s.y(), s.work());
  copy_where(wanted, s.slope(), s.work(), s.size());
  c.have_slope = c.have_slope || wanted;
}

/// Asks for the factors of stage i and, under `renew`, for a Jacobian at `at_state`.
template <class S>
LOCKSTEP_FN void request_matrix(const S& s, const typename S::Mask& lanes,
                                const typename S::Mask& renew, const typename S::Time& shift,
                                const typename S::Lane& t, typename S::Vector at_state) {
  using Time = typename S::Time;
  auto& c = s.c;
  c.need_jacobian = lanes && renew;
  c.need_factor = lanes && (renew || !(abs(shift / c.shift - 1) <= shift_drift));
  c.shift = select(c.need_factor, shift, c.shift);
  c.rate = select(c.need_factor, Time(1), c.rate);
  s.count(c.factorizations, c.need_factor);
  if (!any(c.need_jacobian)) return;
  copy_where(c.need_jacobian, s.anchor(), at_state, s.size());
  c.anchor_time = select(c.need_jacobian, t, c.anchor_time);
  c.jacobian_shift = select(c.need_jacobian, shift, c.jacobian_shift);
  c.jacobian_age = select(c.need_jacobian, Time(0), c.jacobian_age);
  s.count(c.jacobians, c.need_jacobian);
}

template <class S>
LOCKSTEP_FN void runge_kutta_request_factors(const S& s, const Tableau& m, int i) {
  auto& c = s.c;
  const typename S::Time shift = 1 / (c.signed_step * m.a.row(i)[i]);
  const typename S::Time drift = shift / c.jacobian_shift;
  const auto drifted = !(drift < jacobian_step_drift && drift > 1 / jacobian_step_drift);
  const auto stale =
      c.jacobian_age >= max_jacobian_age || (c.jacobian_age > 0 && (drifted || c.failures > 0));
  request_matrix(s, c.active, stale, shift, s.bounded_time(c.elapsed + c.offset), s.y());
}

/// Every lane is evaluated at its own anchor, so a lane that did not ask gets its old Jacobian.
template <class S>
LOCKSTEP_FN void runge_kutta_jacobian(const S& s, const Tableau& m) {
  if (!any(s.c.need_jacobian)) return;
  s.system.linearise(s.plan, implicit_part(s, m), s.c.anchor_time, s.anchor(), s.own(), s.work(),
                     s.next(), s.jacobian());
}

/// Completes an explicit stage, or predicts an implicit one.
template <class S>
LOCKSTEP_FN void runge_kutta_begin_stage(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  auto& c = s.c;
  const int n = s.size();
  const double gamma = m.a.row(i)[i];
  const L h = convert<L>(c.signed_step);
  s.advance_by(s.base(), m.a.row(i), s.if_additive(m, m.coupling.row(i)), i);
  if (gamma == 0) {
    if (i == 0 && !s.additive(m)) {
      scale(s.stage(0), h, s.slope(), n);
    } else {
      s.rhs(c.active, implicit_part(s, m), s.stage_time(m.c[i]), s.base(), s.work());
      scale(s.stage(i), h, s.work(), n);
    }
    copy(s.point(), s.base(), n);
    return;
  }
  if (s.fixed()) {
    // A fixed step can be far too long for extrapolation, and cannot shrink: start from y.
    for (int k = 0; k < n; ++k) s.work()[k] = (s.y()[k] - s.base()[k]) * L(1 / gamma);
  } else {
    s.sum_stages(s.work(), m.predictor.row(i), nullptr, i);
  }
  copy(s.stage(i), s.work(), n);
  copy(s.point(), s.base(), n);
  add_scaled(s.point(), L(gamma), s.work(), n);
  c.iterating = c.active && !c.broken && !c.diverged;
  c.iteration = c.last_norm = 0;
}

/// work = K / h - f(Z)
template <class S>
LOCKSTEP_FN void runge_kutta_residual(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  s.rhs(s.c.iterating, implicit_part(s, m), s.stage_time(m.c[i]), s.point(), s.work());
  const L inverse_step = convert<L>(1 / s.c.signed_step);
  const auto k = s.stage(i);
  LOCKSTEP_UNROLL_STATES
  for (int j = 0, n = s.size(); j < n; ++j) s.work()[j] = inverse_step * k[j] - s.work()[j];
}

/// Applies a correction of Z, and decides for each lane whether to go on. For Newton's method
/// `work` holds the correction; for fixed-point iteration it still holds the residual.
template <class S>
LOCKSTEP_FN void runge_kutta_update(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const int n = s.size();
  const double gamma = m.a.row(i)[i];
  const bool newton = s.plan.factors;
  if (!newton) scale(s.work(), convert<L>(c.signed_step * -gamma), s.work(), n);
  const Mask measured = c.iterating && c.last_norm > 0;
  // Far from y, a fixed step's weights must follow the iterate, but not while a rate is measured.
  for (int j = 0; s.fixed() && j < n; ++j) {
    s.weight()[j] =
        select(measured, s.weight()[j], s.weight_of(j, s.y()[j], s.point()[j] + s.work()[j]));
  }
  const Time norm = sqrt(s.norm2(s.work()));
  const Time rate = norm / c.last_norm;
  const Mask slow = measured && rate > slow_rate;
  // A fixed step cannot shrink, so it falls back on the full Newton method. The correction that
  // showed the Jacobian to be poor is dropped: it could lead to another root.
  const Mask relinearise = Mask(newton && s.fixed()) && slow && norm > iteration_tolerance;

  const L share = L((newton ? 1 : s.plan.relaxation) / gamma);
  const decltype(L() < L()) moving = c.iterating && !relinearise;
  const auto k = s.stage(i);
  LOCKSTEP_UNROLL_STATES
  for (int j = 0; j < n; ++j) {
    const L updated = select(moving, k[j] + share * s.work()[j], k[j]);
    k[j] = updated;
    s.point()[j] = s.base()[j] + L(gamma) * updated;
  }
  s.count(c.iterations, c.iterating);

  c.rate = select(measured, max(rate, rate_memory * c.rate), c.rate);
  c.last_norm = select(relinearise, Time(0), norm);
  c.iteration += 1;
  const Mask converged =
      !relinearise && (newton ? norm * min(c.rate, 1.0) : norm) <= iteration_tolerance;
  const Mask non_finite = c.iterating && !is_finite(norm);
  Mask hopeless = c.iteration >= s.plan.max_iterations;
  if (newton && !s.fixed()) hopeless = hopeless || (measured && rate > divergent_rate);
  // An iteration that overflows has diverged; one that starts non-finite met a bad value of f.
  c.broken = c.broken || (non_finite && c.iteration == 1);
  c.diverged =
      c.diverged || (non_finite && c.iteration > 1) || (c.iterating && !converged && hopeless);
  c.iterating = c.iterating && !converged && !c.broken && !c.diverged;

  c.jacobian_age = select(slow && c.jacobian_age > 0, Time(max_jacobian_age), c.jacobian_age);
  c.need_factor = Mask(false);
  if (newton && s.fixed()) {
    request_matrix(s, c.iterating && relinearise, relinearise, 1 / (c.signed_step * gamma),
                   s.stage_time(m.c[i]), s.point());
  }
}

/// The non-stiff terms of an additive pair are evaluated once, at the converged stage.
template <class S>
LOCKSTEP_FN void runge_kutta_end_stage(const S& s, const Tableau& m, int i) {
  if (!s.additive(m)) return;
  s.rhs(s.c.active, Part::nonstiff, s.stage_time(m.c[i]), s.point(), s.work());
  scale(s.explicit_stage(i), convert<typename S::Lane>(s.c.signed_step), s.work(), s.size());
}

}  // namespace lockstep::detail
