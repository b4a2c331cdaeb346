// Makes a system of a user's functor. docs/cpp.md describes what a functor may have.
#pragma once

#include "lockstep/detail/step/job.hpp"
#include "lockstep/detail/step/plan.hpp"

namespace lockstep::detail {

namespace slot {
inline constexpr int parameters = first_own;
}

/// Only a static member's address is an ordinary pointer.
template <class F>
concept HasFixedSize = requires { *&F::states; } &&
                       (!requires(F f) { f.parameters; } || requires { *&F::parameters; });
template <class F, class T>
concept HasRhs = requires(const F f, T t, const T* in, T* out) { f(t, in, in, out); };
template <class F>
concept HasJacobian =
    requires(const F f, const double* in, double* out) { f.jacobian(0.0, in, in, out); };
template <class F>
concept HasExplicitTerms =
    requires(const F f, const double* in, double* out) { f.explicit_terms(0.0, in, in, out); };
template <class F>
concept HasExplicitJacobian =
    requires(const F f, const double* in, double* out) { f.explicit_jacobian(0.0, in, in, out); };
template <class F>
concept HasTimeDerivative =
    requires(const F f, const double* in, double* out) { f.time_derivative(0.0, in, in, out); };
template <class F>
concept HasPattern = requires { F::nonzeros; };

/// Larger systems would spill on a GPU, and their unrolled code would crowd a CPU's cache.
LOCKSTEP_FN constexpr bool fits_in_registers(int states, int parameters) {
  return states <= 6 && parameters <= 64;
}

template <class F>
struct FunctorSystem {
  F functor;
  const int* positions;  ///< With a pattern: where each of its entries goes in the matrix.

  static constexpr int fixed_size = [] {
    if constexpr (HasFixedSize<F>) return int(F::states);
    else return 0;
  }();
  static constexpr int fixed_parameters = [] {
    if constexpr (HasFixedSize<F> && requires { F::parameters; }) return int(F::parameters);
    else return 0;
  }();
  static constexpr int event_count = [] {
    if constexpr (requires { F::events; }) return int(F::events);
    else return 0;
  }();
  static constexpr bool autonomous = [] {
    if constexpr (requires { F::autonomous; }) return bool(F::autonomous);
    else return false;
  }();
  static constexpr bool additive = HasExplicitTerms<F>;
  static constexpr bool has_events = event_count > 0;
  static constexpr bool has_breakpoints = requires { requires F::breakpoints > 0; };
  static constexpr bool has_stable_step =
      requires(const F f, const double* in) { f.stable_step(0.0, in, in); };
  static constexpr bool in_registers = fixed_size > 0 &&
                                       fits_in_registers(fixed_size, fixed_parameters) &&
                                       !HasPattern<F>;
  /// A functor takes plain pointers. With fixed sizes it is given local copies; without, the
  /// workspace itself must be contiguous.
  static constexpr bool interleaved = fixed_size > 0;
  static constexpr Shape fixed_shape{fixed_size, fixed_parameters, event_count,
                                     HasExplicitTerms<F>};

  LOCKSTEP_FN int size() const { return functor.states; }
  LOCKSTEP_FN int parameter_count() const {
    if constexpr (requires { functor.parameters; }) return functor.parameters;
    else return 0;
  }
  LOCKSTEP_FN Shape shape() const {
    const int n = size(), p = parameter_count();
    int scratch = 0;
    if constexpr (fixed_size == 0)
      scratch = HasExplicitJacobian<F> ? 4 * n + 2 * p + n * n : 4 * n + 2 * p;
    return {n, p + scratch, event_count, HasExplicitTerms<F>};
  }

  template <class One>
  LOCKSTEP_FN Status load(const Job& job, Index index, One y, One own) const {
    bool finite = true;
    for (int i = 0; i < size(); ++i)
      finite &= is_finite(y[i] = job.fields[slot::state].get(index, i));
    for (int i = 0; i < parameter_count(); ++i)
      finite &= is_finite(own[i] = job.fields[slot::parameters].get(index, i));
    return finite ? Status::ok : Status::bad_input;
  }
  template <class One>
  LOCKSTEP_FN void store(const Job& job, Index index, One y, One /*own*/,
                         const Outcome& outcome) const {
    if (outcome.steps == 0) return;
    for (int i = 0; i < size(); ++i) job.fields[slot::state].set(index, i, y[i]);
  }

