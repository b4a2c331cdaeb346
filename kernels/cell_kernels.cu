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

ModelSource cell_source(const std::string& header, const std::string& real,
                        const std::string& system, Family family) {
  return {"#include \"lockstep/detail/chemistry/" + header +
          ".hpp\"\nnamespace lockstep::detail {\nusing Real = " + real +
          ";\nusing System = " + system + ";\nconstexpr Family family = Family(" +
          std::to_string(int(family)) + ");\n}\n"};
}

}  // namespace

GpuKernel cell_gpu_kernel(Precision precision, Family family, GpuForm form, const Options& options,
                          std::shared_ptr<void>& code) {
  CellKernel* const kernel = with_types(precision, [=]<class Real, class Work>() {
    return family == Family::rosenbrock ? precompiled<Real, Work, Family::rosenbrock>(form)
                                        : precompiled<Real, Work, Family::runge_kutta>(form);
  });
  if (kernel != nullptr) return kernel();
  const NumberTypes types = types_of(precision);
  const std::string system = std::string("CellSystem<Real, ") + types.work.cpp_name + ">";
  return compile_for_gpu(cell_source("cell_system", types.state.cpp_name, system, family), form,
                         options, code);
}

GpuKernel laboratory_gpu_kernel(Family family, GpuForm form, const Options& options,
                                std::shared_ptr<void>& code) {
  return compile_for_gpu(cell_source("laboratory_system", "double", "LaboratorySystem", family),
                         form, options, code);
}

GpuKernel temperature_gpu_kernel(Precision precision) {
  return with_real(precision,
                   [&]<class Real>() { return handle_of(routine_kernel<CellSystem<Real>>); });
}

}  // namespace lockstep::detail
