// Makes a system of a user's functor. docs/cpp.md describes what a functor may have.
#pragma once

#include "lockstep/detail/solve/feed.hpp"
#include "lockstep/detail/solve/functor_members.hpp"
#include "lockstep/detail/solve/plain_array.hpp"
#include "lockstep/detail/solve/stops.hpp"
#include "lockstep/detail/step/features.hpp"
#include "lockstep/detail/step/layout.hpp"
#include "lockstep/detail/step/quadrature.hpp"

namespace lockstep::detail {

namespace slot {
inline constexpr int parameters = first_specific;
}

/// Larger systems would spill on a GPU, and their unrolled code would crowd a CPU's cache.
LOCKSTEP_FN constexpr bool fits_in_registers(int states, int parameters) {
  return states <= 6 && parameters <= 64;
}

/// Events are placed in double precision, so what rounding took from each parameter is kept too.
LOCKSTEP_FN constexpr int parameter_values(int parameters, int events) {
  return events > 0 ? 2 * parameters : parameters;
}

/// The delays of tangents follow all that, with or without events.
LOCKSTEP_FN constexpr int first_delay(int parameters) { return 2 * parameters; }

template <class F>
struct FunctorSystem {
  F functor;
  const int* positions;  ///< With a pattern: where each of its entries goes in the matrix.

  static constexpr int fixed_size = fixed_states_of<F>, fixed_parameters = fixed_parameters_of<F>,
                       event_count = events_of<F>;
  static constexpr bool autonomous = is_autonomous<F>;
  static constexpr bool additive = HasExplicitTerms<F>;
  static constexpr bool has_events = event_count > 0;
  static constexpr bool triggers = HasTriggers<F>;
  static constexpr bool has_mass = HasMass<F>;
  /// Only a model's functor brings its own; tangent_system.hpp gives them to any other.
  static constexpr bool has_tangents = HasTangents<F>;
  static constexpr bool has_invariants = invariants_of<F> > 0;
  static constexpr int first_invariant = [] {
    if constexpr (has_tangents && fixed_size > 0)
      return first_delay(fixed_parameters) + F::tangents;
    else return parameter_values(fixed_parameters, event_count);
  }();
  /// How many of the locals a functor may read.
  static constexpr int fixed_locals =
      has_tangents || has_invariants ? first_invariant + invariants_of<F> : fixed_parameters;
  /// Of a Jacobian without a pattern. A small functor with tangents multiplies by their entries
  /// itself.
  static constexpr int fixed_entries = [] {
    if constexpr (has_tangents && fixed_size > 0 && !HasPattern<F>)
      return F::order * F::order + F::tangent_entries;
    else return fixed_size * fixed_size;
  }();
  static constexpr bool couples_itself = has_tangents && fixed_size > 0 && !HasPattern<F>;
  static constexpr bool guarded = HasGuards<F> || HasFrequency<F>;
  static constexpr unsigned features =
      feature::arbitrary | feature::only_if(additive, feature::additive) |
      feature::only_if(has_events, feature::events) |
      feature::only_if(triggers, feature::triggers) |
      feature::only_if(
          HasBreakpoints<F> || HasKnots<F> || HasSwitchTimes<F> || HasConditions<F> || HasFeed<F>,
          feature::stops) |
      feature::only_if(HasFeed<F>, feature::observer) |
      feature::only_if(HasStepLog<F>, feature::step_log) |
      feature::only_if(HasStateKinds<F>, feature::state_kinds) |
      feature::only_if(!is_analysed<F>, feature::opaque) |
      feature::only_if(guarded, feature::guards) |
      feature::only_if(HasStableStep<F>, feature::stable_step) |
      feature::only_if(has_mass, feature::mass) |
      feature::only_if(has_tangents, feature::tangents) |
      feature::only_if(has_invariants, feature::invariants);
  static constexpr bool in_registers = fixed_size > 0 &&
                                       fits_in_registers(fixed_size, fixed_parameters) &&
                                       !HasPattern<F> && !has_mass;
  static constexpr bool small = [] {
    if constexpr (has_tangents && fixed_size > 0) return !HasPattern<F>;
    else return in_registers;
  }();
  /// A functor takes plain pointers. With fixed sizes it is given local copies; without, the
  /// workspace itself must be contiguous.
  static constexpr bool interleaved = fixed_size > 0;
  static constexpr Shape fixed_shape = [] {
    Shape shape{.size = fixed_size,
                .locals = first_invariant + invariants_of<F>,
                .events = event_count,
                .additive = additive,
                .has_mass = has_mass,
                .guarded = guarded};
    if constexpr (has_tangents && fixed_size > 0) {
      shape.tangents = F::tangents;
      shape.surfaces = F::surfaces;
    }
    return shape;
  }();
  static constexpr int guard_inputs = GuardLayout(fixed_size / (1 + fixed_shape.tangents)).results,
                       guard_values = GuardLayout(fixed_size / (1 + fixed_shape.tangents)).size;

