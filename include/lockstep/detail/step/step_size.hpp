// The choice of each step: the first guess, the limits, and the error controller.
#pragma once

#include "lockstep/detail/step/dense_output.hpp"

namespace lockstep::detail {

// Safety factor and limits of RODAS (Hairer and Wanner, Solving ODEs II, IV.7), except that the
// first step may grow a great deal, as in CVODE, since its guess costs nothing and is cautious.
inline constexpr double step_safety = 0.9;
inline constexpr double max_growth = 6;
inline constexpr double max_first_growth = 1e4;
inline constexpr double max_shrink = 0.2;
inline constexpr double max_first_shrink = 1e-2;
/// From one call's first step to the next call's.
inline constexpr double max_opening_growth = 3;
/// By measurement on chemistry. A first step that is too short costs one more step, but one that is
/// too long costs several, because the error of a stiff transient falls slowly with the step.
inline constexpr double first_step_share = 0.02;
/// From the second rejection in a row, as in ARKODE. The error of a stiff component hardly falls
/// with the step, so the controller alone would creep.
inline constexpr double repeated_shrink = 0.3;
/// A step may stretch by this factor to reach the end.
inline constexpr double max_stretch = 1.1;
/// Times closer than this share of a step count as equal.
inline constexpr double step_slack = 1e-7;
/// The controller remembers no error below 2^-6.64 = 0.01, which would only be luck.
inline constexpr double least_log_error = -6.64;

// A step's length needs three digits, and the exact functions are a tenth of a small system's step.
// The cubics are fits to log2(1 + u) on [0, 1], and to 2^f on [-1/2, 1/2].
template <class Time>
LOCKSTEP_FN Time rough_log2(const Time& positive) {
  Time whole, mantissa;
  split_exponent(positive, whole, mantissa);
  const Time u = mantissa - 1;
  return mul_add(u, horner(u, 1.42286531, -0.58208556, 0.15922025), whole);
}
/// For |x| below 1000.
template <class Time>
LOCKSTEP_FN Time rough_exp2(const Time& x) {
  const Time whole = nearest(x), f = x - whole;
  return whole_power_of_two(whole) * horner(f, 1, 0.69328293, 0.24221097, 0.05500893);
}

/// The time in which y changes by its own size, shortened to suit the tolerance. It uses the slope
/// alone: a further evaluation would be paid by every lane each time that one of them refills.
template <class S>
LOCKSTEP_INLINE auto first_step(const S& s, const Tableau& m) {
  using Time = typename S::Time;
  s.set_weights(s.y(), s.y());
  const Time log_size = 0.5 * rough_log2(max(s.norm2(s.y()), 1.0));
  const Time log_speed = 0.5 * rough_log2(min(max(s.norm2(s[Core::slope]), 1e-250), 1e290));
  const Time guess =
      first_step_share * rough_exp2(log_size * (1 - 1.0 / m.error_order) - log_speed);
  // A slope that is small now says nothing about a forcing that comes later.
  const Time limit = s.autonomous() ? s.c.clock.length : s.c.clock.length * 1e-3;
  return select(guess < limit, guess, limit);
}

/// Sets `step` and `end` for every live lane. The slope is known for those that need a first guess.
template <class S>
LOCKSTEP_INLINE void choose_step(const S& s, const Tableau& m) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  Mask to_save = c.steps.step_to_saves && c.live;
  if (!s.fixed() && any(to_save))
    to_save = to_save && !holds_many_saves(s, to_save, c.clock.elapsed + c.steps.proposed);
  const Time stop = select(to_save, min(c.clock.length, c.clock.next_save), c.clock.length);
  if (s.fixed()) {
    const double h = s.plan.fixed_step;
    const Time grid = (nearest(c.clock.elapsed / h + (step_slack - 0.5)) + 1) * h;
    c.trial.end = select(grid + step_slack * h >= stop, stop, grid);
    c.trial.end =
        select(c.trial.end < stop && abs(c.trial.end - c.clock.next_save) <= step_slack * h,
               c.clock.next_save, c.trial.end);
    c.trial.step = c.trial.end - c.clock.elapsed;
    c.trial.shortened = c.trial.step < 0.5 * h;
    return;
  }
  const Mask guessing = c.trial.active && c.steps.proposed == 0;
  if (any(guessing)) {
    c.steps.proposed =
        select(guessing, max(min(first_step(s, m), c.steps.first_limit), s.plan.min_step),
               c.steps.proposed);
  }
  Time limit = s.plan.max_step;
  if constexpr (S::has(feature::stable_step)) {
    Time stable = 0;
    s.in_each_thread([&]() LOCKSTEP_LAMBDA {
      stable =
          convert<Time>(s.system.stable_step(s.bounded_time(c.clock.elapsed), s.y(), s.locals()));
    });
    limit = min(abs(stable) * s.plan.stable_fraction, limit);
  }
  const Time h = min(limit, c.steps.proposed);
  const Time reach =
      min(limit, select(c.steps.failures == 0, h * max_stretch, h)) * (1 + step_slack);
  const Time remaining = stop - c.clock.elapsed;
  const Mask arrives = reach >= remaining;
  c.trial.end = select(arrives, stop, c.clock.elapsed + h);
  c.trial.step = c.trial.end - c.clock.elapsed;
  c.trial.shortened = arrives && remaining < 0.5 * h;
}

