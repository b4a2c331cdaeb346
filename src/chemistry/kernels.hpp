// The reactor's precompiled kernels. Those of the host are compiled once for each instruction set,
// and must use no inline function that is not their own: the linker could choose their copy of it
// for a processor that cannot run it.
#pragma once

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

/// For a matrix with so many entries.
template <InstructionSet Set, class Real, class Work>
HostKernel cell_host_kernel(Family family, int entries);

/// That of cell_rates.hpp, in place of one that takes steps.
template <InstructionSet Set>
HostKernel rates_host_kernel();

template <InstructionSet Set>
HostKernel laboratory_host_kernel(Family family);

/// One cell at a time, with the bits that it has in a pack. AVX2's also serves AVX-512.
template <InstructionSet Set, class Real, class Work>
struct LoneCells {
  static void resume(Family family, const void* system, const Plan& plan, const Job& job,
                     HostQueue& queue, Control<Real>& control, Real* values);
  static HostFunction* function(Family family);
};

/// Defined in kernels/. If the build has left this kernel to NVRTC, `code` keeps it alive.
GpuKernel cell_gpu_kernel(Precision precision, Family family, GpuForm form, const Options& options,
                          std::shared_ptr<void>& code);
/// Always from NVRTC.
GpuKernel laboratory_gpu_kernel(Family family, GpuForm form, const Options& options,
                                std::shared_ptr<void>& code);
GpuKernel temperature_gpu_kernel(Precision precision);
GpuKernel rates_gpu_kernel();

/// Products of trace species fall below the smallest normal number all the time. They change no
/// rate, and cost Intel's processors up to five times the whole step, so they are flushed to zero.
template <class Work>
LOCKSTEP_FN void without_subnormals(Work work) {
#ifdef __x86_64__
  const unsigned callers = _mm_getcsr();
  _mm_setcsr(callers | _MM_FLUSH_ZERO_ON);
  work();
  _mm_setcsr(callers);
#else
  work();
#endif
}

}  // namespace lockstep::detail
