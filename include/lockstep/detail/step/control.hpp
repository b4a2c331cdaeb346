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

/// Where a segment ends, and whether each of its ends is a breakpoint.
struct Segment {
  double end;
  bool starts_on = false, ends_on = false;

  LOCKSTEP_FN void cut_at(double breakpoint, double t, double direction) {
    if (!((breakpoint - t) * direction > 0 && (end - breakpoint) * direction >= 0)) return;
    end = breakpoint;
    ends_on = true;
  }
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
    const auto [end, starts_on, ends_on] = segment;
    const double toward = at(direction, lane);
    // A few units in the last place put the time on this segment's side of any comparison.
    const auto inside = [](double edge, double side) {
      return Real(edge + side * (4 * epsilon<Real> * abs(edge) + tiny<Real>));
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
  Time log_error[2], last_step;
  typename Lanes<L>::Count failures;  ///< Rejections in a row.
  typename Lanes<L>::Count tableau;   ///< The shortcut that is to be tried; 0 after the last.
  Time opening;                       ///< What the first accepted step suggests for another first.

  LOCKSTEP_FN void restart(int lane, double first_step, double limit) {
    assign(fresh, lane, true);
    at(proposed, lane) = first_step > 0 ? min(first_step, limit) : 0;
    at(first_limit, lane) = limit;
    at(failures, lane) = 0;
  }
  LOCKSTEP_FN void remember(const Mask& lanes, const Time& step, const Time& error) {
    log_error[1] = select(lanes, select(fresh, error, log_error[0]), log_error[1]);
    log_error[0] = select(lanes, error, log_error[0]);
    last_step = select(lanes, step, last_step);
    fresh = fresh && !lanes;
  }
  LOCKSTEP_FN void count_failures(const Mask& accepted, const Mask& rejected) {
    failures = select(accepted, decltype(failures)(0), failures);
    tally(failures, rejected);
  }
};

/// The step that is being attempted, and what has become of it.
template <class L>
struct Trial {
  using Time = typename Lanes<L>::Time;
  using Mask = typename Lanes<L>::Mask;

  Mask active, stands_in, shortened;
  Time step, end;
  Time offset, signed_step;   ///< Of the current leg.
  Mask broken, diverged;      ///< A non-finite value or a bad pivot; no convergence.
  Time error2;                ///< The squared norm of the error estimate.
  Mask impossible, cornered;  ///< A component would pass its floor; a shorter step would too.
  Mask accepted, interpolates, crossing;
  Mask cut, fired;  ///< The step ends early; an event has fired there.

  LOCKSTEP_FN Mask rejected() const { return active && !accepted; }
  /// Whether there is no estimate to go by.
  LOCKSTEP_FN Mask spoilt() const { return broken || diverged || impossible; }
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

  LOCKSTEP_FN void forget_jacobian(int lane) { at(jacobian_age, lane) = infinity; }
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
    tally(jacobian_age, trial.accepted);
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
};

/// See growth.hpp.
template <class L>
struct Growth {
  typename Lanes<L>::Mask following;    ///< The lane has growth weights.
  typename Lanes<L>::Mask suspecting;   ///< It has suspects.
  typename Lanes<L>::Count rejections;  ///< For its sake, since the last accepted step.
  typename Lanes<L>::Count debt;        ///< Of the rejections that led to nothing.
};

/// The steps heed what a system tells of its forcing, unless that has used them up.
template <class L>
struct Forcing {
  typename Lanes<L>::Mask heeded;
  typename Lanes<L>::Mask costly;  ///< It has shortened a step.
};

template <class L>
struct Counters {
  typename Lanes<L>::Count steps, rejected, evaluations, jacobians, factorizations, iterations,
      events;

  LOCKSTEP_FN void reset(int lane) {
    at(steps, lane) = at(rejected, lane) = at(evaluations, lane) = at(jacobians, lane) = 0;
    at(factorizations, lane) = at(iterations, lane) = at(events, lane) = 0;
  }
  LOCKSTEP_FN Outcome outcome(int lane, double t, Status status) {
    const auto whole = [](double counter) { return int(min(counter, 2147483647.0)); };
    return {.t = t,
            .status = status,
            .steps = whole(at(steps, lane)),
            .rejected = whole(at(rejected, lane)),
            .evaluations = whole(at(evaluations, lane)),
            .jacobians = whole(at(jacobians, lane)),
            .factorizations = whole(at(factorizations, lane)),
            .iterations = whole(at(iterations, lane)),
            .events = whole(at(events, lane))};
  }
};

/// The system that a lane holds.
struct Tenant {
  Index system;  ///< -1 if there is none.
  Status status;
  int save_cursor;
  Diagnosis diagnosis;
  bool blamed_rejection;
};

template <class L>
struct Control {
  Tenant tenants[Lanes<L>::width];
  typename Lanes<L>::Mask live, have_slope;
  typename Lanes<L>::Mask unopened;  ///< See opening.hpp.
  Clock<L> clock;
  StepControl<L> steps;
  Trial<L> trial;
  NewtonHistory<L> newton;
  Factors<L> factors;
  Growth<L> growth;
  Forcing<L> forcing;
  Counters<L> counts;

  static LOCKSTEP_FN Control idle() {
    Control control{};
    for (Tenant& tenant : control.tenants) tenant.system = -1;
    return control;
  }
};

/// The parts of one lane's control that are idle while f, its Jacobian or the stages are worked
/// out.
template <class L>
struct alignas(16) IdleControl {
  Tenant tenant;
  Clock<L> clock;
  StepControl<L> steps;
  Growth<L> growth;
  double step, end;
  int accepted, rejected, events;
  bool shortened, live;

  LOCKSTEP_FN explicit IdleControl(const Control<L>& c)
      : tenant(c.tenants[0]),
        clock(c.clock),
        steps(c.steps),
        growth(c.growth),
        step(c.trial.step),
        end(c.trial.end),
        accepted(c.counts.steps),
        rejected(c.counts.rejected),
        events(c.counts.events),
        shortened(c.trial.shortened),
        live(c.live) {}
  LOCKSTEP_FN void restore(Control<L>& c) const {
    c.tenants[0] = tenant;
    c.clock = clock;
    c.steps = steps;
    c.growth = growth;
    c.trial.step = step;
    c.trial.end = end;
    c.counts.steps = accepted;
    c.counts.rejected = rejected;
    c.counts.events = events;
    c.trial.shortened = shortened;
    c.live = live;
  }
};

}  // namespace lockstep::detail
