#include "cell_kernel.hpp"
#include "chemistry/kernels.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"
#include "lockstep/detail/solve/gpu_handles.hpp"
#include "model/running/compile.hpp"
#include "solve/precision.hpp"

namespace lockstep::detail {
namespace {

using CellKernel = GpuKernel();

template <class Real, class Work, Family F>
CellKernel* precompiled(GpuForm form) {
  CellKernel* const forms[] = {
      cell_kernel<Real, Work, F, GpuForm::thread>, cell_kernel<Real, Work, F, GpuForm::staged>,
      cell_kernel<Real, Work, F, GpuForm::team>, cell_kernel<Real, Work, F, GpuForm::narrow_team>,
      cell_kernel<Real, Work, F, GpuForm::wide_team>};
  return forms[int(form)];
}

}  // namespace

GpuKernel cell_gpu_kernel(Precision precision, Family family, GpuForm form, const Options& options,
                          std::shared_ptr<void>& code) {
  CellKernel* const kernel = with_types(precision, [=]<class Real, class Work>() {
    return family == Family::rosenbrock ? precompiled<Real, Work, Family::rosenbrock>(form)
                                        : precompiled<Real, Work, Family::runge_kutta>(form);
  });
  if (kernel != nullptr) return kernel();
  const ModelSource source{
      std::string("#include \"lockstep/detail/chemistry/cell_system.hpp\"\n"
                  "namespace lockstep::detail {\nusing Real = ") +
      types_of(precision).state.cpp_name + ";\nusing System = CellSystem<Real, " +
      types_of(precision).work.cpp_name + ">;\nconstexpr Family family = Family(" +
      std::to_string(int(family)) + ");\n}\n"};
  return compile_for_gpu(source, form, options, code);
}

GpuKernel temperature_gpu_kernel(Precision precision) {
  return with_real(precision,
                   [&]<class Real>() { return handle_of(routine_kernel<CellSystem<Real>>); });
}

}  // namespace lockstep::detail
