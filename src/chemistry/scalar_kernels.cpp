#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"

namespace lockstep::detail {

template <class Real>
HostKernel cell_scalar_kernel(Family family) {
  using System = CellSystem<Real>;
  return family == Family::rosenbrock ? host_kernel<System, Real, Family::rosenbrock, Real>()
                                      : host_kernel<System, Real, Family::runge_kutta, Real>();
}

template HostKernel cell_scalar_kernel<double>(Family);
template HostKernel cell_scalar_kernel<float>(Family);

}  // namespace lockstep::detail
