// The scalars of each lane, in parts that each have one job.
#pragma once

#include "lockstep/detail/lane/vec.hpp"
#include "lockstep/detail/step/job.hpp"

namespace lockstep::detail {

/// Adds 1 in the lanes under the mask.
template <class Time, class Mask>
LOCKSTEP_FN void tally(Time& counter, const Mask& mask) {
  counter += select(mask, Time(1), Time(0));
}

LOCKSTEP_FN void tally(int& counter, bool mask) { counter += int(mask && counter < 2147483647); }

/// Names all members of a struct, so that code can go through them; see last_lanes.hpp.
#define LOCKSTEP_MEMBERS(...)               \
  template <class Visitor>                  \
  LOCKSTEP_FN void visit(Visitor visitor) { \
    visitor(__VA_ARGS__);                   \
  }

/// The time from one stop to the next.
struct Segment {
  double end;
  bool starts_on = false, ends_on = false;  ///< Whether f may jump at that end.
  bool keeps_step = false;    ///< It starts at a point of a series, where the step size carries on.
  bool is_inferred = false;   ///< Its end was found in the equations, and not declared.
  bool is_uncertain = false;  ///< The search may have missed an earlier end.

  LOCKSTEP_FN void cut_at(double breakpoint, double t, double direction) {
    if (!((breakpoint - t) * direction > 0 && (end - breakpoint) * direction >= 0)) return;
    end = breakpoint;
    ends_on = true;
  }
};

/// What the stepper tells a system when it asks for the next stop.
struct StopQuery {
  const Job& job;
  Index system;
  double t, direction;
  bool infers;  ///< Whether stops that the system has not declared are wanted too.
};

/// A system's time is origin + direction * elapsed. The origin moves to each breakpoint and each
/// event that changes the state, so that steps can be short there. A segment runs from the origin
/// to the next breakpoint, or to the system's last time.
template <class L>
struct Clock {
  using Real = typename Lanes<L>::Real;
  using Time = typename Lanes<L>::Time;
  using Mask = typename Lanes<L>::Mask;

  Time origin, direction, elapsed, length, segment_end;
  Time next_save;      ///< Measured like `elapsed`.
  L earliest, latest;  ///< Bounds on the time that the right-hand side sees.
  Mask ends_on_breakpoint;
  LOCKSTEP_MEMBERS(origin, direction, elapsed, length, segment_end, next_save, earliest, latest,
                   ends_on_breakpoint)

  LOCKSTEP_FN Time time(const Time& since_origin) const {
    return origin + direction * since_origin;
  }
  /// The same, but exact at the end of the segment.
  LOCKSTEP_FN Time exact_time(const Time& since_origin) const {
    return select(since_origin == length, segment_end, time(since_origin));
  }
  /// Rounding must not carry a time out of the interval, or across a breakpoint.
  LOCKSTEP_FN L bounded_time(const Time& since_origin) const {
    return min(max(convert<L>(time(since_origin)), earliest), latest);
  }
  /// One lane's time, which at the end of the segment is exact.
  LOCKSTEP_FN double time(int lane, double since_origin) {
    if (since_origin == at(length, lane)) return at(segment_end, lane);
    return at(origin, lane) + at(direction, lane) * since_origin;
  }
  LOCKSTEP_FN double now(int lane) { return time(lane, at(elapsed, lane)); }

