// Explicit, diagonally implicit and additive Runge-Kutta stages:
//   M K_i = h f_I(t + c_i h, Z_i),  Z_i = known + a_ii K_i,  known = y + sum (a_ij K_j + aE_ij
//   KE_j)
// The unknown of the iteration is K_i rather than Z_i, which spares a cancellation at small steps.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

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

LOCKSTEP_FN bool predicts(const Plan& plan, int stage) { return plan.fresh_jacobians && stage > 0; }

template <class S>
LOCKSTEP_INLINE Terms implicit_terms(const S& s, const Tableau& m) {
  return s.additive(m) ? Terms::stiff : Terms::both;
}

template <class S>
LOCKSTEP_INLINE void runge_kutta_slope(const S& s, const Tableau& m) {
  auto& c = s.c;
  const bool first_stage = m.a.row(0)[0] == 0 && !s.additive(m);
  const typename S::Mask wanted =
      c.trial.active && !c.have_slope && (typename S::Mask(first_stage) || c.steps.proposed == 0);
  if (!any(wanted)) return;
  s.rhs(wanted, Terms::both, s.leg_time(), s.y(), s[Core::evaluated]);
  copy_where(wanted, s[Core::slope], s[Core::evaluated], s.size());
  c.have_slope = c.have_slope || wanted;
}

/// Asks for the factors of stage i and, under `renew`, for a Jacobian at `at_state`.
template <class S>
LOCKSTEP_INLINE void request_matrix(const S& s, const typename S::Mask& lanes,
                                    const typename S::Mask& renew, const typename S::Time& shift,
                                    const typename S::Lane& t, typename S::Vector at_state) {
  using Time = typename S::Time;
  auto& c = s.c;
  c.newton.need_jacobian = lanes && renew;
  c.factors.wanted = lanes && (renew || !(abs(shift / c.factors.shift - 1) <= shift_drift));
  c.factors.shift = select(c.factors.wanted, shift, c.factors.shift);
  if (!s.plan.fresh_jacobians) c.newton.rate = select(c.factors.wanted, Time(1), c.newton.rate);
  tally(c.work.factorizations, c.factors.wanted);
  if (!any(c.newton.need_jacobian)) return;
  copy_where(c.newton.need_jacobian, s[Core::anchor], at_state, s.size());
  c.newton.renew_jacobian(t, shift);
  tally(c.work.jacobians, c.newton.need_jacobian);
}

template <class S>
LOCKSTEP_INLINE void runge_kutta_request_factors(const S& s, const Tableau& m, int i) {
  auto& c = s.c;
  const typename S::Time shift = 1 / (c.trial.signed_step * m.a.row(i)[i]);
  const typename S::Time drift = shift / c.newton.jacobian_shift;
  const auto drifted = !(drift < jacobian_step_drift && drift > 1 / jacobian_step_drift);
  const auto stale = c.newton.jacobian_age >= (s.plan.fresh_jacobians ? 1 : max_jacobian_age) ||
                     (c.newton.jacobian_age > 0 && (drifted || c.steps.failures > 0));
  request_matrix(s, c.trial.active, stale, shift, s.leg_time(), s.y());
}

/// Every lane is evaluated at its own anchor, so a lane that did not ask gets its old Jacobian.
template <class S>
LOCKSTEP_INLINE void runge_kutta_jacobian(const S& s, const Tableau& m) {
  if (!any(s.c.newton.need_jacobian)) return;
  s.linearise(implicit_terms(s, m), s.c.newton.anchor_time, s[Core::anchor], s[Core::evaluated],
              s[Core::unread], s.jacobian());
}

/// Completes an explicit stage, or predicts an implicit one.
template <class S>
LOCKSTEP_INLINE void runge_kutta_begin_stage(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  auto& c = s.c;
  const int n = s.size();
  const double gamma = m.a.row(i)[i];
  const L h = convert<L>(c.trial.signed_step);
  s.advance_by(s[Core::known], m.a.row(i), s.if_additive(m, m.coupling.row(i)), i);
  if (gamma == 0) {
    if (i == 0 && !s.additive(m)) {
      scale(s.stage(0), h, s[Core::slope], n);
    } else {
      s.rhs(c.trial.active, implicit_terms(s, m), s.stage_time(m.c[i]), s[Core::known],
            s[Core::evaluated]);
      scale(s.stage(i), h, s[Core::evaluated], n);
    }
    copy(s.point(), s[Core::known], n);
    return;
  }
  const auto k = s.stage(i), known = s[Core::known], y = s.y();
  if (s.fixed()) {
    // A fixed step can be far too long for extrapolation, and cannot shrink: start from y.
    s.for_each([&](int j) LOCKSTEP_LAMBDA { k[j] = (y[j] - known[j]) * L(1 / gamma); });
  } else {
    s.sum_stages(k, (predicts(s.plan, i) ? m.predicted_state : m.predictor).row(i), nullptr, i);
  }
  s.for_each([&](int j) LOCKSTEP_LAMBDA { s.point()[j] = mul_add(L(gamma), k[j], known[j]); });
  c.newton.begin_stage(c.trial.accepted());
}

