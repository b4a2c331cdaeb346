// Compiled with the flags of LOCKSTEP_SET. It must use no inline function of the standard library:
// the linker could choose this file's copy for a processor that cannot run it.
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"

namespace lockstep::detail {
namespace {

template <class Real, Family F>
HostKernel kernel_of() {
  HostKernel kernel = host_kernel<CellSystem<Real>, Real, F>();
#ifdef __x86_64__
  // Products of trace species fall below the smallest normal float all the time. They change no
  // rate, and cost Intel's processors up to five times the whole step, so they are flushed to zero.
  if constexpr (same<Real, float>) {
    kernel.run = [](const void* system, const Plan& plan, const Job& job, HostQueue& queue,
                    void* workspace) {
      const unsigned callers = _mm_getcsr();
      _mm_setcsr(callers | _MM_FLUSH_ZERO_ON);
      run_on_host<CellSystem<Real>, HostLane<Real>, F>(system, plan, job, queue, workspace);
      _mm_setcsr(callers);
    };
  }
#endif
  return kernel;
}

}  // namespace

template <InstructionSet Set, class Real>
HostKernel cell_host_kernel(Family family) {
  return family == Family::rosenbrock ? kernel_of<Real, Family::rosenbrock>()
                                      : kernel_of<Real, Family::runge_kutta>();
}

template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, double>(Family);
template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, float>(Family);

}  // namespace lockstep::detail
