// Compiled with the flags of LOCKSTEP_SET; see chemistry/kernels.hpp.
#include "model/running/interpreted_system.hpp"
#include "solve/precision.hpp"

namespace lockstep::detail {
namespace {

/// More registers than a compiled model has in a pack, to share each loop and order more widely.
template <class Real, Family F>
HostKernel kernel_of() {
  return host_kernel<InterpretedSystem, Real, F,
                     Pack<Real, LOCKSTEP_REGISTER_BYTES, 4 * sizeof(Real) / sizeof(double)>>();
}

}  // namespace

template <>
HostKernel interpreter_kernel<InstructionSet::LOCKSTEP_SET>(Precision precision, Family family) {
  return with_real(precision, [family]<class Real>() {
    return family == Family::rosenbrock ? kernel_of<Real, Family::rosenbrock>()
                                        : kernel_of<Real, Family::runge_kutta>();
  });
}

}  // namespace lockstep::detail
