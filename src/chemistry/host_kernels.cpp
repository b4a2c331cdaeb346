// Compiled with the flags of LOCKSTEP_SET. It must use no inline function of the standard library:
// the linker could choose this file's copy for a processor that cannot run it.
#define LOCKSTEP_UNROLL_STATES
#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"

namespace lockstep::detail {

template <InstructionSet Set, class Real>
HostKernel cell_host_kernel(Family family) {
  using System = CellSystem<Real>;
  return family == Family::rosenbrock ? host_kernel<System, Real, Family::rosenbrock>()
                                      : host_kernel<System, Real, Family::runge_kutta>();
}

template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, double>(Family);
template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, float>(Family);

}  // namespace lockstep::detail
