#pragma once

#include <algorithm>
#include <memory>
#include <string>

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

/// C++ that defines System, Real and family, within lockstep::detail.
struct ModelSource {
  std::string text;

  std::size_t seldom_run = 0;  ///< About so many of its bytes are not run in every step.

  /// Then full optimisation takes minutes, and the code outgrows a CPU's instruction cache.
  bool is_large() const {
    return text.size() > 100'000 + std::min<std::size_t>(seldom_run, 200'000);
  }
};

/// Each loads the kernel, and keeps it alive through `code`. They throw BackendError.
HostKernel compile_for_host(const ModelSource& source, bool simd, std::shared_ptr<void>& code);
bool has_host_compiler();
/// Whether the cache has the SIMD kernel.
bool is_compiled_for_host(const ModelSource& source);
/// Defined in kernels/.
GpuKernel compile_for_gpu(const ModelSource& source, GpuForm form, const Options& options,
                          std::shared_ptr<void>& code);

}  // namespace lockstep::detail
