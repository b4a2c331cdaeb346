// A model's programs as a system. It does what FunctorSystem does with the model's generated
// functor, to the bit, but with every size and feature known only at run time.
#pragma once

#include "lockstep/detail/solve/functor_system.hpp"
#include "model/interpreter.hpp"

namespace lockstep::detail {

struct ModelSizes {
  static constexpr int events = 1;  ///< It may have some.
  static constexpr bool triggers = true, carries_tangents = true;
  int states, parameters;
  int order, tangents, surfaces, first_switch;
};

// NOLINTBEGIN(bugprone-derived-method-shadowing-base-method): the stepper knows the whole type.
struct InterpretedSystem : FunctorSystem<ModelSizes> {
  Programs programs;
  bool autonomous, small, triggers;

  static constexpr bool additive = true, has_breakpoints = true, has_switches = true,
                        has_frequency = true, has_stable_step = true, has_knots = true,
                        has_triggers = true, has_mass = true, has_invariants = true;

  /// The registers, and then room for the rare procedures, in values of up to twice a lane's size.
  LOCKSTEP_FN Shape shape() const {
    const int results = size() + max(max(programs.when.results, 2 * programs.conditions.results),
                                     max(max(programs.breakpoints.results, programs.knots.results),
                                         programs.switch_times.results));
    return {size(),
            programs.registers + 2 * (programs.rare_registers + results),
            programs.when.results,
            programs.additive,
            0,
            programs.constrained,
            tangents(),
            functor.surfaces};
  }

  template <class L, class Team>
  LOCKSTEP_FN void find_invariants(Vec<L, Team> own) const {
    interpret<L>(programs.invariants, L(0), nullptr, own.data, &own[programs.first_invariant]);
  }

