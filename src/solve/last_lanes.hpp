// The last few systems of a queue leave their pack and go on alone, since a pack costs the same
// however few of its lanes are live.
#pragma once

#include "lockstep/detail/solve/host_driver.hpp"

namespace lockstep::detail {

/// What one lane's attempt leaves for its next.
template <class L, class Real = typename Lanes<L>::Real>
LOCKSTEP_FN Control<Real> control_of_lane(Control<L>& c, int lane) {
  const auto of = [lane](auto& all) LOCKSTEP_LAMBDA {
    if constexpr (requires { at(all, lane); }) return at(all, lane);
    else return test(all, lane);
  };
  const auto count = [&](auto& all) LOCKSTEP_LAMBDA { return int(min(of(all), 2147483647.0)); };
  auto& [origin, direction, elapsed, length, segment_end, next_save, earliest, latest, ends_on] =
      c.clock;
  auto& [fresh, to_saves, proposed, first_limit, log_error, last_step, failures, tableau, opening] =
      c.steps;
  auto& [need_jacobian, iterating, anchor_time, shift, age, rate, last_norm, iteration] = c.newton;
  auto& [steps, rejected, evaluations, jacobians, factorizations, iterations, events] = c.counts;
  return {.tenants = {c.tenants[lane]},
          .live = true,
          .have_slope = of(c.have_slope),
          .unopened = false,
          .clock = {of(origin), of(direction), of(elapsed), of(length), of(segment_end),
                    of(next_save), of(earliest), of(latest), of(ends_on)},
          .steps = {of(fresh),
                    of(to_saves),
                    of(proposed),
                    of(first_limit),
                    {of(log_error[0]), of(log_error[1])},
                    of(last_step),
                    count(failures),
                    count(tableau),
                    of(opening)},
          .trial = {},
          .newton = {of(need_jacobian), of(iterating), of(anchor_time), of(shift), of(age),
                     of(rate), of(last_norm), of(iteration)},
          .factors = {of(c.factors.shift), of(c.factors.wanted), of(c.factors.bad_pivot),
                      c.factors.exchanged},
          .growth = {of(c.growth.following), of(c.growth.suspecting), count(c.growth.rejections),
                     count(c.growth.debt)},
          .forcing = {of(c.forcing.heeded), of(c.forcing.costly)},
          .counts = {count(steps), count(rejected), count(evaluations), count(jacobians),
                     count(factorizations), count(iterations), count(events)}};
}

/// A queue that also stops when it is empty and at most `few` lanes are live.
template <class L>
struct DrainingQueue {
  static constexpr bool pauses = false;
  HostQueue& all;
  const Control<L>& control;
  const int few, tableau = all.tableau;
  bool drained = false;

  LOCKSTEP_FN Index take() { return all.take(); }
  LOCKSTEP_FN void record(Index system, const Outcome& outcome, Diagnosis diagnosis) {
    all.record(system, outcome, diagnosis);
  }
  template <class S>
  LOCKSTEP_FN void pass_on(const S& s) {
    all.pass_on(s);
  }
  LOCKSTEP_FN bool goes_on(bool live) {
    if (!all.goes_on(live)) return false;
    if (!any(!control.live)) return true;
    int count = 0;
    for (int lane = 0; lane < Lanes<L>::width; ++lane) count += int(test(control.live, lane));
    drained = count <= few;
    return !drained;
  }
};

/// Runs a queue in packs, and then calls finish(control, values) for each of the last `few`
/// systems.
template <Family F, class L, class System, class Finish>
LOCKSTEP_FN void run_then_drain(const System& system, const Plan& plan, const Job& job,
                                HostQueue& queue, L* workspace, int few, Finish finish) {
  Control<L> control = Control<L>::idle();
  const auto s = stepper_in(Vec<L>{workspace}, system, plan, job, F, control);
  DrainingQueue<L> draining{queue, control, few};
  run_queue<F>(s, draining);
  const Index size = Index{s.layout().near_size} + s.layout().far_size;
  auto* const values = reinterpret_cast<typename Lanes<L>::Real*>(workspace + size);
  for (int lane = 0; draining.drained && lane < Lanes<L>::width; ++lane) {
    if (!test(control.live, lane)) continue;
    for (Index i = 0; i < size; ++i) values[i] = at(workspace[i], lane);
    auto own = control_of_lane(control, lane);
    finish(own, values);
    // If it is still live, the call has been cancelled.
    if (own.live) return;
  }
}

}  // namespace lockstep::detail
