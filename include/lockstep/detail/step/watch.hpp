// The time at which a signal, or its slope, is greatest over a whole run.
//
// Each local maximum is located as a zero of the next derivative of the interpolant. That of f
// would not do: in a stiff component it is mostly error. The first thread of a team keeps the
// record.
#pragma once

#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// The record of a watch, among the system's locals.
namespace watched {
enum : int {
  greatest,
  time,    ///< Of that; NaN if it is no maximum that the tolerance resolves.
  latest,  ///< The value where the run has got to.
  rising,  ///< 1 if it was rising there.
  count,
};
}

/// A step whose mean is below this share of the greatest so far cannot hold a greater one.
inline constexpr double watched_share = 0.3;
/// A maximum must stand out by so many tolerances, and above the end by this share as well.
inline constexpr double resolved_tolerances = 10, least_overshoot = 1e-4;
/// A slope must also exceed that at the start by this factor: an ignition gathers speed.
inline constexpr double least_speed_up = 2;
inline constexpr int watch_pieces = 4, watch_bisections = 32;

template <class S>
LOCKSTEP_FN bool watches(const S& s) {
  return S::has(feature::watch) && has_full_kernel<typename S::Team> &&
         s.plan.watch.kind != Watch::nothing;
}

/// A component for every thread of a team; 0 for component -1.
template <class S>
LOCKSTEP_FN auto share_component(const S& /*s*/, typename S::Vector v, int i) {
  return S::Team::sum(i >= 0 && S::Team::owns(i) ? v[i] : typename S::Lane(0));
}

template <class S>
LOCKSTEP_FN auto signal_of(const S& s, typename S::Vector state) {
  const Watch& watch = s.plan.watch;
  const auto above = share_component(s, state, watch.component);
  return watch.divisor < 0 ? above : above / share_component(s, state, watch.divisor);
}

/// The lanes whose accepted step must be searched. It moves the record of the others on.
template <class S>
LOCKSTEP_INLINE typename S::Mask may_hold_greatest(const S& s) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  const auto record = s.locals() + s.plan.watch.record;
  const L from = signal_of(s, s.y()), to = signal_of(s, s.next());
  const bool of_slope = s.plan.watch.kind == Watch::slope;
  const L rough = of_slope ? (to - from) / convert<L>(s.c.trial.step) : max(from, to),
          greatest = S::Team::sum(S::Team::leads() ? record[watched::greatest] : L(0));
  const Mask searched = Mask(rough > L(watched_share) * greatest),
             passed = s.c.trial.accepted() && !searched;
  if (S::Team::leads()) {
    record[watched::latest] = select(passed, rough, record[watched::latest]);
    record[watched::rising] = select(passed, L(0), record[watched::rising]);
  }
  return s.c.trial.accepted() && searched;
}

/// The signal within a step, as the ratio of two polynomials.
template <class L>
struct Signal {
  struct Point {
    L signal, watched, trend;
  };
  L above[max_dense_degree + 1], below[max_dense_degree + 1];
  L step;
  bool of_slope;

  LOCKSTEP_FN Point operator()(const L& theta) const {
    L a[3], b[3];
    derivatives(above, theta, a);
    derivatives(below, theta, b);
    const L u = a[0] / b[0], slope = (a[1] - u * b[1]) / b[0];
    if (!of_slope) return {u, u, slope};
    return {u, slope / step, (a[2] - L(2) * slope * b[1] - u * b[2]) / b[0]};
  }
  static LOCKSTEP_FN void derivatives(const L* coefficients, const L& theta, L* d) {
    d[0] = d[1] = d[2] = L(0);
    for (int r = max_dense_degree; r >= 0; --r) {
      d[2] = mul_add(d[2], theta, L(2) * d[1]);
      d[1] = mul_add(d[1], theta, d[0]);
      d[0] = mul_add(d[0], theta, coefficients[r]);
    }
  }
};

/// Searches the accepted steps that have an interpolant.
template <class S>
LOCKSTEP_INLINE void watch_step(const S& s) {
  using L = typename S::Lane;
  using LaneMask = decltype(L() < L());
  const Watch& watch = s.plan.watch;
  const LaneMask lanes = s.c.trial.accepted() && s.c.trial.interpolates;
  if (!any(lanes)) return;
  Signal<L> signal{{}, {}, convert<L>(s.c.trial.step), watch.kind == Watch::slope};
  for (int r = 0; r <= max_dense_degree; ++r) {
    const auto coefficients = r == 0 ? s.y() : s.dense(r - 1);
    signal.above[r] = share_component(s, coefficients, watch.component);
    signal.below[r] = share_component(s, coefficients, watch.divisor);
  }
  if (!S::Team::leads()) return;
  if (watch.divisor < 0) signal.below[0] = L(1);

  const auto record = s.locals() + watch.record;
  const L begin = convert<L>(s.c.clock.time(s.c.clock.elapsed));
  // The start is no maximum, but one must beat it. One may also lie between two interpolants.
  const LaneMask starts = s.c.counts.steps == 1;
  LaneMask rising = record[watched::rising] > L(0);
  L low = L(0);
  for (int piece = 0; piece <= watch_pieces; ++piece) {
    L high = L(double(piece) / watch_pieces);
    auto point = signal(high);
    const LaneMask rises = point.trend > L(0),
                   turns = lanes && ((rising && !rises) || (starts && LaneMask(piece == 0)));
    for (int pass = 0; piece > 0 && pass < watch_bisections && any(turns); ++pass) {
      const L middle = L(0.5) * (low + high);
      point = signal(middle);
      low = select(point.trend > L(0), middle, low);
      high = select(point.trend > L(0), high, middle);
    }
    const L t = mul_add(high, signal.step, begin),
            tolerance = mul_add(L(s.plan.rtol), abs(point.signal),
                                L(s.plan.components[watch.component].atol) / signal.below[0]);
    if (piece == 0 && signal.of_slope) point.watched *= select(starts, L(least_speed_up), L(1));
    // Only a volume trace, which has stops, may begin before t = 0.
    const L since = S::has(feature::stops) ? t - L(s.job.fields[slot::t_start].constant) : t;
    const LaneMask better = turns && point.watched > record[watched::greatest],
                   resolved = since > L(0) && point.watched * (signal.of_slope ? since : L(1)) >
                                                  L(resolved_tolerances) * tolerance;
    record[watched::greatest] = select(better, point.watched, record[watched::greatest]);
    record[watched::time] =
        select(better, select(resolved, t, L(not_a_number)), record[watched::time]);
    rising = rises;
    low = L(double(piece) / watch_pieces);
  }
  record[watched::rising] = select(lanes, select(rising, L(1), L(0)), record[watched::rising]);
  record[watched::latest] = select(lanes, signal(L(1)).watched, record[watched::latest]);
}

template <class Record>
LOCKSTEP_FN void begin_watch(Record record) {
  record[watched::greatest] = record[watched::latest] = record[watched::rising] = 0;
  record[watched::time] = not_a_number;
}

/// The time of the greatest, or NaN if the signal has not come down from it.
template <class Record>
LOCKSTEP_FN double watched_time(Record record, double rtol) {
  const double margin = least_overshoot + resolved_tolerances * rtol;
  return record[watched::latest] < (1 - margin) * record[watched::greatest]
             ? double(record[watched::time])
             : not_a_number;
}

}  // namespace lockstep::detail
