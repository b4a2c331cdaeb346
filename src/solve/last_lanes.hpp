// The last few systems of a queue leave their pack and go on alone, since a pack costs the same
// however few of its lanes are live.
#pragma once

#include "lockstep/detail/solve/host_driver.hpp"

namespace lockstep::detail {

/// Copies one lane of a pack, of a mask, or of a struct of those.
template <class To, class From>
LOCKSTEP_FN void copy_lane(To& to, From& from, int lane) {
  if constexpr (same<To, From>) {
    to = from;
  } else if constexpr (same<To, bool>) {
    to = test(from, lane);
  } else if constexpr (same<To, int>) {
    to = int(min(at(from, lane), 2147483647.0));
  } else if constexpr (Floating<To>) {
    to = at(from, lane);
  } else {
    to.visit([&](auto&... targets) LOCKSTEP_LAMBDA {
      from.visit([&](auto&... sources)
                     LOCKSTEP_LAMBDA { (copy_lane(targets, sources, lane), ...); });
    });
  }
}

/// What one lane's attempt leaves for its next.
template <class L, class Real = typename Lanes<L>::Real>
LOCKSTEP_FN Control<Real> control_of_lane(Control<L>& c, int lane) {
  Control<Real> alone{};
  alone.occupants[0] = c.occupants[lane];
  copy_lane(alone.lasting(), c.lasting(), lane);
  copy_lane(alone.reusable(), c.reusable(), lane);
  copy_lane(alone.work, c.work, lane);
  return alone;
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
  const Index size = Index{s.layout().core_size} + s.layout().aux_size;
  auto* const values = reinterpret_cast<typename Lanes<L>::Real*>(workspace + size);
  for (int lane = 0; draining.drained && lane < Lanes<L>::width; ++lane) {
    if (!test(control.live, lane)) continue;
    for (Index i = 0; i < size; ++i) values[i] = at(workspace[i], lane);
    auto alone = control_of_lane(control, lane);
    finish(alone, values);
    // If it is still live, the call has been cancelled.
    if (alone.live) return;
  }
}

}  // namespace lockstep::detail