  static constexpr bool always_sparse = false;
  /// Without fixed sizes, a team's threads would share the scratch that each of them needs.
  static constexpr bool suits_team = fixed_size > 0 && !in_registers && !has_mass && !has_tangents;

  /// A functor is one thread's work, whatever the team.
  using Alone = Solo<1, (fixed_size > 0)>;
  template <class L>
  using Local = Vec<L, Alone>;

  LOCKSTEP_FN int size() const { return functor.states; }
  LOCKSTEP_FN int parameter_count() const {
    if constexpr (requires { functor.parameters; }) return functor.parameters;
    else return 0;
  }
  LOCKSTEP_FN int tangents() const { return functor.tangents; }
  LOCKSTEP_FN int base_size() const {
    if constexpr (has_tangents) return functor.order;
    else return size();
  }
  LOCKSTEP_FN Shape shape() const {
    const int n = size(), p = parameter_count();
    Shape shape{.size = n,
                .locals = parameter_values(p, event_count) + invariants_of<F>,
                .events = event_count,
                .additive = additive,
                .has_mass = has_mass,
                .guarded = guarded};
    if constexpr (has_tangents) {
      shape.locals = first_delay(p) + tangents() + invariants_of<F>;
      shape.tangents = tangents();
      shape.surfaces = functor.surfaces;
    } else if constexpr (fixed_size == 0) {
      shape.locals += 4 * n + 2 * p + (HasExplicitJacobian<F> ? n * n : 0);
    }
    return shape;
  }

  template <class L, class Team>
  LOCKSTEP_INLINE Status load(const Job& job, Index index, OneLane<L, Team> y,
                              OneLane<L, Team> locals) const {
    bool bad = false;
    Team::for_each(size(), [&](int i) LOCKSTEP_LAMBDA {
      bad |= !is_finite(y[i] = job.fields[slot::state].get(index, i));
    });
    Team::for_each(parameter_count(), [&](int i) LOCKSTEP_LAMBDA {
      const double value = job.fields[slot::parameters].get(index, i);
      bad |= !is_finite(locals[i] = value);
      if constexpr (has_events && same<typename Lanes<L>::Real, float>)
        locals[parameter_count() + i] = value - locals[i];
    });
    return Team::any(bad) ? Status::bad_input : Status::ok;
  }
  template <class L, class Team>
  LOCKSTEP_INLINE void store(const Job& job, Index index, OneLane<L, Team> y,
                             [[maybe_unused]] OneLane<L, Team> locals, const Outcome& outcome,
                             Diagnosis& /*diagnosis*/) const {
    if constexpr (HasFeed<F>) {
      const FeedShape feed = functor.feed_shape;
      for (int k = 0; k < feed.sums; ++k)
        job.fields[slot::sums].set(index, k, locals[feed.first_sum(parameter_count()) + k]);
    }
    const Field& state = job.fields[slot::state];
    if (outcome.steps > 0) {
      Team::for_each(size(), [&](int i) LOCKSTEP_LAMBDA { state.set(index, i, y[i]); });
    } else if constexpr (has_mass || triggers) {
      // What the start left alone must not be rounded to single precision.
      Team::for_each(size(), [&](int i) LOCKSTEP_LAMBDA {
        if (outcome.status != Status::bad_input &&
            y[i] != typename Lanes<L>::Real(state.get(index, i)))
          state.set(index, i, y[i]);
      });
    }
  }