/// The most that one rejection shortens a step.
template <class S>
LOCKSTEP_FN auto least_factor(const S& s) {
  using Time = typename S::Time;
  return select(s.c.steps.fresh, Time(max_first_shrink), Time(max_shrink));
}

/// Proposes the next step of each active lane, after an accepted or a rejected attempt.
template <class S>
LOCKSTEP_INLINE void propose_step(const S& s, const Tableau& m) {
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& c = s.c;
  const Gains& gains = s.plan.gains;
  const double exponent = 1.0 / m.error_order;
  const Time log_error = 0.5 * rough_log2(min(max(c.trial.error2, 1e-60), 1e60));

  // A step that was cut short to meet a stop says little about the trend, and is not remembered.
  const Mask accepted = c.trial.accepted(), remembered = accepted && !c.trial.shortened;
  const Mask has_history = remembered && !c.steps.fresh;
  const Time trend =
      gains.k2 * c.steps.log_error - gains.k3 * c.steps.earlier_log_error - gains.k1 * log_error;
  Time factor = step_safety * rough_exp2(select(has_history, trend, -log_error) * exponent);
  if (gains.predictive) {
    const Time predicted = step_safety * c.trial.step / c.steps.last_step *
                           rough_exp2((c.steps.log_error - 2 * log_error) * exponent);
    factor = select(has_history, min(factor, predicted), factor);
  }
  const Time growth = select(c.steps.fresh, Time(max_first_growth), Time(max_growth));
  factor = min(factor, select(c.steps.failures > 0 && !c.steps.fresh, Time(1), growth));
  factor = max(factor, least_factor(s));
  factor = select(!accepted && c.steps.failures > 0, min(factor, repeated_shrink), factor);
  factor = select(c.trial.rejected() && c.trial.factor != by_estimate, c.trial.factor, factor);

  Time proposed = c.trial.step * factor;
  proposed = select(accepted && c.trial.shortened && factor >= 1, max(proposed, c.steps.proposed),
                    proposed);
  proposed = select(accepted || c.trial.step > s.plan.min_step * (1 + step_slack),
                    max(proposed, s.plan.min_step), proposed);
  c.steps.proposed = select(c.trial.active, proposed, c.steps.proposed);

  if constexpr (S::has(feature::split_calls)) {
    const Time again =
        c.trial.step * min(factor, select(c.steps.failures > 0, Time(1), Time(max_opening_growth)));
    c.steps.opening =
        select(accepted && c.counts.steps == 0,
               select(c.trial.end == c.clock.length, proposed, again), c.steps.opening);
  }
  c.steps.remember(remembered, c.trial.step, max(log_error, least_log_error));
}

}  // namespace lockstep::detail
