// Cells in packs. Compiled with the flags of LOCKSTEP_SET.
#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"
#include "solve/last_lanes.hpp"

namespace lockstep::detail {
namespace {

template <class Real>
using Lone =
    LoneCells<InstructionSet::LOCKSTEP_SET == InstructionSet::baseline ? InstructionSet::baseline
                                                                       : InstructionSet::avx2,
              Real>;

/// By measurement, a pack costs about as much as so many cells alone.
constexpr int few = LOCKSTEP_REGISTER_BYTES / 16;

template <class Real, Family F>
void run_packs(const void* system, const Plan& plan, const Job& job, HostQueue& queue,
               void* workspace) {
  without_subnormals([&] {
    run_then_drain<F>(*static_cast<const CellSystem<Real>*>(system), plan, job, queue,
                      static_cast<HostLane<Real>*>(workspace), few,
                      [&](Control<Real>& control, Real* values) {
                        Lone<Real>::resume(F, system, plan, job, queue, control, values);
                      });
  });
}

}  // namespace

template <InstructionSet Set, class Real>
HostKernel cell_host_kernel(Family family) {
  return {Lanes<HostLane<Real>>::width,
          sizeof(HostLane<Real>),
          LOCKSTEP_ISA_NAME,
          family == Family::rosenbrock ? run_packs<Real, Family::rosenbrock>
                                       : run_packs<Real, Family::runge_kutta>,
          Lone<Real>::function(family),
          few};
}

template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, double>(Family);
template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, float>(Family);

}  // namespace lockstep::detail