  /// Room for `count` values of T: local where the sizes are fixed, else in the lane's scratch.
  template <class T, int Fixed>
  struct Room {
    T local[fixed_size > 0 && Fixed > 0 ? Fixed : 1];
    LOCKSTEP_FN T* place(void* scratch) {
      if constexpr (fixed_size > 0) return local;
      // A double may have to start one float later.
      const auto past = reinterpret_cast<unsigned long long>(scratch) % alignof(T);
      return reinterpret_cast<T*>(static_cast<char*>(scratch) + past);
    }
  };
  template <class L, class Team>
  LOCKSTEP_FN void* scratch(Vec<L, Team> locals) const {
    return &locals[parameter_values(parameter_count(), event_count)];
  }
  template <class L, class Team>
  using States = Plain<L, Team, fixed_size>;
  template <class L, class Team>
  using Parameters = Plain<L, Team, fixed_locals>;

  template <class L, class Team>
  LOCKSTEP_INLINE void find_invariants(Vec<L, Team> locals) const {
    by_leader<Team>([&]() LOCKSTEP_LAMBDA {
      const Plain<L, Team, invariants_of<F>> out(locals + first_invariant, false);
      functor.find_invariants(Plain<L, Team, fixed_parameters>(locals).data, out.data);
      out.write_to(locals + first_invariant);
    });
  }

  template <class L, class Team>
  LOCKSTEP_FN void evaluate(Terms wanted, const L& t, Vec<L, Team> y, Vec<L, Team> locals,
                            Vec<L, Team> f) const {
    const States<L, Team> state(y), out(f, false);
    const Parameters<L, Team> p(locals);
    if (wanted == Terms::nonstiff) zero(Local<L>{out.data}, size());
    else functor(t, state.data, p.data, out.data);
    if constexpr (HasExplicitTerms<F>) {
      if (wanted != Terms::stiff) {
        Room<L, fixed_size> room;
        L* terms = room.place(scratch(locals));
        zero(Local<L>{terms}, size());
        functor.explicit_terms(t, state.data, p.data, terms);
        for (int i = 0; i < size(); ++i) out.data[i] += terms[i];
      }
    }
    out.write_to(f);
  }
  template <class L, class Team>
  LOCKSTEP_HOST_DEVICE void evaluate_apart(Terms wanted, const L& t, Vec<L, Team> y,
                                           Vec<L, Team> locals, Vec<L, Team> f) const {
    evaluate(wanted, t, y, locals, f);
  }
  template <class L, class Team>
  LOCKSTEP_FN void rhs(Terms wanted, const L& t, Vec<L, Team> y, Vec<L, Team> locals,
                       Vec<L, Team> f) const {
    by_leader<Team>([&]() LOCKSTEP_LAMBDA {
      if constexpr (small) evaluate(wanted, t, y, locals, f);
      else evaluate_apart(wanted, t, y, locals, f);
    });
  }
  template <class Team, class Work>
  static LOCKSTEP_FN void by_leader(Work work) {
    Team::sync();
    if (Team::leads()) work();
    Team::sync();
  }

  /// Adds derivatives of `terms` by dual numbers: columns `first` to `last` of [df/dy, df/dt].
  template <class L, class Team, class Function>
  LOCKSTEP_INLINE void differentiate(Function terms, int first, int last, const L& t,
                                     Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> dfdt,
                                     Vec<L, Team> jacobian) const {
    const int n = size();
    Room<Dual<L>, 2 * fixed_size + fixed_parameters> room;
    Dual<L>*state = room.place(scratch(locals)), *out = state + n, *p = out + n;
    for (int i = 0; i < parameter_count(); ++i) p[i] = locals[i];
    const auto column = [&](int j) LOCKSTEP_LAMBDA {
      Alone::for_each(n, [&](int i) LOCKSTEP_LAMBDA {
        state[i] = {y[i], L(i == j ? 1 : 0)};
        out[i] = 0;
      });
      terms(Dual<L>(t, L(j == n ? 1 : 0)), state, p, out);
      Alone::for_each(n, [&](int i) LOCKSTEP_LAMBDA {
        (j == n ? dfdt[i] : jacobian[i * n + j]) += out[i].slope;
      });
    };
    if constexpr (Team::alone) {
      Alone::in_order(first, last + 1, column);
    } else {
      Team::for_each(last + 1, [&](int j) {
        if (j >= first) column(j);
      });
      Team::sync();
    }
  }

