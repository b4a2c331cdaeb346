// A model's programs as a system. It does what FunctorSystem does with the model's generated
// functor, to the bit, but with every size and feature known only at run time.
#pragma once

#include "lockstep/detail/solve/functor_system.hpp"
#include "model/running/interpreter.hpp"

namespace lockstep::detail {

struct ModelSizes {
  static constexpr int events = 1;  ///< It may have some.
  static constexpr bool triggers = true, carries_tangents = true, is_guarded_model = true,
                        logs_steps = true;
  int states, parameters;
  int order, tangents, surfaces, first_switch;
  FeedShape feed_shape;
};

// NOLINTBEGIN(bugprone-derived-method-shadowing-base-method): the stepper knows the whole type.
struct InterpretedSystem : FunctorSystem<ModelSizes> {
  Programs programs;
  bool autonomous, small, triggers;

  static constexpr unsigned features = FunctorSystem::features | feature::additive |
                                       feature::stops | feature::guards | feature::stable_step |
                                       feature::mass | feature::invariants | feature::state_kinds;

  LOCKSTEP_FN const Shape& shape() const { return programs.shape; }

  template <class L, class Team>
  LOCKSTEP_FN void find_invariants(Vec<L, Team> locals) const {
    interpret<L>(programs[Role::invariants], L(0), nullptr, locals.data,
                 &locals[programs.first_invariant]);
  }

