// Growth that starts below atol.
//
// A trace has no weight in the error norm, so the step would lengthen until h lambda is far above
// 1, where an implicit method damps a growing mode: a cool mixture would never ignite. Traces that
// grow are therefore held to a relative tolerance. Two signs find them.
//
// 1. The stages show that a trace grows ever faster. Those that are far smaller than the largest
//    such trace take their scale from it: they may be rising from zero like high powers of t, and
//    could meet no relative tolerance of their own.
// 2. A trace's pivot in the stage matrix is below 1 / (h gamma). Traces form a block with no
//    negative entry off the Jacobian's diagonal, for which that proves a growing mode. The pivot
//    turns negative once the mode outruns the step, when the stages no longer show it.
#pragma once

#include "lockstep/detail/step/shortcuts.hpp"
#include "lockstep/detail/step/step_size.hpp"

namespace lockstep::detail {

/// How many times in a row the first sign may reject a step. With factors, the second sign has
/// already brought h lambda below 1 / gamma.
inline constexpr double growth_rejections_with_factors = 2, growth_rejections_without = 12;
/// Rounding in f can mimic the first sign, and then no step ever meets the tolerance. Each
/// rejection adds this much to a score of false alarms, and each accepted step takes 1 off. Beyond
/// a limit only the second sign counts.
inline constexpr int false_alarm_score = 8, max_false_alarms = 100;
/// The error of an accelerating trace is relative to its size, but to no less than hidden_share of
/// the largest such trace. One that grew more than hidden_growth times in the step has only just
/// appeared, and takes the size of the largest.
inline constexpr double hidden_growth = 1e3, hidden_share = 1e-3;
/// A trace that starts at zero has no size to hold its error to, so its first step must be short:
/// near the pole of the stability function it would turn negative, and never grow.
inline constexpr double max_gain_from_nothing = 1.2;

/// h y'' / y' as the stages show it. What rises from zero like t^2 stays below this.
inline constexpr double most_polynomial_bend = 5;

/// A component over the step, in units of its tolerance.
template <class L>
struct Course {
  L from, to;
  decltype(L() < L()) is_trace;

  LOCKSTEP_FN L size() const { return max(from, to); }
};

template <class S>
LOCKSTEP_FN auto course_of(const S& s, int i) {
  using L = typename S::Lane;
  const L weight = s[Core::weight][i], from = abs(s.y()[i]) * weight,
          to = abs(s.next()[i]) * weight;
  // What a constraint fixes does not grow by itself.
  const auto is_trace = max(from, to) < L(s.is_constraint(i) ? 0 : 1 / s.plan.growth_tolerance);
  return Course<L>{from, to, is_trace};
}

/// Whether a pivot could show the second sign: one is outside the gains from 0 to `least_gain`.
template <class S, class Lu>
LOCKSTEP_FN auto has_odd_pivot(const S& s, const Lu& lu, double least_gain) {
  using L = typename S::Lane;
  if (!s.plan.factors || s.constrained()) return typename S::Mask(s.constrained());
  L greatest = L(0);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    const L gain = lu.pivot_gain(s, i);
    greatest = max(greatest, select(gain < L(0), L(infinity), gain));
  });
  return typename S::Mask(S::Team::max(greatest) > L(least_gain) || lu.exchanged(s));
}

/// Whether a trace could show the first sign: by the first stage, one will grow visibly or change
/// its sign.
template <class S>
LOCKSTEP_FN auto has_moving_trace(const S& s, const Tableau& m) {
  using L = typename S::Lane;
  const L half_growth = L((1 + m.visible_growth) / 2),
          trace_share = L(s.plan.growth_tolerance - s.plan.rtol);
  const L to_step = L(m.onset[0] + m.onset[1]);
  const auto first = s.stage(0);
  L excess = L(0);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    const L y = s.y()[i], middle = half_growth * y;
    excess = max(excess, min(abs(y + to_step * first[i] - middle) - abs(middle),
                             L(s.plan.components[i].atol) - trace_share * abs(y)));
  });
  return typename S::Mask(S::Team::max(excess) > L(0));
}

/// Whether a trace sets out visibly away from zero, and visibly gathers speed. The end of the step
/// would not tell: near a pole of the stability function it can even have the wrong sign.
template <class S, class L>
LOCKSTEP_FN auto accelerates(const S& s, const Tableau& m, int i, const Course<L>& course) {
  const L y = s.y()[i], onset = s[Core::onset][i], bend = s[Core::bend][i];
  const L visible = L(m.visible_growth);
  const auto downward = bend < L(0);
  const L speed = select(downward, -onset, onset), size = select(downward, -y, y);
  return course.is_trace && min(speed, size) >= L(0) && abs(bend) > visible * speed &&
         speed + abs(bend) > visible * size;
}

