// Cheaper ways to take a whole call in one step.
//
// In a flow solver most cells are cold or burnt, and the call is short. A system that has shortcuts
// first tries an explicit method, then a Rosenbrock method of low order, and only then the method
// proper. Each must meet the same tolerance, and one that fails leaves no trace but in the
// counters.
//
// The step that a system keeps between calls says where to begin: the more times it exceeds the
// call, the cheaper the method. So the choice depends on that system's inputs alone.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// Places in the plan. A system whose shortcut fails goes on to the place before.
enum : int { any_tableau = -1, method_proper, implicit_shortcut, explicit_shortcut };

/// A shortcut is tried if the kept step is so many times the call.
inline constexpr double implicit_reach = 3, explicit_reach = 15;
/// The kept step grows by this in each call, so that a cheaper method is soon tried again.
inline constexpr double reach_growth = 1.15;
/// A flow solver may lengthen its calls, so the next can be so many times as long at no cost.
inline constexpr double headroom = 1.3;
/// The largest h lambda of a decaying trace in an explicit step.
inline constexpr double max_explicit_decay = 1;
/// The same for a negligible trace that grows: it then lags by a thousandth of the time.
inline constexpr double max_hidden_growth = 0.08;
/// The same for all negligible traces together, which may be growing from nothing.
inline constexpr double max_pool_growth = 0.25;
/// y y'' / y'^2 is 1 for an exponential, and 1 - 1 / p for the power t^p.
inline constexpr double exponential_bend = 0.9;

LOCKSTEP_FN bool takes_shortcuts(const Plan& plan) {
  return plan.tableaus[explicit_shortcut].shortcut;
}

LOCKSTEP_FN double span_of(const Job& job, Index system) {
  return job.fields[slot::t_end].get(system) - job.fields[slot::t_start].get(system);
}

/// The first tableau that a system tries.
LOCKSTEP_FN int first_tableau(const Plan& plan, const Job& job, Index system) {
  const double span = span_of(job, system), kept = job.fields[slot::step].get(system);
  if (!takes_shortcuts(plan) || !(span <= plan.max_step) || job.save_count > 0)
    return method_proper;
  if (!(kept > 0 && is_finite(kept)))
    return plan.first_step > 0 && plan.first_step < span ? method_proper : explicit_shortcut;
  if (kept >= explicit_reach * span) return explicit_shortcut;
  return kept >= implicit_reach * span ? implicit_shortcut : method_proper;
}

/// Starts a lane at a tableau, with the counts of the shortcuts that failed in another lane.
template <class S>
LOCKSTEP_INLINE void begin_at_tableau(const S& s, int lane, int wanted) {
  auto& c = s.c;
  int t = first_tableau(s.plan, s.job, c.occupants[lane].system);
  for (; wanted != any_tableau && t != wanted; --t) {
    const Tableau& m = s.plan.tableaus[t];
    at(c.counts.rejected, lane) += 1;
    at(c.work.jacobians, lane) += int(m.implicit);
    at(c.work.factorizations, lane) += int(m.implicit);
    for (int i = 0; i < m.stages; ++i) at(c.work.evaluations, lane) += int(m.new_f[i]);
  }
  at(c.steps.tableau, lane) = t;
  at(c.steps.opening, lane) = at(c.steps.proposed, lane);
}

/// The step for the next call, which will start with a transient of its own, as this one did.
template <class S>
LOCKSTEP_INLINE double step_to_keep(const S& s, int lane, Index system) {
  auto& c = s.c;
  const int used = int(at(c.steps.tableau, lane));
  const double span = span_of(s.job, system);
  if (used == explicit_shortcut) return 2 * explicit_reach * span;
  if (!takes_shortcuts(s.plan)) return at(c.steps.opening, lane);
  const bool fell_back = used != first_tableau(s.plan, s.job, system);
  const double grown = fell_back ? 0 : reach_growth * s.job.fields[slot::step].get(system);
  if (used == implicit_shortcut) return max(headroom * implicit_reach * span, grown);
  return min(at(c.steps.opening, lane), max(headroom * span, grown));
}

/// Whether an explicit step has kept its traces right, though the error norm cannot see them and
/// there are no pivots to go by. Each is accurate for its size, or decays slowly enough for the
/// method to be stable, or is negligible and grows exponentially neither alone nor with its kind.
template <class S>
LOCKSTEP_INLINE typename S::Mask traces_hold(const S& s) {
  using L = typename S::Lane;
  const auto first = s.stage(0), second = s.stage(1);
  decltype(L() < L()) astray(false);
  L excess = L(0);
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    const L y = s.y()[i], size = max(abs(y), abs(s.next()[i])), speed = abs(first[i]);
    const L gain = select(first[i] < L(0), first[i] - second[i], second[i] - first[i]);
    const auto accurate = abs(gain) <= L(2 * s.plan.growth_tolerance) * size;
    const auto settles = gain <= L(0) && gain >= L(-max_explicit_decay) * speed;
    const auto multiplies =
        first[i] > L(max_hidden_growth) * y && y * (gain / speed) >= L(exponential_bend) * speed;
    const auto negligible =
        size * s[Core::weight][i] < L(s.plan.least_trace) && s[Core::weight][i] > L(0);
    astray = astray || !(accurate || settles || (negligible && !multiplies));
    excess += select(negligible, second[i] - first[i] - L(max_pool_growth) * speed, L(0));
  });
  return !typename S::Mask(S::Team::sum(select(astray, L(infinity), excess)) > L(0));
}

/// Ends the lanes whose shortcut was accepted, and sends the others on to the next tableau.
template <class S>
LOCKSTEP_INLINE void conclude_shortcut(const S& s) {
  auto& c = s.c;
  using Count = decltype(c.counts.steps);
  const typename S::Mask accepted = c.trial.accepted(), rejected = c.trial.rejected();
  tally(c.counts.steps, accepted);
  tally(c.counts.rejected, rejected);
  copy_where(accepted, s.y(), s.next(), s.size());
  c.clock.elapsed = select(accepted, c.clock.length, c.clock.elapsed);
  c.live = c.live && !accepted;
  c.steps.tableau = select(rejected, c.steps.tableau - 1, c.steps.tableau);
  c.growth.following = c.growth.following && !rejected;
  c.growth.suspecting = c.growth.suspecting && !rejected;
  c.growth.rejections = select(rejected, Count(0), c.growth.rejections);
}

}  // namespace lockstep::detail
