// One attempted step of every live lane, as a sequence of phases. All three drivers run this.
//
// A driver provides run<Phase>(at), any(Need), factor() and solve(). The host and fused drivers
// carry each out at once. The staged driver runs this function on the host and launches the phases.
#pragma once

#include "lockstep/detail/step/phases.hpp"
#include "lockstep/detail/step/stage_matrix.hpp"

namespace lockstep::detail {

enum class Phase : int {
  begin_leg,
  request_factors,
  jacobian,
  begin_stage,
  predict,
  predicted,
  residual,
  update,
  end_stage,
  end_leg,
  judge,
  build_interpolant,
  check_interpolant,
  conclude,
};

/// What a driver may be asked about its lanes. An answer only skips work that no lane needs.
enum class Need : int { step, factors, iteration, interpolant };

/// Which tableau a phase works with, and on which leg or stage.
struct Place {
  int tableau, index;
};

template <Family F, Phase P, class S, class Lu>
LOCKSTEP_INLINE void run_phase(const S& s, const Lu& lu, Place place) {
  const Tableau& m = s.plan.tableaus[place.tableau];
  const int i = place.index;
  if constexpr (P == Phase::begin_leg) begin_leg<F>(s, place.tableau, Leg(i));
  else if constexpr (P == Phase::end_leg) end_leg(s, m, Leg(i));
  else if constexpr (P == Phase::judge) call_shared<judge<S, Lu>>(s, m, lu);
  else if constexpr (P == Phase::build_interpolant) call_shared<build_interpolant<S>>(s, m);
  else if constexpr (P == Phase::check_interpolant) s.c.trial.reject(check_interpolant(s, m));
  else if constexpr (P == Phase::conclude) call_shared<conclude<S>>(s, m);
  else if constexpr (F == Family::rosenbrock) {
    if constexpr (P == Phase::begin_stage) rosenbrock_begin_stage(s, m, i);
    else if constexpr (P == Phase::end_stage) rosenbrock_end_stage(s, i);
  } else if constexpr (P == Phase::request_factors) runge_kutta_request_factors(s, m, i);
  else if constexpr (P == Phase::jacobian) runge_kutta_jacobian(s, m);
  else if constexpr (P == Phase::begin_stage) runge_kutta_begin_stage(s, m, i);
  else if constexpr (P == Phase::predict) runge_kutta_predict(s, m, i);
  else if constexpr (P == Phase::predicted) correct_stage(s, m, i, s.c.newton.iterating);
  else if constexpr (P == Phase::residual) runge_kutta_residual(s, m, i);
  else if constexpr (P == Phase::update) runge_kutta_update(s, m, i);
  else runge_kutta_end_stage(s, m, i);
}

template <class L>
LOCKSTEP_FN auto lanes_with(const Control<L>& c, Need need) {
  if (need == Need::step) return c.trial.active;
  if (need == Need::factors) return c.factors.wanted;
  return need == Need::iteration ? c.newton.iterating : c.trial.interpolates;
}

#ifdef __CUDACC__
#pragma nv_exec_check_disable
#endif
template <Family F, class Driver>
LOCKSTEP_INLINE void take_stages(Driver& driver, const Plan& plan, int t) {
  const Tableau& m = plan.tableaus[t];
  if constexpr (F == Family::rosenbrock) {
    const bool implicit = !Driver::may_take_shortcuts || m.implicit;
    if (implicit) driver.factor();
    for (int i = 0; i < m.stages; ++i) {
      driver.template run<Phase::begin_stage>({t, i});
      if (implicit) driver.solve();
      driver.template run<Phase::end_stage>({t, i});
    }
  } else {
    double factored_gamma = 0;
    for (int i = 0; i < m.stages; ++i) {
      const double gamma = m.a.row(i)[i];
      driver.template run<Phase::begin_stage>({t, i});
      if (gamma != 0) {
        bool may_factor = plan.factors && gamma != factored_gamma;
        if (may_factor) driver.template run<Phase::request_factors>({t, i});
        factored_gamma = gamma;
        // One loop with the prediction, so that the solve is inlined only once.
        bool predicting = Driver::may_predict && predicts(plan, i);
        for (;;) {
          if (may_factor && driver.any(Need::factors)) {
            driver.template run<Phase::jacobian>({t, i});
            driver.factor();
          }
          may_factor = plan.factors;
          if (predicting) driver.template run<Phase::predict>({t, i});
          else driver.template run<Phase::residual>({t, i});
          if (plan.factors) driver.solve();
          if (predicting) driver.template run<Phase::predicted>({t, i});
          else driver.template run<Phase::update>({t, i});
          if (!driver.any(Need::iteration)) break;
          may_factor = may_factor && !predicting;
          predicting = false;
        }
      }
      driver.template run<Phase::end_stage>({t, i});
    }
  }
}

#ifdef __CUDACC__
#pragma nv_exec_check_disable
#endif
template <Family F, class Driver>
LOCKSTEP_INLINE void attempt(Driver& driver, const Plan& plan, bool may_interpolate) {
  // Each lane sits out the passes of the tableaus that are not its own.
  for (int t = 0; t < plan.tableau_count; ++t) {
    const Tableau& m = plan.tableaus[t];
    bool stepping = true;
    for (int leg = 0; leg <= int(m.doubling ? Leg::second_half : Leg::whole); ++leg) {
      driver.template run<Phase::begin_leg>({t, leg});
      stepping = plan.tableau_count == 1 || driver.any(Need::step);
      if (!stepping) break;
      if constexpr (requires { driver.stages(plan, t); }) driver.stages(plan, t);
      else take_stages<F>(driver, plan, t);
      driver.template run<Phase::end_leg>({t, leg});
    }
    if (!stepping) continue;
    if (F == Family::runge_kutta && m.filter) driver.solve();
    driver.template run<Phase::judge>({t, 0});
    if (may_interpolate && driver.any(Need::interpolant)) {
      driver.template run<Phase::build_interpolant>({t, 0});
      if (plan.factors) driver.solve();
      driver.template run<Phase::check_interpolant>({t, 0});
    }
    driver.template run<Phase::conclude>({t, 0});
  }
}

/// The driver of lanes that carry out every phase themselves, with the project's own LU.
template <Family F, class S, class Lu>
struct DirectDriver {
  static constexpr bool may_take_shortcuts = S::has(feature::split_calls),
                        may_predict = may_take_shortcuts;
  const S& s;