  LOCKSTEP_FN void begin_segment(int lane, double t, const Segment& segment) {
    const double end = segment.end;
    const bool starts_on = segment.starts_on, ends_on = segment.ends_on;
    const double toward = at(direction, lane);
    // A few units in the last place put the time on this segment's side of any comparison.
    // At t = 0 the offset is also where a rate such as t^-0.5 stops rising.
    const double least = max(epsilon<double> * epsilon<double> * abs(end - t), double(tiny<Real>));
    const auto inside = [least](double edge, double side) {
      return Real(edge + side * (4 * epsilon<Real> * abs(edge) + least));
    };
    const Real first = starts_on ? inside(t, toward) : Real(t),
               last = ends_on ? inside(end, -toward) : Real(end);
    at(earliest, lane) = toward > 0 ? first : last;
    at(latest, lane) = toward > 0 ? last : first;
    assign(ends_on_breakpoint, lane, ends_on);
    at(origin, lane) = t;
    at(segment_end, lane) = end;
    at(length, lane) = (end - t) * toward;
    at(elapsed, lane) = 0;
  }
  LOCKSTEP_FN void move_origin_to_now(const Mask& lanes) {
    const Time shift = select(lanes, elapsed, Time(0));
    origin = select(lanes, origin + direction * shift, origin);
    length -= shift;
    next_save -= shift;
    elapsed -= shift;
  }
};

/// What the choice of the next step remembers.
template <class L>
struct StepControl {
  using Time = typename Lanes<L>::Time;
  using Mask = typename Lanes<L>::Mask;

  Mask fresh;          ///< No step has been accepted since the origin.
  Mask step_to_saves;  ///< The interpolant has proved too coarse.
  Time proposed;       ///< 0 asks for a first guess.
  Time first_limit;
  Time log_error, earlier_log_error, last_step;
  typename Lanes<L>::Count failures;  ///< Rejections in a row.
  typename Lanes<L>::Count tableau;   ///< The shortcut that is to be tried; 0 after the last.
  Time opening;                       ///< What the first accepted step suggests for another first.
  LOCKSTEP_MEMBERS(fresh, step_to_saves, proposed, first_limit, log_error, earlier_log_error,
                   last_step, failures, tableau, opening)

  LOCKSTEP_FN void restart(int lane, double first_step, double limit) {
    assign(fresh, lane, true);
    at(proposed, lane) = first_step > 0 ? min(first_step, limit) : 0;
    at(first_limit, lane) = limit;
    at(failures, lane) = 0;
  }
  LOCKSTEP_FN void remember(const Mask& lanes, const Time& step, const Time& error) {
    earlier_log_error = select(lanes, select(fresh, error, log_error), earlier_log_error);
    log_error = select(lanes, error, log_error);
    last_step = select(lanes, step, last_step);
    fresh = fresh && !lanes;
  }
  LOCKSTEP_FN void count_failures(const Mask& accepted, const Mask& rejected) {
    failures = select(accepted, decltype(failures)(0), failures);
    tally(failures, rejected);
  }
};

/// Why a step was rejected. From `non_finite` on, it has no error estimate to go by.
enum class Reason : int {
  none,
  error,          ///< The error estimate is beyond the tolerance.
  growth,         ///< A small component grows faster than the step can follow.
  unresolved,     ///< It passes over a pole, a switch, a pulse or two crossings of an event.
  linearisation,  ///< The Jacobian held only at its start, or has damped a motion away.
  interpolant,    ///< A save or an event needs a better interpolant.
  non_finite,     ///< A value or a pivot is not finite.
  diverged,       ///< The iteration of a stage did not converge.
  lost_root,      ///< The constraints have no root near the step's end, or it lies beyond a pole.
  impossible,     ///< A component would pass its floor.
};

/// The status of a system whose steps keep being rejected for this reason.
LOCKSTEP_FN Status status_of(Reason reason) {
  if (reason == Reason::non_finite) return Status::non_finite;
  if (reason == Reason::diverged || reason == Reason::lost_root) return Status::no_convergence;
  return reason == Reason::impossible ? Status::impossible_state : Status::step_too_small;
}

/// Factors on a rejected step. The first leaves it to the error estimate, and the last gives up.
inline constexpr double by_estimate = -1, without_estimate = 0.25, no_retry = 0;

/// What one check finds.
template <class L>
struct Rejection {
  typename Lanes<L>::Mask lanes;
  Reason reason;
  typename Lanes<L>::Time factor = without_estimate;
  L culprit = L(-1);  ///< The component to blame; -1 for that with the largest weighted error.
};

/// The step that is being attempted, and what has become of it.
template <class L>
struct Trial {
  using Time = typename Lanes<L>::Time;
  using Mask = typename Lanes<L>::Mask;
  using Count = typename Lanes<L>::Count;

