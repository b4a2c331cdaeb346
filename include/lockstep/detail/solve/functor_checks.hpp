// Turns each mistake in a functor into one readable message from the compiler.
#pragma once

#include <type_traits>

#include "lockstep/detail/solve/functor_system.hpp"
#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

// Names<F> has a member of each name, so a name that F also has is ambiguous in it. That finds a
// member whatever its signature, even a template. A final class cannot be searched in this way.
struct MemberNames {
  int explicit_terms, apply, stable_step, jacobian, explicit_jacobian, time_derivative, mass_matrix;
};
template <class F>
struct NamesBeside : F, MemberNames {};
template <class F>
using Names =
    std::conditional_t<std::is_final_v<F> || !std::is_class_v<F>, MemberNames, NamesBeside<F>>;
#define LOCKSTEP_NAMES(member) (!requires { &Names<F>::member; })

/// Whether the optional members take a T. A dual number stands for every type but a plain one.
template <class F, class T>
struct Takes {
  static constexpr bool explicit_terms =
      requires(const F f, T t, T* v) { f.explicit_terms(t, v, v, v); };
  static constexpr bool apply = requires(const F f, T t, T* v) { f.apply(0, t, v, v); };
  static constexpr bool stable_step =
      requires(const F f, T t, const T* v) { T(f.stable_step(t, v, v)); };
  static constexpr bool when =
      requires(const F f, T t, const T* in, T* out) { f.when(t, in, in, out); };
  static constexpr bool breakpoint_times = requires(const F f, const T* in, T* out) {
    f.breakpoint_times(in, out);
  } || requires(const F f, T t, const T* in, T* out) { f.breakpoint_times(t, in, out); };
};

template <class F, class Real>
struct FunctorChecks {
  using Plain = Takes<F, double>;
  using Any = Takes<F, Dual<double>>;
  static constexpr bool has_events = requires { Constant<int(F::events)>{}; };
  static constexpr bool has_breakpoints = requires { Constant<int(F::breakpoints)>{}; };

  static constexpr bool sized = requires(const F f) { int(f.states); };
  static constexpr bool callable = HasRhs<F, Real> && HasRhs<F, Dual<Real>>;
  static constexpr bool copyable = std::is_trivially_copyable_v<F> && alignof(F) <= alignof(Block);
  static constexpr bool events =
      has_events ? Plain::when && requires(const F f) { EventRule(f.rule(0)); } : !Plain::when;
  static constexpr bool breakpoints = has_breakpoints == Plain::breakpoint_times;
  static constexpr bool pattern =
      !HasPattern<F> || (HasJacobian<F> && HasExplicitTerms<F> == HasExplicitJacobian<F>);
  static constexpr bool explicit_terms =
      !LOCKSTEP_NAMES(explicit_terms) || (HasExplicitTerms<F> && Any::explicit_terms);
  static constexpr bool apply = !has_events || !LOCKSTEP_NAMES(apply) || Any::apply;
  static constexpr bool stable_step =
      !LOCKSTEP_NAMES(stable_step) || (Plain::stable_step && Any::stable_step);

  static_assert(Floating<Real>, "lockstep: the precision must be double or float");
  static_assert(sized, "lockstep: a functor needs an integer member named states");
  static_assert(callable,
                "lockstep: a functor needs template <class T> void operator()(T t, const T* y, "
                "const T* p, T* dydt) const");
  static_assert(copyable, "lockstep: a functor must be trivially copyable; hold tables by pointer");
  static_assert(events,
                "lockstep: a functor with events needs static constexpr int events, when(t, y, p, "
                "values) and rule(event)");
  static_assert(breakpoints,
                "lockstep: a functor with breakpoints needs static constexpr int breakpoints and "
                "breakpoint_times(p, times)");
  static_assert(pattern,
                "lockstep: a functor with a pattern needs jacobian(), and explicit_jacobian() for "
                "explicit terms");
  static_assert(explicit_terms,
                "lockstep: explicit_terms must be template <class T> void explicit_terms(T t, "
                "const T* y, const T* p, T* dydt) const");
  static_assert(apply,
                "lockstep: apply must be template <class T> void apply(int event, T t, T* y, const "
                "T* p) const");
  static_assert(stable_step,
                "lockstep: stable_step must be template <class T> T stable_step(T t, const T* y, "
                "const T* p) const");

  static constexpr bool pass = Floating<Real> && sized && callable && copyable && events &&
                               breakpoints && pattern && explicit_terms && apply && stable_step;
};

template <class F>
[[deprecated(
    "lockstep: mass_matrix is not used, since it is not void mass_matrix(double* m) const")]]
void unused_mass_matrix() {}

template <class F>
[[deprecated(
    "lockstep: jacobian, explicit_jacobian or time_derivative is not used, since it is not "
    "template <class T> void name(T t, const T* y, const T* p, T* out) const")]]
void unused_derivative() {}

/// Only a warning, since dual numbers then give the same result.
template <class F>
void note_unused_derivatives() {
  if constexpr ((LOCKSTEP_NAMES(jacobian) && !HasJacobian<F>) ||
                (LOCKSTEP_NAMES(explicit_jacobian) && !HasExplicitJacobian<F>) ||
                (LOCKSTEP_NAMES(time_derivative) && !HasTimeDerivative<F>))
    unused_derivative<F>();
  // No error: a functor may have had a member of this name before it had a meaning.
  if constexpr (LOCKSTEP_NAMES(mass_matrix) && !HasMass<F>) unused_mass_matrix<F>();
}
#undef LOCKSTEP_NAMES

}  // namespace lockstep::detail