  /// Room for `count` values of T: local where the sizes are fixed, else in the lane's scratch.
  template <class T, int Fixed>
  struct Room {
    T local[fixed_size > 0 && Fixed > 0 ? Fixed : 1];
    LOCKSTEP_FN T* place(void* scratch) {
      return fixed_size > 0 ? local : static_cast<T*>(scratch);
    }
  };
  /// The first `Fixed` components of a vector as a plain array.
  template <class L, int Stride, int Fixed>
  struct Plain {
    L local[Stride > 1 && Fixed > 0 ? Fixed : 1];
    L* data;
    LOCKSTEP_FN Plain(Vec<L, Stride> vector, bool read = true)
        : data(Stride > 1 ? local : vector.data) {
      if constexpr (Stride > 1) {
        for (int i = 0; read && i < Fixed; ++i) local[i] = vector[i];
      }
    }
    LOCKSTEP_FN void write_to(Vec<L, Stride> vector) const {
      if constexpr (Stride > 1) {
        for (int i = 0; i < Fixed; ++i) vector[i] = local[i];
      }
    }
  };
  template <class L, int Stride>
  using States = Plain<L, Stride, fixed_size>;
  template <class L, int Stride>
  using Parameters = Plain<L, Stride, fixed_parameters>;

  template <class L, int Stride>
  LOCKSTEP_FN void evaluate(Part part, const L& t, Vec<L, Stride> y, Vec<L, Stride> own,
                            Vec<L, Stride> f) const {
    const States<L, Stride> state(y), out(f, false);
    const Parameters<L, Stride> p(own);
    if (part == Part::nonstiff) zero(Vec<L, 1>{out.data}, size());
    else functor(t, state.data, p.data, out.data);
    if constexpr (HasExplicitTerms<F>) {
      if (part != Part::stiff) {
        Room<L, fixed_size> room;
        L* terms = room.place(&own[parameter_count()]);
        zero(Vec<L, 1>{terms}, size());
        functor.explicit_terms(t, state.data, p.data, terms);
        for (int i = 0; i < size(); ++i) out.data[i] += terms[i];
      }
    }
    out.write_to(f);
  }
  template <class L, int Stride>
  LOCKSTEP_HOST_DEVICE void evaluate_apart(Part part, const L& t, Vec<L, Stride> y,
                                           Vec<L, Stride> own, Vec<L, Stride> f) const {
    evaluate(part, t, y, own, f);
  }
  template <class L, int Stride>
  LOCKSTEP_FN void rhs(Part part, const L& t, Vec<L, Stride> y, Vec<L, Stride> own,
                       Vec<L, Stride> f) const {
    if constexpr (in_registers) evaluate(part, t, y, own, f);
    else evaluate_apart(part, t, y, own, f);
  }

  /// Adds derivatives of `terms` by dual numbers: columns `first` to `last` of [df/dy, df/dt].
  template <class L, int Stride, class Terms>
  LOCKSTEP_FN void differentiate(Terms terms, int first, int last, const L& t, Vec<L, Stride> y,
                                 Vec<L, Stride> own, Vec<L, Stride> dfdt,
                                 Vec<L, Stride> jacobian) const {
    const int n = size();
    Room<Dual<L>, 2 * fixed_size + fixed_parameters> room;
    Dual<L>*state = room.place(&own[parameter_count()]), *out = state + n, *p = out + n;
    for (int i = 0; i < parameter_count(); ++i) p[i] = own[i];
    LOCKSTEP_UNROLL_STATES
    for (int j = first; j <= last; ++j) {
      LOCKSTEP_UNROLL_STATES
      for (int i = 0; i < n; ++i) {
        state[i] = {y[i], L(i == j ? 1 : 0)};
        out[i] = 0;
      }
      terms(Dual<L>(t, L(j == n ? 1 : 0)), state, p, out);
      LOCKSTEP_UNROLL_STATES
      for (int i = 0; i < n; ++i) (j == n ? dfdt[i] : jacobian[i * n + j]) += out[i].slope;
    }
  }

  /// Adds a supplied Jacobian, which sets only the entries that are not zero.
  template <class L, int Stride, class Supplied>
  LOCKSTEP_FN void add_supplied(Supplied supplied, Vec<L, Stride> own,
                                Vec<L, Stride> jacobian) const {
    if constexpr (HasPattern<F>) {
      L values[F::nonzeros];
      zero(Vec<L, 1>{values}, F::nonzeros);
      supplied(values);
      for (int k = 0; k < F::nonzeros; ++k) jacobian[positions[k]] += values[k];
    } else {
      Room<L, fixed_size * fixed_size> room;
      L* values = room.place(&own[parameter_count()]);
      zero(Vec<L, 1>{values}, size() * size());
      supplied(values);
      for (int k = 0; k < size() * size(); ++k) jacobian[k] += values[k];
    }
  }