  Mask active, passing, stands_in, shortened;
  Time step, end;
  Time offset, signed_step;  ///< Of the current leg.
  Time error2;               ///< The squared norm of the error estimate.
  Count reason;              ///< A Reason.
  Time factor;               ///< On the step, if it is rejected.
  Mask interpolates, crossing;
  Mask cut, fired;  ///< The step ends early; an event has fired there.

  LOCKSTEP_FN void begin(const Mask& lanes) {
    active = passing = lanes;
    reason = int(Reason::none);
    factor = by_estimate;
  }
  /// Whether it has passed every check so far.
  LOCKSTEP_FN Mask accepted() const { return passing; }
  LOCKSTEP_FN Mask rejected() const { return active && !passing; }
  LOCKSTEP_FN Mask broke_down() const { return reason >= int(Reason::non_finite); }

  /// The one place where a step is rejected. The first reason stands. Returns the lanes that took
  /// it.
  LOCKSTEP_FN Mask reject(const Rejection<L>& rejection) {
    const Mask lanes = rejection.lanes && accepted();
    passing = passing && !lanes;
    reason = select(lanes, Count(int(rejection.reason)), reason);
    factor = select(lanes, rejection.factor, factor);
    return lanes;
  }
};

/// The history of the modified Newton iteration.
template <class L>
struct NewtonHistory {
  using Time = typename Lanes<L>::Time;
  using Mask = typename Lanes<L>::Mask;

  Mask need_jacobian, iterating;
  L anchor_time;
  Time jacobian_shift, jacobian_age;
  Time rate, last_norm, iteration;
  LOCKSTEP_MEMBERS(need_jacobian, iterating, anchor_time, jacobian_shift, jacobian_age, rate,
                   last_norm, iteration)

