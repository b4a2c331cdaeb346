// The solution between the ends of a step, and the saving of it.
//
// A stiff step can be far longer than any polynomial through its stages can follow, so each
// interpolant is checked before it is used: its defect M u' - f(t, u) at one inner point, passed
// through the stage matrix, estimates its error. A lane whose interpolant fails steps to its save
// times from then on, wherever they are sparse. Otherwise it halves the step.
#pragma once

#include "lockstep/detail/step/constraints.hpp"
#include "lockstep/detail/step/step_log.hpp"
#include "lockstep/detail/step/watch.hpp"

namespace lockstep::detail {

/// Not 1/2, where the defect of a Hermite cubic vanishes although its error is largest.
inline constexpr double probe_theta = 0.37;
/// Without a stage matrix, the error is this many steps' worth of the defect.
inline constexpr double defect_share = 0.3;
/// At a fixed step the tolerance does not bind; the interpolant must only not overshoot.
inline constexpr double fixed_step_overshoot = 0.1;
/// Times that differ by no more than this share of their size differ only by rounding.
inline constexpr double same_time = 1e-13;

template <class S>
LOCKSTEP_INLINE void interpolate(const S& s, const typename S::Lane& theta, typename S::Vector to) {
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    typename S::Lane sum = s.dense(max_dense_degree - 1)[i];
    for (int r = max_dense_degree - 2; r >= 0; --r) sum = mul_add(sum, theta, s.dense(r)[i]);
    to[i] = mul_add(theta, sum, s.y()[i]);
  });
  s.keep_signs(to, minds_sign);
}

/// Makes y' of M y'. Where that says nothing, the step's mean slope stands in.
template <class S>
LOCKSTEP_INLINE void complete_slope(const S& s, typename S::Vector f, const typename S::Lane& h) {
  for (int i = 0; i < s.size(); ++i) {
    if (s.is_constraint(i)) f[i] = (s.next()[i] - s.y()[i]) / h;
  }
  for (int k = 0; k < s.plan.mass.coupling_count; ++k) {
    const MassEntry entry = s.plan.mass.couplings[k];
    subtract_product(f[entry.row], typename S::Lane(entry.value), f[entry.column]);
  }
}

/// Builds the interpolant, the published one or else Hermite's cubic, and its defect.
template <class S>
LOCKSTEP_INLINE void build_interpolant(const S& s, const Tableau& m) {
  using L = typename S::Lane;
  auto& c = s.c;
  const int n = s.size();
  const L h = convert<L>(c.trial.step * c.clock.direction);
  const auto f = s[Core::evaluated], defect = s[Core::defect];
  for (int r = m.dense_degree; r < max_dense_degree; ++r) zero(s.dense(r), n);
  for (int r = 0; r < m.dense_degree; ++r)
    s.sum_stages(s.dense(r), m.dense[r], s.if_additive(m, m.dense[r]), m.stages);

  // One loop over the start, the end and the probe, so that f is inlined only once.
  for (int pass = m.dense_degree > 0 ? 2 : 0; pass < 3; ++pass) {
    const double theta = pass < 2 ? pass : probe_theta;
    if (pass == 0) copy(s.point(), s.y(), n);
    else if (pass == 1) copy(s.point(), s.next(), n);
    else interpolate(s, L(theta), s.point());
    const L t = s.bounded_time(c.clock.elapsed + theta * c.trial.step);
    s.with_spare_registers(
        [&]() LOCKSTEP_LAMBDA { s.rhs(c.trial.interpolates, Terms::both, t, s.point(), f); });
    if (pass < 2 && s.constrained()) complete_slope(s, f, h);
    if (pass == 0) scale(s.dense(0), h, f, n);
    if (pass != 1) continue;
    s.for_each([&](int i) LOCKSTEP_LAMBDA {
      const L change = s.next()[i] - s.y()[i], first = s.dense(0)[i], last = h * f[i];
      s.dense(1)[i] = L(3) * change - L(2) * first - last;
      s.dense(2)[i] = first + last - L(2) * change;
    });
  }
  copy(defect, f, n);
  double power = 1;
  for (int r = 0; r < max_dense_degree; ++r, power *= probe_theta) {
    s.add_times_mass(defect, L(-(r + 1) * power) / h, s.dense(r));
  }
  if (!s.plan.factors) scale(defect, h * L(defect_share), defect, n);
}

/// Stepping to each of so many save times would cost more than shorter steps that interpolate.
inline constexpr int many_saves = 4;

/// Of these lanes, those that have so many save times before `end`.
template <class S>
LOCKSTEP_INLINE typename S::Mask holds_many_saves(const S& s, typename S::Mask lanes,
                                                  typename S::Time end) {
  auto& c = s.c;
  for (int lane = 0; any(lanes) && lane < S::width; ++lane) {
    if (!test(lanes, lane)) continue;
    const double direction = at(c.clock.direction, lane);
    const int save = c.occupants[lane].save_cursor + (many_saves - 1) * int(direction);
    assign(lanes, lane,
           save >= 0 && save < s.job.save_count &&
               (s.job.save_times[save] - at(c.clock.origin, lane)) * direction < at(end, lane));
  }
  return lanes;
}