  template <class L, int Stride>
  LOCKSTEP_FN void linearise(const Plan& plan, Part part, const L& t, Vec<L, Stride> y,
                             Vec<L, Stride> own, Vec<L, Stride> f, Vec<L, Stride> dfdt,
                             Vec<L, Stride> jacobian) const {
    const int n = size(), entries = in_registers ? n * n : matrix_entries(plan, n);
    rhs(part, t, y, own, f);
    zero(jacobian, entries);
    zero(dfdt, n);
    const States<L, Stride> state(y);
    const Parameters<L, Stride> p(own);
    constexpr bool derive_time = !autonomous && !HasTimeDerivative<F>;
    if constexpr (!autonomous && HasTimeDerivative<F>) {
      const States<L, Stride> out(dfdt);
      functor.time_derivative(t, state.data, p.data, out.data);
      out.write_to(dfdt);
    }
    const int last = derive_time ? n : n - 1;

    if constexpr (HasJacobian<F> && Stride == 1 && !HasPattern<F>) {
      functor.jacobian(t, state.data, p.data, jacobian.data);
    } else if constexpr (HasJacobian<F>) {
      add_supplied([&](L* values) { functor.jacobian(t, state.data, p.data, values); }, own,
                   jacobian);
    }
    if constexpr (!HasJacobian<F> || derive_time) {
      const auto terms = [this](const Dual<L>& time, const Dual<L>* in, const Dual<L>* q,
                                Dual<L>* out) { functor(time, in, q, out); };
      differentiate(terms, HasJacobian<F> ? n : 0, last, t, y, own, dfdt, jacobian);
    }
    if constexpr (HasExplicitTerms<F>) {
      if (part == Part::both) {
        if constexpr (HasExplicitJacobian<F>) {
          add_supplied([&](L* values) { functor.explicit_jacobian(t, state.data, p.data, values); },
                       own, jacobian);
        }
        if constexpr (!HasExplicitJacobian<F> || derive_time) {
          const auto terms = [this](const Dual<L>& time, const Dual<L>* in, const Dual<L>* q,
                                    Dual<L>* out) { functor.explicit_terms(time, in, q, out); };
          differentiate(terms, HasExplicitJacobian<F> ? n : 0, last, t, y, own, dfdt, jacobian);
        }
      }
    }
    // Where f is finite but a derivative is not, as for sqrt at 0, the step goes on without that
    // derivative, and the error estimate judges the result.
    LOCKSTEP_UNROLL_STATES
    for (int k = 0; k < entries; ++k)
      jacobian[k] = select(is_finite(jacobian[k]), jacobian[k], L(0));
    for (int i = 0; !autonomous && i < n; ++i) dfdt[i] = select(is_finite(dfdt[i]), dfdt[i], L(0));
  }

  template <class L, int Stride>
  LOCKSTEP_FN L stable_step(const L& t, Vec<L, Stride> y, Vec<L, Stride> own) const {
    return L(functor.stable_step(t, States<L, Stride>(y).data, Parameters<L, Stride>(own).data));
  }

  template <class L, int Stride>
  LOCKSTEP_FN void when(const L& t, Vec<L, Stride> y, Vec<L, Stride> own,
                        Vec<L, Stride> values) const {
    const Plain<L, Stride, event_count> out(values, false);
    functor.when(t, States<L, Stride>(y).data, Parameters<L, Stride>(own).data, out.data);
    out.write_to(values);
  }
  LOCKSTEP_FN EventRule rule(int event) const { return functor.rule(event); }
  template <class L, int Stride>
  LOCKSTEP_FN void apply(int event, const L& t, Vec<L, Stride> y, Vec<L, Stride> own) const {
    if constexpr (requires(L* out) { functor.apply(event, t, out, out); }) {
      const States<L, Stride> state(y);
      functor.apply(event, t, state.data, Parameters<L, Stride>(own).data);
      state.write_to(y);
    }
  }

  /// Moves `end` to the first breakpoint after t, and says whether t and `end` are breakpoints.
  template <class L, int Stride>
  LOCKSTEP_FN void breakpoint_around(OneLane<L, Stride> own, double t, double direction,
                                     double& end, bool& starts_on, bool& ends_on) const {
    using Real = typename Lanes<L>::Real;
    Room<Real, fixed_parameters> room;
    Real* p = room.place(&own.vector[parameter_count()]);
    for (int i = 0; i < parameter_count(); ++i) p[i] = own[i];
    Real times[F::breakpoints];
    functor.breakpoint_times(p, times);
    for (const double time : times) {
      starts_on = starts_on || Real(time) == Real(t);
      if ((time - t) * direction > 0 && (end - time) * direction >= 0) {
        end = time;
        ends_on = true;
      }
    }
  }
};

}  // namespace lockstep::detail
