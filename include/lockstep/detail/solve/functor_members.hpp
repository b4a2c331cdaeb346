// Which members a functor has. docs/cpp.md says what each is for.
#pragma once

#include "lockstep/detail/solve/stops.hpp"

namespace lockstep::detail {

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
template <class F>
concept HasMass = requires(const F f, double* out) { f.mass_matrix(out); };
template <class F>
concept HasStableStep = requires(const F f, const double* in) { f.stable_step(0.0, in, in); };
template <class F>
concept HasFrequency = requires(const F f, const double* in) { f.forcing_frequency(0.0, in, in); };
template <class F>
concept HasGuards = requires(const F f, const double* in, double* out) {
  f.guard_screen(0.0, in, in, out);
  f.guard_bounds(0.0, in, in, out);
};
template <class F>
concept HasStateKinds = requires { F::state_kinds[0] & 1U; };
template <class F>
concept HasBreakpoints = requires { requires int(F::breakpoints) > 0; };
template <class F>
concept HasTriggers = requires { requires int(F::triggers) > 0; };
template <class F>
concept HasTangents = requires { requires int(F::carries_tangents) > 0; };
template <class F>
concept HasKnots = requires { F::knots + F::knot_count; };
template <class F>
concept HasSwitchTimes = requires(const F f, const double* in, double* out) {
  f.switch_times(in, out);
  F::switches;
};
template <class F>
concept HasConditions = requires(const F f, const double* in, double* out) {
  f.condition_values(0.0, in, out);
  F::conditions;
};

template <class F>
concept HasFeed = requires(const F f) { f.feed_shape.width(); };
template <class F>
concept HasStepLog = requires { requires int(F::logs_steps) > 0; };

/// Only a model's functor has these; see model/analysis/invariants.cpp.
template <class F>
inline constexpr int invariants_of = [] {
  if constexpr (requires(const F f, double* p) {
                  f.find_invariants(p, p);
                  int(F::invariants);
                })
    return int(F::invariants);
  else return 0;
}();

/// Whether it was generated from a model whose terms have all the guards that they need.
template <class F>
inline constexpr bool is_analysed = requires { requires int(F::is_guarded_model) > 0; };

/// 0 where the size is known only at run time.
template <class F>
inline constexpr int fixed_states_of = [] {
  if constexpr (HasFixedSize<F>) return int(F::states);
  else return 0;
}();
template <class F>
inline constexpr int fixed_parameters_of = [] {
  if constexpr (HasFixedSize<F> && requires { F::parameters; }) return int(F::parameters);
  else return 0;
}();
template <class F>
inline constexpr int events_of = [] {
  if constexpr (requires { F::events; }) return int(F::events);
  else return 0;
}();
template <class F>
inline constexpr bool is_autonomous = [] {
  if constexpr (requires { F::autonomous; }) return bool(F::autonomous);
  else return false;
}();

/// Calls use(times, count) if the functor has that list of stops.
template <class F, class Use>
LOCKSTEP_FN void with_stop_times(const F& functor, StopList list, [[maybe_unused]] double t,
                                 [[maybe_unused]] const double* p, [[maybe_unused]] Use use) {
  if constexpr (HasBreakpoints<F>) {
    if (double times[F::breakpoints]; list == StopList::breakpoints) {
      if constexpr (requires { functor.breakpoint_times(t, p, times); })
        functor.breakpoint_times(t, p, times);
      else functor.breakpoint_times(p, times);
      use(times, F::breakpoints);
    }
  }
  if constexpr (HasKnots<F>) {
    if (double times[F::knots]; list == StopList::knots) {
      if constexpr (requires { functor.knot_times(t, p, times); }) functor.knot_times(t, p, times);
      else functor.knot_times(t, times);
      use(times, F::knots);
    }
  }
  if constexpr (HasSwitchTimes<F>) {
    if (double times[F::switches]; list == StopList::switches) {
      functor.switch_times(p, times);
      use(times, F::switches);
    }
  }
}

}  // namespace lockstep::detail