/// A step that passes a few save times is tried again up to the first. One that passes many, or is
/// searched for an event or a maximum, or is logged, is halved.
template <class S>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_interpolant(const S& s, const Tableau& m) {
  using Time = typename S::Time;
  auto& c = s.c;
  const typename S::Time error2 = s.norm2(s[Core::defect]);
  typename S::Mask coarse = c.trial.interpolates && !(error2 <= 1);
  if (s.fixed()) {
    if (!m.implicit) return {typename S::Mask(false), Reason::interpolant};
    subtract(s[Core::change], s.next(), s.y(), s.size());
    coarse = coarse && c.clock.next_save < c.trial.end &&
             !(error2 <= fixed_step_overshoot * fixed_step_overshoot * s.norm2(s[Core::change]));
  }
  // Halving the step must end somewhere, even if f jumps inside it.
  coarse = coarse && (c.clock.next_save < c.trial.end || c.steps.failures < 8);
  const auto at_save = coarse && c.clock.next_save < c.trial.end;
  c.steps.step_to_saves = c.steps.step_to_saves || at_save;
  const auto halved = c.trial.crossing || typename S::Mask(watches(s) || logs_interpolants(s)) ||
                      holds_many_saves(s, at_save, c.trial.end);
  return {coarse, Reason::interpolant, select(halved, Time(0.5), Time(1))};
}

/// The number of the first save time that a system meets from t on.
LOCKSTEP_FN int first_save(const Job& job, double t, bool forward) {
  int low = 0, high = job.save_count;
  while (low < high) {
    const int middle = low + (high - low) / 2;
    if (job.save_times[middle] < t || (!forward && job.save_times[middle] == t)) low = middle + 1;
    else high = middle;
  }
  return forward ? low : low - 1;
}

/// Overwrites with NaN all that the lane's system has saved.
template <class S>
LOCKSTEP_INLINE void take_back_saves(const S& s, int lane) {
  const Occupant& occupant = s.c.occupants[lane];
  const int direction = int(at(s.c.clock.direction, lane));
  const int first =
      first_save(s.job, s.job.fields[slot::t_start].get(occupant.system), direction > 0);
  for (int save = first; save != occupant.save_cursor; save += direction) {
    s.for_each([&](int i) LOCKSTEP_LAMBDA {
      s.job.fields[slot::saved].set(occupant.system, save * s.size() + i, not_a_number);
    });
  }
}

/// Points `next_save` at the lane's next save time.
template <class S>
LOCKSTEP_INLINE void aim_at_save(const S& s, int lane) {
  auto& c = s.c;
  const int cursor = c.occupants[lane].save_cursor;
  const bool exists = cursor >= 0 && cursor < s.job.save_count;
  at(c.clock.next_save, lane) =
      exists ? (s.job.save_times[cursor] - at(c.clock.origin, lane)) * at(c.clock.direction, lane)
             : infinity;
}

template <class S>
LOCKSTEP_INLINE void write_save(const S& s, int lane, typename S::Vector state) {
  auto& c = s.c;
  const Field& saved = s.job.fields[slot::saved];
  const Occupant occupant = c.occupants[lane];
  s.for_each([&](int i) LOCKSTEP_LAMBDA {
    saved.set(occupant.system, occupant.save_cursor * s.size() + i, at(state[i], lane));
  });
  c.occupants[lane].save_cursor += int(at(c.clock.direction, lane));
  aim_at_save(s, lane);
}

/// Saves `state` at every save time that equals t but for rounding, again if need be.
template <class S>
LOCKSTEP_INLINE void save_around(const S& s, int lane, double t, typename S::Vector state) {
  Occupant& occupant = s.c.occupants[lane];
  const int direction = int(at(s.c.clock.direction, lane));
  const Interval span(s.job.fields[slot::t_start].get(occupant.system),
                      s.job.fields[slot::t_end].get(occupant.system));
  const auto equal = [&](int save) {
    return save >= 0 && save < s.job.save_count && span.contains(s.job.save_times[save]) &&
           abs(s.job.save_times[save] - t) <= same_time * abs(t);
  };
  while (equal(occupant.save_cursor - direction)) occupant.save_cursor -= direction;
  while (equal(occupant.save_cursor)) write_save(s, lane, state);
}

/// Saves the state at every save time up to `until`, within the accepted step.
template <class S>
LOCKSTEP_INLINE void save_until(const S& s, const typename S::Mask& lanes,
                                const typename S::Time& until) {
  auto& c = s.c;
  for (;;) {
    const typename S::Mask due = lanes && c.clock.next_save <= until;
    if (!any(due)) return;
    const typename S::Mask within = due && c.clock.next_save < c.trial.end;
    if (any(within)) {
      interpolate(s,
                  convert<typename S::Lane>((c.clock.next_save - c.clock.elapsed) / c.trial.step),
                  s[Core::sample]);
      if (s.constrained() && !s.fixed())
        project_sample(s, within, s.bounded_time(c.clock.next_save));
    }
    copy_where(c.clock.next_save >= c.trial.end, s[Core::sample], s.next(), s.size());
    for (int lane = 0; lane < S::width; ++lane) {
      if (test(due, lane)) write_save(s, lane, s[Core::sample]);
    }
  }
}

}  // namespace lockstep::detail