  LOCKSTEP_FN void forget_jacobian(int lane) {
    at(jacobian_age, lane) = infinity;
    at(rate, lane) = 1;
  }
  LOCKSTEP_FN void forget_jacobian(const Mask& lanes) {
    jacobian_age = select(lanes, Time(infinity), jacobian_age);
  }
  LOCKSTEP_FN void renew_jacobian(const L& t, const Time& shift) {
    anchor_time = select(need_jacobian, t, anchor_time);
    jacobian_shift = select(need_jacobian, shift, jacobian_shift);
    jacobian_age = select(need_jacobian, Time(0), jacobian_age);
  }
  LOCKSTEP_FN void begin_stage(const Mask& lanes) {
    iterating = lanes;
    iteration = last_norm = 0;
  }
  LOCKSTEP_FN void end_step(const Trial<L>& trial) {
    tally(jacobian_age, trial.accepted());
    // A rate measured some steps ago vouches for less and less.
    rate = select(trial.active, min(rate * 2, 1.0), rate);
  }
};

/// What is known of the stage matrix's factors.
template <class L>
struct Factors {
  typename Lanes<L>::Time shift;  ///< 1 / (h gamma)
  typename Lanes<L>::Mask wanted, bad_pivot;
  bool exchanged;  ///< Some lane's rows were.
  LOCKSTEP_MEMBERS(shift, wanted, bad_pivot, exchanged)
};

/// See growth.hpp.
template <class L>
struct Growth {
  typename Lanes<L>::Mask following;      ///< The lane has growth weights.
  typename Lanes<L>::Mask suspecting;     ///< It has suspects.
  typename Lanes<L>::Count rejections;    ///< For its sake, since the last accepted step.
  typename Lanes<L>::Count false_alarms;  ///< A score of the rejections that led to nothing.
  LOCKSTEP_MEMBERS(following, suspecting, rejections, false_alarms)
};

/// The steps heed inferred stops and guards, unless that has used them up.
template <class L>
struct Forcing {
  typename Lanes<L>::Mask heeded;
  typename Lanes<L>::Mask costly;        ///< It has shortened a step.
  typename Lanes<L>::Count extra_steps;  ///< What stops and saves have added to max_steps.
  LOCKSTEP_MEMBERS(heeded, costly, extra_steps)
};

template <class L>
struct StepCounts {
  typename Lanes<L>::Count steps, rejected, events;
  LOCKSTEP_MEMBERS(steps, rejected, events)
};
template <class L>
struct WorkCounts {
  typename Lanes<L>::Count evaluations, jacobians, factorizations, iterations;
  LOCKSTEP_MEMBERS(evaluations, jacobians, factorizations, iterations)
};

/// The system that a lane holds.
struct Occupant {
  Index system;  ///< -1 if there is none.
  Status status;
  int save_cursor;
  Diagnosis diagnosis;
  bool blamed_rejection;
};

/// What lasts from one attempt to the next, and is idle while the stages are worked out.
template <class L>
struct Lasting {
  Occupant occupants[Lanes<L>::width];
  Clock<L> clock;
  StepControl<L> steps;
  Growth<L> growth;
  StepCounts<L> counts;
  Forcing<L> forcing;
  typename Lanes<L>::Mask live;
  LOCKSTEP_MEMBERS(clock, steps, growth, counts, forcing, live)
};

/// What a Runge-Kutta step leaves for the next. A Rosenbrock step forms its factors anew.
template <class L>
struct Reusable {
  NewtonHistory<L> newton;
  Factors<L> factors;
  typename Lanes<L>::Mask have_slope;
  LOCKSTEP_MEMBERS(newton, factors, have_slope)
};

template <class L>
struct Control : Lasting<L>, Reusable<L> {
  WorkCounts<L> work;
  L atol_share;  ///< Only with feature::arbitrary; see scale_tolerances.
  // These two belong to one attempt.
  Trial<L> trial;
  typename Lanes<L>::Mask unopened;  ///< See opening.hpp.

  static LOCKSTEP_FN Control idle() {
    Control control{};
    for (Occupant& occupant : control.occupants) occupant.system = -1;
    return control;
  }
  LOCKSTEP_FN Lasting<L>& lasting() { return *this; }
  LOCKSTEP_FN Reusable<L>& reusable() { return *this; }

  LOCKSTEP_FN void reset_counts(int lane) {
    const auto reset = [lane](auto&... counters)
                           LOCKSTEP_LAMBDA { ((at(counters, lane) = 0), ...); };
    this->counts.visit(reset);
    work.visit(reset);
  }
  LOCKSTEP_FN Outcome outcome(int lane) {
    const auto whole = [](double counter) { return int(min(counter, 2147483647.0)); };
    return {.t = this->clock.now(lane),
            .status = this->occupants[lane].status,
            .steps = whole(at(this->counts.steps, lane)),
            .rejected = whole(at(this->counts.rejected, lane)),
            .evaluations = whole(at(work.evaluations, lane)),
            .jacobians = whole(at(work.jacobians, lane)),
            .factorizations = whole(at(work.factorizations, lane)),
            .iterations = whole(at(work.iterations, lane)),
            .events = whole(at(this->counts.events, lane))};
  }
};

/// What a team keeps in its memory while f, its Jacobian or the stages are worked out.
template <class L>
struct alignas(16) IdleControl {
  Lasting<L> lasting;
  double step, end;
  bool shortened;

  LOCKSTEP_FN explicit IdleControl(Control<L>& c)
      : lasting(c.lasting()), step(c.trial.step), end(c.trial.end), shortened(c.trial.shortened) {}
  LOCKSTEP_FN void restore(Control<L>& c) const {
    c.lasting() = lasting;
    c.trial.step = step;
    c.trial.end = end;
    c.trial.shortened = shortened;
  }
};

}  // namespace lockstep::detail
