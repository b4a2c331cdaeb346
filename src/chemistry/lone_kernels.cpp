// Cells one at a time. Compiled with the flags of LOCKSTEP_SET; the compiler fills the SIMD
// registers with a cell's species and reactions, where that leaves every sum in its order.
#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"

namespace lockstep::detail {
namespace {

/// Keeps this file's copies of the stepper to itself.
struct OwnTeam : Solo<> {};

template <class Real, class Work, Family F>
void run_alone(const void* system, const Plan& plan, const Job& job, HostQueue& queue,
               void* workspace) {
  Control<Real> control = Control<Real>::idle();
  without_subnormals([&] {
    LoneCells<InstructionSet::LOCKSTEP_SET, Real, Work>::resume(
        F, system, plan, job, queue, control, static_cast<Real*>(workspace));
  });
}

}  // namespace

template <InstructionSet Set, class Real, class Work>
void LoneCells<Set, Real, Work>::resume(Family family, const void* system, const Plan& plan,
                                        const Job& job, HostQueue& queue, Control<Real>& control,
                                        Real* values) {
  const auto s =
      stepper_in(Vec<Real, OwnTeam>{values}, *static_cast<const CellSystem<Real, Work>*>(system),
                 plan, job, family, control);
  if (family == Family::rosenbrock) run_queue<Family::rosenbrock>(s, queue);
  else run_queue<Family::runge_kutta>(s, queue);
}

template <InstructionSet Set, class Real, class Work>
HostFunction* LoneCells<Set, Real, Work>::function(Family family) {
  return family == Family::rosenbrock ? run_alone<Real, Work, Family::rosenbrock>
                                      : run_alone<Real, Work, Family::runge_kutta>;
}

template struct LoneCells<InstructionSet::LOCKSTEP_SET, double, double>;
template struct LoneCells<InstructionSet::LOCKSTEP_SET, float, float>;
template struct LoneCells<InstructionSet::LOCKSTEP_SET, double, float>;

}  // namespace lockstep::detail
