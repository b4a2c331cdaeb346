#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"
#include "lockstep/detail/solve/gpu_handles.hpp"

namespace lockstep::detail {

GpuKernel cell_gpu_kernel(Precision precision, Family family, bool staged) {
  return precision == Precision::f32 ? gpu_kernel<CellSystem<float>, float>(family, staged)
                                     : gpu_kernel<CellSystem<double>, double>(family, staged);
}

GpuKernel temperature_gpu_kernel(Precision precision) {
  return precision == Precision::f32 ? handle_of(routine_kernel<CellSystem<float>>)
                                     : handle_of(routine_kernel<CellSystem<double>>);
}

}  // namespace lockstep::detail
