// The host driver's kernel: one thread's lanes, fed from a queue that all threads share.
#pragma once

#include "lockstep/detail/step/attempt.hpp"

namespace lockstep::detail {

/// A thread's access to the shared queue. The functions are compiled once, in the library.
struct HostQueue {
  static constexpr bool pauses = false;
  Index next, end;  ///< The systems that this thread has claimed and not yet begun.
  int until_poll;
  void* context;
  void (*claim)(HostQueue&);
  void (*note)(HostQueue&, Index, const Outcome&, Diagnosis);
  bool (*poll)(HostQueue&);  ///< False cancels the run.

  // So that lanes stay full, a kernel can be given the systems that are to try one tableau.
  int tableau = any_tableau;
  const Index* list = nullptr;  ///< If set, `next` and `end` count in this.
  void (*defer)(HostQueue&, Index system, int tableau) = nullptr;
  void (*return_system)(HostQueue&, Index system) = nullptr;

  LOCKSTEP_FN Index take() {
    if (next == end) claim(*this);
    return next == end ? -1 : list != nullptr ? list[next++] : next++;
  }
  /// Frees the lanes whose shortcut has failed.
  template <class S>
  LOCKSTEP_FN void pass_on(const S& s) {
    if (tableau <= method_proper) return;
    const typename S::Mask failed = s.c.live && s.c.steps.tableau != tableau;
    for (int lane = 0; any(failed) && lane < S::width; ++lane) {
      if (!test(failed, lane)) continue;
      defer(*this, s.c.occupants[lane].system, tableau - 1);
      s.c.occupants[lane].system = -1;
    }
    s.c.live = s.c.live && !failed;
  }
  LOCKSTEP_FN void record(Index system, const Outcome& outcome, Diagnosis diagnosis) {
    note(*this, system, outcome, diagnosis);
  }
  LOCKSTEP_FN void give_back(Index system) { return_system(*this, system); }
  LOCKSTEP_FN bool goes_on(bool live) { return live && (--until_poll > 0 || poll(*this)); }
};

using HostFunction = void(const void* system, const Plan&, const Job&, HostQueue&, void* workspace);

struct HostKernel {
  int width;       ///< Systems in flight on each thread.
  int lane_bytes;  ///< Of one component of all of them.
  const char* instruction_set;
  HostFunction* run;
  /// If set, this takes systems one at a time, with the same results, and is faster for up to
  /// `few`. `run` then needs room for one more lane after its own.
  HostFunction* run_alone = nullptr;
  int few = 0;
  /// If set, this has half the lanes, and is faster for a batch that fills them only a few times.
  HostFunction* run_narrow = nullptr;
};

template <class System, class L, Family F>
void run_on_host(const void* system, const Plan& plan, const Job& job, HostQueue& queue,
                 void* workspace) {
  run_lanes<F>(*static_cast<const System*>(system), plan, job, queue,
               Vec<L, SoloFor<System>>{static_cast<L*>(workspace)});
}
/// The same as one function, in which a small system's vectors become registers.
template <class System, class L, Family F>
LOCKSTEP_FLATTEN void run_in_registers(const void* system, const Plan& plan, const Job& job,
                                       HostQueue& queue, void* workspace) {
  run_on_host<System, L, F>(system, plan, job, queue, workspace);
}

/// The host's form of a system's routine; see Problem.
template <class System>
void routine_on_host(const void* system, const Plan& /*plan*/, const Job& job, HostQueue& queue,
                     void* /*workspace*/) {
  for (Index index = queue.take(); index >= 0; index = queue.take())
    queue.record(index, run_routine(*static_cast<const System*>(system), job, index), {});
}

// The instruction set for which the including file is compiled.
#if defined(__AVX512F__) && defined(__AVX512DQ__)
#define LOCKSTEP_ISA_NAME "AVX-512"
#define LOCKSTEP_REGISTER_BYTES 64
#elif defined(__AVX2__)
#define LOCKSTEP_ISA_NAME "AVX2"
#define LOCKSTEP_REGISTER_BYTES 32
#elif defined(__ARM_NEON)
#define LOCKSTEP_ISA_NAME "NEON"
#define LOCKSTEP_REGISTER_BYTES 16
#else
#define LOCKSTEP_ISA_NAME "baseline"
#define LOCKSTEP_REGISTER_BYTES 16
#endif

#ifndef LOCKSTEP_PACK_REGISTERS
#define LOCKSTEP_PACK_REGISTERS 2
#endif
template <class Real, int Bytes = LOCKSTEP_REGISTER_BYTES>
using HostLane = Pack<Real, Bytes, LOCKSTEP_PACK_REGISTERS>;

template <class System, class Real, Family F, class L = HostLane<Real>>
LOCKSTEP_FN HostKernel host_kernel() {
  HostKernel kernel{Lanes<L>::width, sizeof(L), is_pack<L> ? LOCKSTEP_ISA_NAME : "scalar", nullptr};
  if constexpr (System::in_registers) kernel.run = run_in_registers<System, L, F>;
  else kernel.run = run_on_host<System, L, F>;
  return kernel;
}

// A functor in a program that is compiled for plain x86-64 gets a second kernel for AVX2, to be
// chosen at run time. Everything is inlined into one function that has the wider target.
#if defined(__x86_64__) && !defined(__AVX2__) && defined(__OPTIMIZE__) && !defined(__clang__) && \
    !defined(__CUDACC__) && !defined(LOCKSTEP_NO_DISPATCH)
#define LOCKSTEP_HAS_WIDE_KERNEL
template <class System, class L, Family F>
__attribute__((target("avx2,fma"), flatten)) void run_on_avx2(const void* system, const Plan& plan,
                                                              const Job& job, HostQueue& queue,
                                                              void* workspace) {
  run_lanes<F>(*static_cast<const System*>(system), plan, job, queue,
               Vec<L, SoloFor<System>>{static_cast<L*>(workspace)});
}

template <class System, class Real, Family F, class L = HostLane<Real, 32>>
HostKernel wide_host_kernel() {
  return {Lanes<L>::width, sizeof(L), "AVX2", run_on_avx2<System, L, F>};
}
#endif

}  // namespace lockstep::detail