  template <class L, class Team>
  LOCKSTEP_FN void rhs(Terms wanted, const L& t, Vec<L, Team> y, Vec<L, Team> own,
                       Vec<L, Team> f) const {
    if (wanted == Terms::nonstiff || !programs.fills_rhs) zero(f, size());
    if (wanted != Terms::nonstiff) interpret(programs.equations, t, y.data, own.data, f.data);
    if (wanted != Terms::stiff && programs.additive)
      interpret(programs.explicit_terms, t, y.data, own.data, f.data);
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void linearise(const Plan& plan, Terms wanted, const L& t, Vec<L, Team> y,
                                 Vec<L, Team> own, Vec<L, Team> f, Vec<L, Team> dfdt,
                                 Vec<L, Team> jacobian) const {
    const int entries = matrix_entries(plan, order());
    rhs(wanted, t, y, own, f);
    zero(jacobian, entries);
    interpret(programs.jacobian, t, y.data, own.data, jacobian.data);
    if (wanted == Terms::both)
      interpret(programs.explicit_jacobian, t, y.data, own.data, jacobian.data);
    drop_non_finite(jacobian, entries);
    if (autonomous) return;
    zero(dfdt, size());
    interpret(programs.time_derivative, t, y.data, own.data, dfdt.data);
    drop_non_finite(dfdt, size());
  }

  template <class L, class Team>
  LOCKSTEP_FN L stable_step(const L& t, Vec<L, Team> y, Vec<L, Team> own) const {
    L step = infinity;
    interpret(programs.stable_step, t, y.data, own.data, &step);
    return step;
  }
  template <class L, class Team>
  LOCKSTEP_FN L frequency(const L& t, Vec<L, Team> y, Vec<L, Team> own) const {
    L fastest = 0;
    interpret(programs.frequency, t, y.data, own.data, &fastest);
    return fastest;
  }

  template <class Time, class L, class Team>
  LOCKSTEP_INLINE void when(const Time& t, Vec<L, Team> y, Vec<L, Team> own,
                            Vec<L, typename Team::Member> values) const {
    if constexpr (same<Time, L>) {
      interpret(programs.when, t, y.data, own.data, values.data);
    } else {
      Time *r = rare_registers<Time>(own), *state = r + programs.rare_registers,
           *out = state + size();
      for (int i = 0; i < size(); ++i) state[i] = convert<Time>(y[i]);
      for (int i = 0; i < parameter_count(); ++i)
        r[i] = convert<Time>(own[i]) + convert<Time>(own[parameter_count() + i]);
      interpret(programs.when, t, state, r, out);
      for (int e = 0; e < programs.when.results; ++e) values[e] = convert<L>(out[e]);
    }
  }
  LOCKSTEP_FN EventRule rule(int event) const { return programs.rules[event]; }
  template <class L, class Team>
  LOCKSTEP_FN void apply(int event, const L& t, Vec<L, Team> y, Vec<L, Team> own) const {
    interpret(programs.actions[event], t, y.data, own.data, y.data);
  }

  template <class L, class Team>
  LOCKSTEP_FN void tangent_scales(Vec<L, Team> y, Vec<L, Team> own, Vec<L, Team> scales) const {
    interpret(programs.tangent_scales, L(0), y.data, own.data, scales.data);
  }
  template <class L, class Team>
  LOCKSTEP_FN void surfaces(int event, const L& t, Vec<L, Team> y, Vec<L, Team> own,
                            Vec<L, Team> values) const {
    interpret(programs.surfaces[event], t, y.data, own.data, values.data);
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void cut_at_breakpoints(const Job& job, Index index, Vec<L, Team> own, double t,
                                          double direction, Segment& segment) const {
    cut_at_times(programs.breakpoints, job, index, own, t, direction, segment);
  }
  template <class L, class Team>
  LOCKSTEP_INLINE bool cut_at_knots(const Job& job, Index index, Vec<L, Team> own, double t,
                                    double direction, Segment& segment) const {
    cut_at_times(programs.knots, job, index, own, t, direction, segment);
    return programs.knots.results > 0;
  }
  template <class L, class Team>
  LOCKSTEP_INLINE bool cut_at_switches(const Job& job, Index index, OneLane<L, Team> y,
                                       Vec<L, Team> own, double t, double direction,
                                       Segment& segment) const {
    if (programs.switch_times.results > 0) put_state(y, rare_registers<double>(own));
    cut_at_times(programs.switch_times, job, index, own, t, direction, segment);
    if (programs.conditions.results == 0) return true;
    Interval* const r = with_given_parameters<Interval>(job, index, own);
    put_state(y, r);
    return cut_at_conditions(
        t, direction, segment, programs.conditions.results, r + programs.rare_registers + size(),
        [this, r](Interval time, Interval* values) {
          interpret(programs.conditions, time, r + programs.rare_registers, r, values);
        });
  }

 private:
  template <class T, class L, class Team>
  LOCKSTEP_FN T* rare_registers(Vec<L, Team> own) const {
    return reinterpret_cast<T*>(&own[programs.registers]);
  }
  template <class T, class L, class Team>
  LOCKSTEP_FN void put_state(OneLane<L, Team> y, T* r) const {
    for (int i = 0; i < size(); ++i) r[programs.rare_registers + i] = double(y[i]);
  }
  template <class T, class L, class Team>
  LOCKSTEP_FN T* with_given_parameters(const Job& job, Index index, Vec<L, Team> own) const {
    T* const r = rare_registers<T>(own);
    for (int i = 0; i < parameter_count(); ++i) r[i] = job.fields[slot::parameters].get(index, i);
    return r;
  }
  template <class L, class Team>
  LOCKSTEP_FN void cut_at_times(const Procedure& times, const Job& job, Index index,
                                Vec<L, Team> own, double t, double direction,
                                Segment& segment) const {
    if (times.results == 0) return;
    double *r = with_given_parameters<double>(job, index, own),
           *state = r + programs.rare_registers, *out = state + size();
    interpret(times, t, state, r, out);
    cut_at<typename Lanes<L>::Real>(out, times.results, t, direction, segment);
  }
};

// NOLINTEND(bugprone-derived-method-shadowing-base-method)

/// interpreter_kernels.cpp is compiled once for each instruction set.
template <InstructionSet Set>
HostKernel interpreter_kernel(Precision precision, Family family);

}  // namespace lockstep::detail
