// Compiles the kernels of a user's functor, in the user's own file.
#pragma once

#include "lockstep/detail/solve/functor_checks.hpp"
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

/// `System` is the functor's, or one that is derived from that.
template <class Real, class System>
Problem checked_functor_problem(const System& system) {
  using F = decltype(system.functor);
  Problem problem;
  problem.precision = same<Real, float> ? Precision::f32 : Precision::f64;
  problem.size = system.shape().size;
  problem.tangents = system.shape().tangents;
  problem.parameters = system.parameter_count();
  problem.in_registers = System::in_registers;
  problem.usual_team = System::suits_team ? functor_team(problem.size) : 0;
  if constexpr (HasPattern<F>) {
    for (const auto& entry : F::pattern) problem.pattern.push_back({entry[0], entry[1]});
  }
  if constexpr (System::couples_itself) problem.tangent_entries.resize(F::tangent_entries);
  else problem.tangent_entries = tangent_entries_of(problem.pattern, problem);
  if constexpr (HasMass<F>)
    problem.write_mass = [system](double* m) { system.functor.mass_matrix(m); };
  if constexpr (HasKnots<F>) problem.knots = F::knot_count;
  if constexpr (HasStateKinds<F>)
    problem.kinds.assign(std::begin(F::state_kinds), std::end(F::state_kinds));
  problem.bind = [system](TableStore& /*store*/, const Binding& binding) {
    System bound = system;
    bound.positions = binding.positions;
    return SystemImage(bound);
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

/// After a mistake nothing more is instantiated, so that it ends in one message.
template <class F, class Real>
Problem functor_problem(const F& functor) {
  if constexpr (FunctorChecks<F, Real>::pass) {
    note_unused_derivatives<F>();
    return checked_functor_problem<Real>(FunctorSystem<F>{functor, nullptr});
  } else {
    return {};
  }
}

}  // namespace LOCKSTEP_COMPILER_NAMESPACE
}  // namespace lockstep::detail