/// The first sign. Finds the scale of each trace that accelerates, and returns the largest, or 0.
/// Traces below Plan::least_trace count only if together they multiply, as a pool of radicals does.
template <class S>
LOCKSTEP_INLINE auto accelerating_scale(const S& s, const Tableau& m) {
  using L = typename S::Lane;
  s.sum_stages(s[Core::onset], m.onset, s.if_additive(m, m.onset), m.onset_stages);
  s.sum_stages(s[Core::bend], m.bend, s.if_additive(m, m.bend), m.bend_stages);
  L largest = L(0);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    const auto course = course_of(s, i);
    const L size = select(accelerates(s, m, i, course), course.size(), L(0));
    largest = max(largest, size);
    // One that has only just appeared gets the scale of the largest.
    s[Aux::trace_scale][i] = select(size > L(hidden_growth) * course.from, L(infinity), size);
  });
  largest = S::Team::max(largest);
  const auto is_faint = largest > L(0) && largest <= L(s.plan.least_trace);
  if (!S::has(feature::split_calls) || !any(is_faint)) return largest;
  const auto pooled = [&](typename S::Vector v) LOCKSTEP_LAMBDA {
    L sum = L(0);
    s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
      const auto faint =
          course_of(s, i).size() <= L(s.plan.least_trace) && s[Core::weight][i] > L(0);
      sum += select(faint, abs(v[i]), L(0));
    });
    return S::Team::sum(sum);
  };
  const L size = pooled(s.y()), speed = pooled(s[Core::onset]), bend = pooled(s[Core::bend]);
  const auto multiplies =
      bend > L(most_polynomial_bend) * speed ||
      (speed > L(m.visible_growth) * size && size * (bend / speed) > L(exponential_bend) * speed);
  return select(is_faint && !multiplies, L(0), largest);
}

/// Between exchanged rows single pivots mean nothing, but the sign of their product still does.
template <class S, class Lu>
LOCKSTEP_INLINE auto outrun_in_exchanged_rows(const S& s, const Lu& lu) {
  using L = typename S::Lane;
  decltype(L() < L()) outrun(false);
  L sign = L(1), reach = L(-1);
  S::Team::in_order(0, s.base_size(), [&](int k) LOCKSTEP_LAMBDA {
    const L row = lu.pivot_row(s, k);
    const auto exchanged = row != L(k), involved = exchanged || reach >= L(k);
    reach = max(reach, row);
    sign = select(exchanged, -sign, sign);
    sign = select(involved && lu.pivot_gain(s, k) < L(0), -sign, sign);
    outrun = outrun || (reach == L(k) && sign < L(0));
    if (S::Team::owns(k)) s[Aux::pivot_counts][k] = select(involved, L(0), L(1));
  });
  return outrun;
}

/// With constraints a single pivot may have either sign. The sign of the whole determinant is that
/// for a very short step, unless a mode has outrun this one.
template <class S, class Lu>
LOCKSTEP_INLINE auto outrun_under_constraints(const S& s, const Lu& lu) {
  using L = typename S::Lane;
  L sign = s[ForMass::orientation][0];
  if (s.plan.mass.constraints % 2 == 1) sign *= -convert<L>(s.c.clock.direction);
  for (int k = 0; k < s.base_size(); ++k) {
    sign = select(lu.pivot_gain(s, k) < L(0), -sign, sign);
    sign = select(lu.pivot_row(s, k) != L(k), -sign, sign);
  }
  return sign < L(0);
}

/// The second sign. Marks the suspects and gives them their weights, in the lanes under the mask.
/// Returns the lanes in which a mode has outrun the step.
template <class S, class Lu>
LOCKSTEP_INLINE auto read_pivots(const S& s, const Tableau& m, const Lu& lu,
                                 const typename S::Mask& mask, double least_gain) {
  using L = typename S::Lane;
  using LaneMask = decltype(L() < L());
  const bool exchanged = any(lu.exchanged(s));
  LaneMask outrun_somewhere = exchanged ? outrun_in_exchanged_rows(s, lu) : LaneMask(false);
  if (s.constrained()) outrun_somewhere = outrun_under_constraints(s, lu);
  const LaneMask lanes = mask, remembered = s.c.growth.suspecting;
  const auto suspected = s[Aux::suspected], weight = s[Aux::growth_weight];
  LaneMask outrun(false), suspecting(false);
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    const auto course = course_of(s, i);
    const L y = s.y()[i], size = max(abs(y), abs(s.next()[i]));
    const L gain = exchanged ? lu.pivot_gain(s, i) * s[Aux::pivot_counts][i] : lu.pivot_gain(s, i);
    // A step that a mode has outrun can end where it began, so its onset counts too.
    const auto moves =
        course.is_trace && course.size() > L(0) && size > least_size<L>() &&
        max(abs(s[Core::onset][i]), abs(s.next()[i] - y)) > L(m.visible_growth) * size;
    const auto from_nothing = abs(y) <= least_size<L>();
    const auto too_fast =
        moves && (gain < L(0) || (from_nothing && gain > L(max_gain_from_nothing)));
    const auto shown = gain > L(least_gain) || (remembered && suspected[i] > L(0));
    const auto marked =
        lanes && (too_fast || (course.is_trace && course.to > course.from && shown));
    outrun = outrun || too_fast || (moves && outrun_somewhere);
    suspecting = suspecting || marked;
    suspected[i] = select(lanes, select(marked, L(1), L(0)), suspected[i]);
    if (const auto held = marked && !from_nothing; any(held))
      weight[i] = select(held, L(1) / (L(s.plan.growth_tolerance) * size), weight[i]);
  });
  auto& growth = s.c.growth;
  growth.suspecting = (growth.suspecting && !mask) || typename S::Mask(S::Team::any(suspecting));
  return mask && typename S::Mask(S::Team::any(outrun));
}

