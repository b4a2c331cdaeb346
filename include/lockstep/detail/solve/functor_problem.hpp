// Compiles the kernels of a user's functor, in the user's own file.
#pragma once

#include <type_traits>

#include "lockstep/detail/solve/functor_system.hpp"
#include "lockstep/detail/solve/problem.hpp"

// The same template holds GPU kernels under nvcc and none otherwise, so it needs two names.
#ifdef __CUDACC__
#include "lockstep/detail/solve/gpu_handles.hpp"
#define LOCKSTEP_COMPILER_NAMESPACE with_cuda
#else
#define LOCKSTEP_COMPILER_NAMESPACE host_only
#endif

namespace lockstep::detail {
inline namespace LOCKSTEP_COMPILER_NAMESPACE {

template <class System, class Real, Family F>
HostKernel best_host_kernel() {
#ifdef LOCKSTEP_HAS_WIDE_KERNEL
  if (instruction_set() != InstructionSet::baseline) return wide_host_kernel<System, Real, F>();
#endif
#ifdef __CUDA_ARCH__
  return {};  // nvcc's device pass must not see SIMD types.
#else
  return host_kernel<System, Real, F>();
#endif
}

template <class F, class Real>
Problem checked_functor_problem(const F& functor) {
  using System = FunctorSystem<F>;
  const System sizes{functor, nullptr};
  Problem problem;
  problem.precision = same<Real, float> ? Precision::f32 : Precision::f64;
  problem.size = sizes.size();
  problem.parameters = sizes.parameter_count();
  problem.in_registers = System::in_registers;
  if constexpr (HasPattern<F>) {
    for (const auto& entry : F::pattern) problem.pattern.push_back({entry[0], entry[1]});
  }
  problem.bind = [functor](TableStore& /*store*/, const int* positions) {
    return SystemImage(System{functor, positions});
  };
  problem.host_kernel = [](Family family) {
    return family == Family::rosenbrock ? best_host_kernel<System, Real, Family::rosenbrock>()
                                        : best_host_kernel<System, Real, Family::runge_kutta>();
  };
#ifdef __CUDACC__
  problem.gpu_kernel = gpu_kernel<System, Real>;
#endif
  return problem;
}

/// Each mistake ends in one static_assert, and nothing more is instantiated.
template <class F, class Real>
Problem functor_problem(const F& functor) {
  constexpr bool sized = requires { int(functor.states); };
  constexpr bool callable = HasRhs<F, Real> && HasRhs<F, Dual<Real>>;
  constexpr bool copyable = std::is_trivially_copyable_v<F> && alignof(F) <= alignof(Block);
  constexpr bool events = !requires { F::events; } || requires(const Real* in, Real* out) {
    functor.when(Real{}, in, in, out);
    EventRule(functor.rule(0));
  };
  constexpr bool breakpoints = !requires {
    F::breakpoints;
  } || requires(const Real* in, Real* out) { functor.breakpoint_times(in, out); };
  constexpr bool pattern =
      !HasPattern<F> || (HasJacobian<F> && HasExplicitTerms<F> == HasExplicitJacobian<F>);
  static_assert(Floating<Real>, "lockstep: the precision must be double or float");
  static_assert(sized, "lockstep: a functor needs an integer member named states");
  static_assert(callable,
                "lockstep: a functor needs template <class T> void operator()(T t, const T* y, "
                "const T* p, T* dydt) const");
  static_assert(copyable, "lockstep: a functor must be trivially copyable; hold tables by pointer");
  static_assert(events,
                "lockstep: a functor with events needs when(t, y, p, values) and rule(event)");
  static_assert(breakpoints,
                "lockstep: a functor with breakpoints needs breakpoint_times(p, times)");
  static_assert(pattern,
                "lockstep: a functor with a pattern needs jacobian(), and explicit_jacobian() for "
                "explicit terms");
  if constexpr (Floating<Real> && sized && callable && copyable && events && breakpoints &&
                pattern) {
    return checked_functor_problem<F, Real>(functor);
  } else {
    return {};
  }
}

}  // namespace LOCKSTEP_COMPILER_NAMESPACE
}  // namespace lockstep::detail
