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
  LOCKSTEP_FN void give_back(Index system) { all.give_back(system); }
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
  const Layout layout = s.layout();
  const Index size = Index{layout.core_size} + layout.aux_size;
  auto* const values = reinterpret_cast<typename Lanes<L>::Real*>(workspace + size);
  for (int lane = 0; draining.drained && lane < Lanes<L>::width; ++lane) {
    if (!test(control.live, lane)) continue;
    const auto copy_values = [lane](auto* to, auto* from, Index count) LOCKSTEP_LAMBDA {
      for (Index i = 0; i < count; ++i) to[i] = at(from[i], lane);
    };
    // The scratch is dead, and a Rosenbrock step forms its matrix anew.
    copy_values(values, workspace, layout.matrix - system.shape().scratch);
    copy_values(values + layout.core_size, workspace + layout.core_size, layout.aux_size);
    if constexpr (F == Family::runge_kutta) {
      using Work = typename decltype(s)::Work;
      const auto copy_work = [&](int begin, int end) LOCKSTEP_LAMBDA {
        copy_values(reinterpret_cast<typename Lanes<Work>::Real*>(values + begin),
                    reinterpret_cast<Work*>(workspace + begin),
                    (end - begin) * Index{sizeof(L)} / Index{sizeof(Work)});
      };
      copy_work(layout.matrix, layout.for_floats);
      copy_work(int(Core::diagonal) * s.size(), (int(Core::diagonal) + 1) * s.size());
    }
    auto alone = control_of_lane(control, lane);
    finish(alone, values);
    // If it is still live, the call has been cancelled.
    if (alone.live) return;
  }
}

}  // namespace lockstep::detail
