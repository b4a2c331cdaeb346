// Compiled once for each precision, family and form, so that a program loads only what it runs.
#include "cell_kernel.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"
#include "lockstep/detail/solve/gpu_handles.hpp"

namespace lockstep::detail {

template <class Real, class Work, Family F, GpuForm Form>
GpuKernel cell_kernel() {
  return form_kernel<CellSystem<Real, Work>, Real, F, Form>();
}

template GpuKernel cell_kernel<LOCKSTEP_TYPES, Family::LOCKSTEP_FAMILY, GpuForm::LOCKSTEP_FORM>();

}  // namespace lockstep::detail