  template <class L, class Team>
  LOCKSTEP_FN void rhs(Terms wanted, const L& t, Vec<L, Team> y, Vec<L, Team> locals,
                       Vec<L, Team> f) const {
    if (wanted == Terms::nonstiff || !programs.fills_rhs) zero(f, size());
    if (wanted != Terms::nonstiff)
      interpret(programs[Role::equations], t, y.data, locals.data, f.data);
    if (wanted != Terms::stiff && programs.shape.additive)
      interpret(programs[Role::explicit_terms], t, y.data, locals.data, f.data);
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void linearise(const Plan& plan, Terms wanted, const L& t, Vec<L, Team> y,
                                 Vec<L, Team> locals, Vec<L, Team> f, Vec<L, Team> dfdt,
                                 Vec<L, Team> jacobian) const {
    const int entries = matrix_entries(plan, base_size());
    rhs(wanted, t, y, locals, f);
    zero(jacobian, entries);
    interpret(programs[Role::jacobian], t, y.data, locals.data, jacobian.data);
    if (wanted == Terms::both)
      interpret(programs[Role::explicit_jacobian], t, y.data, locals.data, jacobian.data);
    drop_non_finite(jacobian, entries);
    if (autonomous) return;
    zero(dfdt, size());
    interpret(programs[Role::time_derivative], t, y.data, locals.data, dfdt.data);
    drop_non_finite(dfdt, size());
  }

  template <class L, class Team>
  LOCKSTEP_FN L stable_step(const L& t, Vec<L, Team> y, Vec<L, Team> locals) const {
    L step = infinity;
    interpret(programs[Role::stable_step], t, y.data, locals.data, &step);
    return step;
  }
  template <class L, class Team>
  LOCKSTEP_FN void screen_step(const L& t, Vec<L, Team> step, Vec<L, Team> locals,
                               Vec<L, Team> found) const {
    interpret(programs[Role::guard_screen], t, step.data, locals.data, found.data);
  }
  template <class L, class Team>
  LOCKSTEP_FN void bound_step(const L& t, Vec<L, Team> step, Vec<L, Team> locals,
                              Vec<L, Team> found) const {
    interpret(programs[Role::guard_bounds], t, step.data, locals.data, found.data);
  }

  template <class S>
  LOCKSTEP_INLINE typename S::Mask observe(const S& s) const {
    if (functor.feed_shape.sums > 0) {
      auto* const locals = s.locals().data;
      add_integrals(
          s, s.plan.tableaus[0], [&](bool by_time, const auto& t, auto v) LOCKSTEP_LAMBDA {
            interpret(programs[by_time ? Role::integrand_slopes : Role::integrands], t, v.data,
                      locals, locals + functor.feed_shape.first_sum(parameter_count()));
          });
    }
    return typename S::Mask(false);
  }

  template <class Time, class L, class Team>
  LOCKSTEP_INLINE void when(const Time& t, Vec<L, Team> y, Vec<L, Team> locals,
                            Vec<L, typename Team::Member> values) const {
    if constexpr (same<Time, L>) {
      interpret(programs[Role::when], t, y.data, locals.data, values.data);
    } else {
      Time *r = double_registers<Time>(locals), *state = r + programs.double_registers,
           *out = state + size();
      for (int i = 0; i < size(); ++i) state[i] = convert<Time>(y[i]);
      for (int i = 0; i < parameter_count(); ++i)
        r[i] = convert<Time>(locals[i]) + convert<Time>(locals[parameter_count() + i]);
      interpret(programs[Role::when], t, state, r, out);
      for (int e = 0; e < programs[Role::when].results; ++e) values[e] = convert<L>(out[e]);
    }
  }
  LOCKSTEP_FN EventRule rule(int event) const { return programs.rules[event]; }
  template <class L, class Team>
  LOCKSTEP_FN void apply(int event, const L& t, Vec<L, Team> y, Vec<L, Team> locals) const {
    interpret(programs.actions[event], t, y.data, locals.data, y.data);
  }

  template <class L, class Team>
  LOCKSTEP_FN void tangent_scales(Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> scales) const {
    interpret(programs[Role::tangent_scales], L(0), y.data, locals.data, scales.data);
  }
  template <class L, class Team>
  LOCKSTEP_FN void surfaces(int event, const L& t, Vec<L, Team> y, Vec<L, Team> locals,
                            Vec<L, Team> values) const {
    interpret(programs.surfaces[event], t, y.data, locals.data, values.data);
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void find_stop(const StopQuery& query, OneLane<L, Team> y, Vec<L, Team> locals,
                                 Segment& segment) const {
    if (functor.feed_shape.values > 0)
      return take_feed(functor.feed_shape, parameter_count(), query, y, locals, segment);
    const int state = programs.double_registers, out = state + size();
    const auto times = [&](StopList list, auto use) LOCKSTEP_LAMBDA {
      const Procedure& procedure = programs[Role(int(Role::breakpoints) + int(list))];
      if (procedure.results == 0) return;
      double* const r = with_held_values<double>(query, y, locals);
      interpret(procedure, query.t, r + state, r, r + out);
      use(r + out, procedure.results);
    };
    const auto conditions = [&](auto use) LOCKSTEP_LAMBDA {
      const Procedure& procedure = programs[Role::conditions];
      if (procedure.results == 0) return;
      Interval* const r = with_held_values<Interval>(query, y, locals);
      use(procedure.results, r + out, [&procedure, r, state](Interval t, Interval* values) {
        interpret(procedure, t, r + state, r, values);
      });
    };
    find_next_stop<typename Lanes<L>::Real>(query, segment, times, conditions);
  }

 private:
  template <class T, class L, class Team>
  LOCKSTEP_FN T* double_registers(Vec<L, Team> locals) const {
    return reinterpret_cast<T*>(&locals[programs.registers]);
  }
  /// Registers with one system's parameters as the caller gave them. Its state follows them all.
  template <class T, class L, class Team>
  LOCKSTEP_FN T* with_held_values(const StopQuery& query, OneLane<L, Team> y,
                                  Vec<L, Team> locals) const {
    T* const r = double_registers<T>(locals);
    for (int i = 0; i < parameter_count(); ++i)
      r[i] = query.job.fields[slot::parameters].get(query.system, i);
    for (int i = 0; i < size(); ++i) r[programs.double_registers + i] = double(y[i]);
    return r;
  }
};

// NOLINTEND(bugprone-derived-method-shadowing-base-method)

/// interpreter_kernels.cpp is compiled once for each instruction set.
template <InstructionSet Set>
HostKernel interpreter_kernel(Precision precision, Family family);

}  // namespace lockstep::detail