/// Adds the relative error of growing traces to the estimate of the step's error, and rejects a
/// step that a mode has outrun.
template <class S, class Lu>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_growth(const S& s, const Tableau& m,
                                                         const Lu& lu) {
  using L = typename S::Lane;
  using Time = typename S::Time;
  using Mask = typename S::Mask;
  auto& trial = s.c.trial;
  auto& growth = s.c.growth;
  const double least_gain = 1 + m.visible_growth * m.a.row(m.stages - 1)[m.stages - 1];
  const double patience =
      s.plan.factors ? growth_rejections_with_factors : growth_rejections_without;
  const Mask passed = trial.accepted();
  const Mask by_pivots = passed && (growth.suspecting || has_odd_pivot(s, lu, least_gain));
  Mask by_stages = passed && has_moving_trace(s, m);
  if (s.plan.factors) by_stages = by_stages && (by_pivots || lu.may_feed_back(s));
  growth.following = growth.following && !passed;
  if constexpr (S::has(feature::arbitrary)) {
    by_stages = by_stages && growth.false_alarms < max_false_alarms;
    growth.false_alarms = select(passed, max(growth.false_alarms - 1, 0), growth.false_alarms);
  }
  // Most steps of most systems end here.
  if (!any(by_pivots || by_stages)) return {Mask(false), Reason::growth};
  const L largest = accelerating_scale(s, m);
  by_stages = by_stages && growth.rejections < patience && Mask(largest > least_size<L>());
  const Mask judged = by_stages || by_pivots;
  if (!any(judged)) return {judged, Reason::growth};

  const decltype(L() < L()) lanes = judged, accelerating = by_stages;
  const auto weight = s[Aux::growth_weight];
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    const L scale = s[Aux::trace_scale][i];
    L relative = L(0);
    if (const auto held = accelerating && scale > L(0); any(held)) {
      const L held_to =
          L(s.plan.growth_tolerance) * min(max(scale, L(hidden_share) * largest), largest);
      relative = select(held, s[Core::weight][i] / held_to, relative);
    }
    weight[i] = select(lanes, relative, weight[i]);
  });
  const Mask outrun = any(by_pivots) ? read_pivots(s, m, lu, by_pivots, least_gain) : by_pivots;
  L worst = L(0);
  s.for_each_state([&](int i)
                       LOCKSTEP_LAMBDA { worst = max(worst, abs(s[Core::error][i]) * weight[i]); });
  const Time error = convert<Time>(S::Team::max(worst));
  trial.error2 = select(judged, max(trial.error2, error * error), trial.error2);
  growth.following = growth.following || judged;
  const Mask rejects = judged && !outrun && trial.error2 > 1;
  tally(growth.rejections, rejects);
  if constexpr (S::has(feature::arbitrary)) {
    const auto score =
        select(rejects, growth.false_alarms + false_alarm_score, decltype(growth.false_alarms)(0));
    growth.false_alarms = select(by_stages, score, growth.false_alarms);
  }
  return {rejects || outrun, Reason::growth, select(outrun, least_factor(s), Time(by_estimate))};
}

/// Newton's iteration must resolve what the error test will.
template <class S>
LOCKSTEP_INLINE void weigh_growth(const S& s) {
  using L = typename S::Lane;
  if (!any(s.c.growth.following)) return;
  const decltype(L() < L()) lanes = s.c.growth.following;
  const auto weight = s[Core::weight];
  s.for_each_state([&](int i) LOCKSTEP_LAMBDA {
    weight[i] = select(lanes, max(weight[i], s[Aux::growth_weight][i]), weight[i]);
  });
}

}  // namespace lockstep::detail
