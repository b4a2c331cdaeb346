// Cells in packs. Compiled with the flags of LOCKSTEP_SET.
#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_rates.hpp"
#include "lockstep/detail/chemistry/laboratory_system.hpp"
#include "solve/last_lanes.hpp"

namespace lockstep::detail {
namespace {

template <class Real, class Work>
using Lone =
    LoneCells<InstructionSet::LOCKSTEP_SET == InstructionSet::baseline ? InstructionSet::baseline
                                                                       : InstructionSet::avx2,
              Real, Work>;

/// By measurement, a pack costs about as much as so many cells alone.
constexpr int few = LOCKSTEP_REGISTER_BYTES / 16;

/// A pack's matrix and all that goes with it should fit the second-level cache.
[[maybe_unused]] constexpr std::size_t cached_bytes = 256 << 10;

template <class Real, class Work, Family F, class L = HostLane<Real>>
void run_packs(const void* system, const Plan& plan, const Job& job, HostQueue& queue,
               void* workspace) {
  without_subnormals([&] {
    run_then_drain<F>(*static_cast<const CellSystem<Real, Work>*>(system), plan, job, queue,
                      static_cast<L*>(workspace), few, [&](Control<Real>& control, Real* values) {
                        Lone<Real, Work>::resume(F, system, plan, job, queue, control, values);
                      });
  });
}

void evaluate_packs(const void* system, const Plan& plan, const Job& job, HostQueue& queue,
                    void* workspace) {
  without_subnormals([&] {
    using L = HostLane<double>;
    CellRates<L, Solo<>>(*static_cast<const CellSystem<double>*>(system), plan, job,
                         {static_cast<L*>(workspace)})
        .run(queue);
  });
}

template <Family F>
void run_laboratory(const void* system, const Plan& plan, const Job& job, HostQueue& queue,
                    void* workspace) {
  without_subnormals([&] {
    run_on_host<LaboratorySystem, HostLane<double>, F>(system, plan, job, queue, workspace);
  });
}

}  // namespace

template <>
HostKernel laboratory_host_kernel<InstructionSet::LOCKSTEP_SET>(Family family) {
  return {Lanes<HostLane<double>>::width, sizeof(HostLane<double>), LOCKSTEP_ISA_NAME,
          family == Family::rosenbrock ? run_laboratory<Family::rosenbrock>
                                       : run_laboratory<Family::runge_kutta>};
}

template <>
HostKernel rates_host_kernel<InstructionSet::LOCKSTEP_SET>() {
  return {Lanes<HostLane<double>>::width, sizeof(HostLane<double>), LOCKSTEP_ISA_NAME,
          evaluate_packs};
}

template <InstructionSet Set, class Real, class Work>
HostKernel cell_host_kernel(Family family, [[maybe_unused]] int entries) {
  // Twice the registers halve the reading of tables, if the processor has so many. Newton's
  // iteration would wait the longer for its slowest lane.
  if constexpr (LOCKSTEP_REGISTER_BYTES == 64 && same<Real, double>) {
    using Wide = Pack<Real, LOCKSTEP_REGISTER_BYTES, 2 * LOCKSTEP_PACK_REGISTERS>;
    if (family == Family::rosenbrock &&
        Lanes<Wide>::width * sizeof(Work) * entries <= cached_bytes) {
      return {Lanes<Wide>::width,
              sizeof(Wide),
              LOCKSTEP_ISA_NAME,
              run_packs<Real, Work, Family::rosenbrock, Wide>,
              Lone<Real, Work>::function(family),
              few,
              run_packs<Real, Work, Family::rosenbrock>};
    }
  }
  return {Lanes<HostLane<Real>>::width,
          sizeof(HostLane<Real>),
          LOCKSTEP_ISA_NAME,
          family == Family::rosenbrock ? run_packs<Real, Work, Family::rosenbrock>
                                       : run_packs<Real, Work, Family::runge_kutta>,
          Lone<Real, Work>::function(family),
          few};
}

template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, double, double>(Family, int);
template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, float, float>(Family, int);
template HostKernel cell_host_kernel<InstructionSet::LOCKSTEP_SET, double, float>(Family, int);

}  // namespace lockstep::detail