/// One Newton iteration that costs no evaluation: f is interpolated among the earlier stages, as
/// the state was. It is exact for a linear f, however stiff. This forms its residual.
template <class S>
LOCKSTEP_INLINE void runge_kutta_predict(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  const L inverse_step = convert<L>(1 / s.c.trial.signed_step);
  s.combine(s[Core::correction], m.predictor.row(i), nullptr, i,
            [&, k = s.stage(i)](int j, const L& sum)
                LOCKSTEP_LAMBDA { return inverse_step * (k[j] - sum); });
}
/// Moves stage i by the correction of Z, in the lanes under the mask.
template <class S, class Mask>
LOCKSTEP_INLINE void correct_stage(const S& s, const Tableau& m, int i, const Mask& mask) {
  using L = typename S::Lane;
  const double gamma = m.a.row(i)[i];
  const L share = L((s.plan.factors ? 1 : s.plan.relaxation) / gamma);
  const decltype(L() < L()) moving = mask;
  const auto k = s.stage(i), known = s[Core::known], correction = s[Core::correction];
  s.for_each([&](int j) LOCKSTEP_LAMBDA {
    const L updated = select(moving, mul_add(share, correction[j], k[j]), k[j]);
    k[j] = updated;
    s.point()[j] = mul_add(L(gamma), updated, known[j]);
  });
}

/// correction = M K / h - f(Z)
template <class S>
LOCKSTEP_INLINE void runge_kutta_residual(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  const auto k = s.stage(i), f = s[Core::evaluated], correction = s[Core::correction];
  s.rhs(s.c.newton.iterating, implicit_terms(s, m), s.stage_time(m.c[i]), s.point(), f);
  const L inverse_step = convert<L>(1 / s.c.trial.signed_step);
  if (s.constrained()) {
    scale(correction, L(-1), f, s.size());
    return s.add_times_mass(correction, inverse_step, k);
  }
  s.for_each([&](int j) LOCKSTEP_LAMBDA { correction[j] = mul_add(inverse_step, k[j], -f[j]); });
}

/// Applies a correction of Z, and decides for each lane whether to go on. For Newton's method
/// the stage matrix has made one of the residual; for fixed-point iteration the step does.
template <class S>
LOCKSTEP_INLINE void runge_kutta_update(const S& s, const Tableau& m, int i) {
  using L = typename S::Lane;
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const int n = s.size();
  const double gamma = m.a.row(i)[i];
  const bool newton = s.plan.factors;
  const auto correction = s[Core::correction], weight = s[Core::weight], point = s.point();
  if (!newton) scale(correction, convert<L>(c.trial.signed_step * -gamma), correction, n);
  const Mask measured = c.newton.iterating && c.newton.last_norm > 0;
  // Far from y, a fixed step's weights must follow the iterate, but not while a rate is measured.
  if (s.fixed()) {
    s.for_each([&](int j) LOCKSTEP_LAMBDA {
      weight[j] = select(measured, weight[j], s.weight_of(j, s.y()[j], point[j] + correction[j]));
    });
  }
  const Time norm = sqrt(s.norm2(correction));
  const Time rate = norm / c.newton.last_norm;
  const Mask slow = measured && rate > slow_rate;
  // A fixed step cannot shrink, so it falls back on the full Newton method. The correction that
  // showed the Jacobian to be poor is dropped: it could lead to another root.
  const Mask relinearise = Mask(newton && s.fixed()) && slow && norm > iteration_tolerance;

  correct_stage(s, m, i, c.newton.iterating && !relinearise);
  tally(c.work.iterations, c.newton.iterating);

  c.newton.rate = select(measured, max(rate, rate_memory * c.newton.rate), c.newton.rate);
  c.newton.last_norm = select(relinearise, Time(0), norm);
  c.newton.iteration += 1;
  const Mask converged =
      !relinearise && (newton ? norm * min(c.newton.rate, 1.0) : norm) <= iteration_tolerance;
  const Mask non_finite = c.newton.iterating && !is_finite(norm);
  Mask hopeless = c.newton.iteration >= s.plan.max_iterations;
  if (newton && !s.fixed()) hopeless = hopeless || (measured && rate > divergent_rate);
  // An iteration that overflows has diverged; one that starts non-finite met a bad value of f.
  c.trial.reject(
      {(non_finite && c.newton.iteration > 1) || (c.newton.iterating && !converged && hopeless),
       Reason::diverged});
  c.trial.reject({non_finite, Reason::non_finite});
  c.newton.iterating = c.newton.iterating && !converged && !c.trial.broke_down();

  c.newton.jacobian_age =
      select(slow && c.newton.jacobian_age > 0, Time(max_jacobian_age), c.newton.jacobian_age);
  c.factors.wanted = Mask(false);
  if (newton && s.fixed()) {
    request_matrix(s, c.newton.iterating && relinearise, relinearise,
                   1 / (c.trial.signed_step * gamma), s.stage_time(m.c[i]), s.point());
  }
}

/// The non-stiff terms of an additive pair are evaluated once, at the converged stage.
template <class S>
LOCKSTEP_INLINE void runge_kutta_end_stage(const S& s, const Tableau& m, int i) {
  if (!s.additive(m)) return;
  s.rhs(s.c.trial.active, Terms::nonstiff, s.stage_time(m.c[i]), s.point(), s[Core::evaluated]);
  scale(s.explicit_stage(i), convert<typename S::Lane>(s.c.trial.signed_step), s[Core::evaluated],
        s.size());
}

/// Keeps what the next step can use of this one.
template <class S>
LOCKSTEP_INLINE void runge_kutta_end_step(const S& s, const Tableau& m) {
  auto& c = s.c;
  c.newton.end_step(c.trial);
  c.have_slope = (c.have_slope && !c.trial.accepted()) ||
                 (c.trial.accepted() && typename S::Mask(m.last_is_first));
  if (!m.last_is_first) return;
  scale(s[Core::evaluated], convert<typename S::Lane>(1 / c.trial.signed_step),
        s.stage(m.stages - 1), s.size());
  copy_where(c.trial.accepted(), s[Core::slope], s[Core::evaluated], s.size());
}

}  // namespace lockstep::detail