  /// Adds a supplied Jacobian, which sets only the entries that are not zero.
  template <class L, class Team, class Supplied>
  LOCKSTEP_FN void add_supplied(Supplied supplied, Vec<L, Team> locals,
                                Vec<L, Team> jacobian) const {
    if constexpr (HasPattern<F>) {
      L values[F::nonzeros];
      zero(Local<L>{values}, F::nonzeros);
      supplied(values);
      for (int k = 0; k < F::nonzeros; ++k) jacobian[positions[k]] += values[k];
    } else {
      Room<L, fixed_entries> room;
      L* values = room.place(scratch(locals));
      const int entries = fixed_size > 0 ? fixed_entries : size() * size();
      zero(Local<L>{values}, entries);
      supplied(values);
      for (int k = 0; k < entries; ++k) jacobian[k] += values[k];
    }
  }

  template <class L, class Team>
  LOCKSTEP_FN void add_supplied_derivatives([[maybe_unused]] Terms wanted, const L& t,
                                            Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> dfdt,
                                            Vec<L, Team> jacobian) const {
    const States<L, Team> state(y);
    const Parameters<L, Team> p(locals);
    if constexpr (!autonomous && HasTimeDerivative<F>) {
      const States<L, Team> out(dfdt);
      functor.time_derivative(t, state.data, p.data, out.data);
      out.write_to(dfdt);
    }
    if constexpr (HasJacobian<F> && Team::stride == 1 && !HasPattern<F>) {
      functor.jacobian(t, state.data, p.data, &jacobian[0]);
    } else if constexpr (HasJacobian<F>) {
      add_supplied([&](L* values) { functor.jacobian(t, state.data, p.data, values); }, locals,
                   jacobian);
    }
    if constexpr (HasExplicitTerms<F> && HasExplicitJacobian<F>) {
      if (wanted == Terms::both) {
        add_supplied([&](L* values) { functor.explicit_jacobian(t, state.data, p.data, values); },
                     locals, jacobian);
      }
    }
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void linearise(const Plan& plan, Terms wanted, const L& t, Vec<L, Team> y,
                                 Vec<L, Team> locals, Vec<L, Team> f, Vec<L, Team> dfdt,
                                 Vec<L, Team> jacobian) const {
    const int n = size(), entries = small ? fixed_entries : matrix_entries(plan, base_size());
    constexpr bool derive_time = !autonomous && !HasTimeDerivative<F>;
    const int last = derive_time ? n : n - 1;
    zero(jacobian, entries);
    zero(dfdt, n);
    rhs(wanted, t, y, locals, f);
    if constexpr (HasJacobian<F> || HasExplicitJacobian<F> || (!autonomous && !derive_time)) {
      if (Team::leads()) add_supplied_derivatives(wanted, t, y, locals, dfdt, jacobian);
      Team::sync();
    }
    if constexpr (!HasJacobian<F> || derive_time) {
      const auto terms = [this](const Dual<L>& time, const Dual<L>* in, const Dual<L>* q,
                                Dual<L>* out) { functor(time, in, q, out); };
      differentiate(terms, HasJacobian<F> ? n : 0, last, t, y, locals, dfdt, jacobian);
    }
    if constexpr (HasExplicitTerms<F> && (!HasExplicitJacobian<F> || derive_time)) {
      const auto terms = [this](const Dual<L>& time, const Dual<L>* in, const Dual<L>* q,
                                Dual<L>* out) { functor.explicit_terms(time, in, q, out); };
      if (wanted == Terms::both)
        differentiate(terms, HasExplicitJacobian<F> ? n : 0, last, t, y, locals, dfdt, jacobian);
    }
    // Where f is finite but a derivative is not, as for sqrt at 0, the step goes on without that
    // derivative, and the error estimate judges the result.
    drop_non_finite(jacobian, entries);
    if constexpr (!autonomous) drop_non_finite(dfdt, n);
  }
  template <class L, class Team>
  static LOCKSTEP_FN void drop_non_finite(Vec<L, Team> v, int n) {
    Team::for_each(n, [&](int i) LOCKSTEP_LAMBDA { v[i] = select(is_finite(v[i]), v[i], L(0)); });
  }

  template <class L, class Team>
  LOCKSTEP_FN L stable_step(const L& t, Vec<L, Team> y, Vec<L, Team> locals) const {
    return L(functor.stable_step(t, States<L, Team>(y).data, Parameters<L, Team>(locals).data));
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void screen_step(const L& t, Vec<L, Team> step, Vec<L, Team> locals,
                                   Vec<L, Team> found) const {
    by_leader<Team>([&]() LOCKSTEP_LAMBDA {
      const Parameters<L, Team> p(locals);
      if constexpr (HasGuards<F>) {
        L doubt[1];
        functor.guard_screen(t, Plain<L, Team, guard_inputs>(step).data, p.data, doubt);
        found[0] = doubt[0];
      } else {
        // A step may advance the phase of a declared sine by a sixteenth of its period.
        const GuardLayout at(base_size());
        const L end = step[at.end_time];
        const States<L, Team> y(step);
        const L fastest = max(functor.forcing_frequency(t, y.data, p.data),
                              functor.forcing_frequency(end, y.data, p.data));
        found[0] = select(is_finite(fastest), fastest * abs(end - t) - L(pi / 8), L(0));
      }
    });
  }
  template <class L, class Team>
  LOCKSTEP_INLINE void bound_step([[maybe_unused]] const L& t, [[maybe_unused]] Vec<L, Team> step,
                                  [[maybe_unused]] Vec<L, Team> locals, Vec<L, Team> found) const {
    by_leader<Team>([&]() LOCKSTEP_LAMBDA {
      if constexpr (HasGuards<F>) {
        const Plain<L, Team, guard_values - guard_inputs> out(found, false);
        functor.guard_bounds(t, Plain<L, Team, guard_inputs>(step).data,
                             Parameters<L, Team>(locals).data, out.data);
        out.write_to(found);
      } else {
        const GuardLayout at(base_size());
        for (int i = 0; i < at.size - at.results; ++i)
          found[i] = L(i == at.hides_event || i == at.switch_share ? 1 : 0);
      }
    });
  }

  template <class S>
  LOCKSTEP_INLINE typename S::Mask observe(const S& s) const {
    using L = typename S::Lane;
    using Team = typename S::Team;
    if constexpr (FeedShape(F::feed_shape).sums > 0) {
      const Parameters<L, Team> p(s.locals());
      L* const sums = p.data + FeedShape(F::feed_shape).first_sum(fixed_parameters);
      add_integrals(s, s.plan.tableaus[0],
                    [&](bool by_time, const L& t, Vec<L, Team> v) LOCKSTEP_LAMBDA {
                      if (by_time)
                        functor.add_integrand_slopes(t, States<L, Team>(v).data, p.data, sums);
                      else functor.add_integrands(t, States<L, Team>(v).data, p.data, sums);
                    });
      p.write_to(s.locals());
    }
    return typename S::Mask(false);
  }

  /// In double precision, whatever that of the state.
  template <class Time, class L, class Team>
  LOCKSTEP_INLINE void when(const Time& t, Vec<L, Team> y, Vec<L, Team> locals,
                            Vec<L, typename Team::Member> values) const {
    if constexpr (same<Time, L>) {
      const Plain<L, typename Team::Member, event_count> out(values, false);
      functor.when(t, States<L, Team>(y).data, Parameters<L, Team>(locals).data, out.data);
      out.write_to(values);
    } else {
      Room<Time, fixed_size + fixed_parameters> room;
      Time *state = room.place(scratch(locals)), *p = state + size(), out[event_count];
      for (int i = 0; i < size(); ++i) state[i] = convert<Time>(y[i]);
      for (int i = 0; i < parameter_count(); ++i)
        p[i] = convert<Time>(locals[i]) + convert<Time>(locals[parameter_count() + i]);
      functor.when(t, state, p, out);
      for (int e = 0; e < event_count; ++e) values[e] = convert<L>(out[e]);
    }
  }
  LOCKSTEP_FN EventRule rule(int event) const { return functor.rule(event); }
  template <class L, class Team>
  LOCKSTEP_FN void apply(int event, const L& t, Vec<L, Team> y, Vec<L, Team> locals) const {
    if constexpr (requires(L* out) { functor.apply(event, t, out, out); }) {
      by_leader<Team>([&]() LOCKSTEP_LAMBDA {
        const States<L, Team> state(y);
        functor.apply(event, t, state.data, Parameters<L, Team>(locals).data);
        state.write_to(y);
      });
    }
  }

  template <class L, class Team>
  LOCKSTEP_FN void couple(Vec<L, Team> matrix, Vec<L, Team> operand) const {
    const States<L, Team> x(operand);
    functor.couple(Plain<L, Team, fixed_entries>(matrix).data, x.data);
    x.write_to(operand);
  }
  LOCKSTEP_FN int first_switch() const { return functor.first_switch; }
  template <class Vector>
  LOCKSTEP_FN Vector delays(Vector locals) const {
    return locals + first_delay(parameter_count());
  }
  template <class L, class Team>
  LOCKSTEP_FN void tangent_scales(Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> scales) const {
    const Plain<L, Team, F::tangents> out(scales, false);
    functor.tangent_scales(L(0), States<L, Team>(y).data, Parameters<L, Team>(locals).data,
                           out.data);
    out.write_to(scales);
  }
  template <class L, class Team>
  LOCKSTEP_FN void surfaces(int event, const L& t, Vec<L, Team> y, Vec<L, Team> locals,
                            Vec<L, Team> values) const {
    const Plain<L, Team, F::surfaces * (1 + F::tangents)> out(values);
    functor.event_surfaces(event, t, States<L, Team>(y).data, Parameters<L, Team>(locals).data,
                           out.data);
    out.write_to(values);
  }

  /// Calls `use` with one system's parameters as the caller gave them, in the type T. The state
  /// follows them if a switch depends on one that only events change.
  template <class T, class L, class Team, class Use>
  LOCKSTEP_FN void with_held_values(const StopQuery& query, [[maybe_unused]] OneLane<L, Team> y,
                                    Vec<L, Team> locals, Use use) const {
    constexpr bool with_state = requires { requires int(F::switches_use_state) > 0; };
    Room<T, fixed_parameters + (with_state ? fixed_size : 0)> room;
    T* values = room.place(scratch(locals));
    for (int i = 0; i < parameter_count(); ++i)
      values[i] = query.job.fields[slot::parameters].get(query.system, i);
    if constexpr (with_state) {
      for (int i = 0; i < fixed_size; ++i) values[fixed_parameters + i] = double(y[i]);
    }
    use(values);
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void find_stop(const StopQuery& query, OneLane<L, Team> y, Vec<L, Team> locals,
                                 Segment& segment) const {
    if constexpr (HasFeed<F>)
      return take_feed(FeedShape(functor.feed_shape), parameter_count(), query, y, locals, segment);
    const auto times = [&](StopList list, auto use) LOCKSTEP_LAMBDA {
      with_held_values<double>(query, y, locals, [&](const double* p) LOCKSTEP_LAMBDA {
        with_stop_times(functor, list, query.t, p, use);
      });
    };
    const auto conditions = [&]([[maybe_unused]] auto use) LOCKSTEP_LAMBDA {
      if constexpr (HasConditions<F>) {
        static_assert(fixed_size > 0, "lockstep: a functor with conditions needs static sizes");
        Interval room[2 * F::conditions];
        with_held_values<Interval>(query, y, locals, [&](const Interval* p) LOCKSTEP_LAMBDA {
          use(F::conditions, room,
              [this, p](Interval t, Interval* values) { functor.condition_values(t, p, values); });
        });
      }
    };
    find_next_stop<typename Lanes<L>::Real>(query, segment, times, conditions);
  }
};

}  // namespace lockstep::detail