  template <Phase P>
  LOCKSTEP_FN void run(Place place) const {
    run_phase<F, P>(s, Lu{}, place);
  }
  LOCKSTEP_FN bool any(Need need) const {
    using detail::any;
    return any(lanes_with(s.c, need));
  }
  LOCKSTEP_FN void stages(const Plan& plan, int t) {
    s.with_spare_registers([&]() LOCKSTEP_LAMBDA { take_stages<F>(*this, plan, t); });
  }
  LOCKSTEP_FN void factor() const { Lu::factor(s); }
  LOCKSTEP_FN void solve() const { Lu::solve(s); }
};

/// Runs systems from a queue until it is empty and every lane has ended, or until it says to stop.
/// A queue that can take up the work again keeps the lanes meanwhile.
template <Family F, class Lu = LaneLu, class S, class Queue>
LOCKSTEP_INLINE void run_queue(const S& s, Queue& queue) {
  DirectDriver<F, S, Lu> driver{s};
  const bool may_interpolate = interpolates(s.plan, s.job, s.events()) || logs_interpolants(s);
  if constexpr (Queue::pauses) queue.template resume<F>(s);
  for (;;) {
    call_shared<refill<S, Queue>>(s, queue);
    s.fix_unused();
    if (!queue.goes_on(any(s.c.live))) break;
    if (any(s.c.live)) attempt<F>(driver, s.plan, may_interpolate);
  }
  if constexpr (Queue::pauses) queue.template pause<F>(s);
}

/// The same with the lanes' memory set up: local arrays for a small system, else `workspace`.
template <Family F, class L, class Team, class System, class Queue>
LOCKSTEP_INLINE void run_lanes(const System& system, const Plan& plan, const Job& job, Queue& queue,
                               Vec<L, Team> workspace) {
  Control<L> control = Control<L>::idle();
  if constexpr (System::in_registers) {
    constexpr Layout layout(System::fixed_shape, F, System::fixed_entries, max_stages);
    L core[layout.core_size] = {}, aux[layout.aux_size] = {};
    run_queue<F>(Stepper<System, L, SoloFor<System>>{system, plan, job, F, control, {core}, {aux}},
                 queue);
  } else {
    run_queue<F>(stepper_in(workspace, system, plan, job, F, control), queue);
  }
}

}  // namespace lockstep::detail
