#include "cell_kernel.hpp"
#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"
#include "lockstep/detail/solve/gpu_handles.hpp"

namespace lockstep::detail {
namespace {

template <class Real, Family F>
GpuKernel of_form(GpuForm form) {
  if (form == GpuForm::thread) return cell_kernel<Real, F, GpuForm::thread>();
  if (form == GpuForm::staged) return cell_kernel<Real, F, GpuForm::staged>();
  // Only the default family repays the time that the leaner forms take to compile.
  if constexpr (F == Family::rosenbrock) {
    if (form == GpuForm::narrow_team) return cell_kernel<Real, F, GpuForm::narrow_team>();
    if (form == GpuForm::wide_team) return cell_kernel<Real, F, GpuForm::wide_team>();
  }
  return cell_kernel<Real, F, GpuForm::team>();
}

template <class Real>
GpuKernel of_family(Family family, GpuForm form) {
  return family == Family::rosenbrock ? of_form<Real, Family::rosenbrock>(form)
                                      : of_form<Real, Family::runge_kutta>(form);
}

}  // namespace

GpuKernel cell_gpu_kernel(Precision precision, Family family, GpuForm form) {
  return precision == Precision::f32 ? of_family<float>(family, form)
                                     : of_family<double>(family, form);
}

GpuKernel temperature_gpu_kernel(Precision precision) {
  return precision == Precision::f32 ? handle_of(routine_kernel<CellSystem<float>>)
                                     : handle_of(routine_kernel<CellSystem<double>>);
}

}  // namespace lockstep::detail
