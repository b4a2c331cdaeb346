// The kernels of the fused and the staged driver, for nvcc and NVRTC.
//
// The plan, with its tableaus, is a __grid_constant__ parameter. That puts it in constant memory
// without a global symbol, so solvers with different methods can run at once.
#pragma once

#include "lockstep/detail/solve/gpu_launch.hpp"

namespace lockstep::detail {

struct DeviceQueue {
  GpuQueue shared;
  Index count;
  bool empty = false;

  LOCKSTEP_FN Index take() {
#ifdef __CUDA_ARCH__
    if (empty) return -1;
    const auto position = Index(atomicAdd(shared.taken, 1ULL));
    empty = position >= count;
    if (!empty) return shared.order != nullptr ? shared.order[position] : position;
#endif
    return -1;
  }
  LOCKSTEP_FN void record(Index /*system*/, const Outcome& /*outcome*/) {}
  /// The vote brings the warp together before each attempt.
  LOCKSTEP_FN bool goes_on(bool live) {
#ifdef __CUDA_ARCH__
    live = __any_sync(0xffffffffU, live);
#endif
    return live;
  }
};

template <class System, class Real>
__device__ __forceinline__ auto lane_memory(const GpuWorkspace& workspace, int lane) {
  Real* data = static_cast<Real*>(workspace.data);
  if constexpr (System::interleaved) {
    return Vec<Real, warp_size>{data + lane / warp_size * warp_size * workspace.lane_values +
                                lane % warp_size};
  } else {
    return Vec<Real, 1>{data + lane * workspace.lane_values};
  }
}

/// Persistent threads, each of which runs whole solves until the queue is empty.
template <class System, class Real, Family F>
__global__ void __launch_bounds__(block_threads)
    fused_kernel(const __grid_constant__ System system, const __grid_constant__ Plan plan,
                 const __grid_constant__ Job job, GpuQueue shared, GpuWorkspace workspace) {
  DeviceQueue queue{shared, job.count};
  run_lanes<F>(system, plan, job, queue,
               lane_memory<System, Real>(workspace, int(blockIdx.x * blockDim.x + threadIdx.x)));
}

/// Column-major, with each row scaled by the factor that `pivots` keeps for the right-hand sides.
template <class S>
__device__ __forceinline__ void write_dense_matrix(const S& s, typename S::Real* dense) {
  const int n = s.size();
  if (s.sparse()) {
    for (int k = 0; k < n * n; ++k) dense[k] = 0;
    for (int k = 0; k < s.entries(); ++k) dense[s.plan.sparse.position[k]] = s.jacobian()[k];
  } else {
    for (int k = 0; k < n * n; ++k) dense[k % n * n + k / n] = s.jacobian()[k];
  }
  for (int i = 0; i < n; ++i) {
    dense[i * n + i] -= typename S::Real(s.c.shift);
    const auto factor = s.pivots()[i] = 1 / row_unit(s, i);
    for (int j = 0; j < n; ++j) dense[j * n + i] *= factor;
  }
}

template <int P = 0, class S>
__device__ __forceinline__ void dispatch_phase(const S& s, Phase phase, Place place) {
  if (phase == Phase(P)) run_phase<Phase(P)>(s, place);
  else if constexpr (Phase(P) != Phase::conclude) dispatch_phase<P + 1>(s, phase, place);
}

/// Runs, for each live slot, the phases that lie between two library calls or two votes.
template <class System, class Real, Family F>
__global__ void __launch_bounds__(block_threads)
    staged_kernel(const __grid_constant__ System system, const __grid_constant__ Plan plan,
                  const __grid_constant__ Job job, GpuQueue shared, GpuWorkspace workspace,
                  StagedLanes lanes, const __grid_constant__ Program program) {
  const int thread = int(blockIdx.x * blockDim.x + threadIdx.x);
  if (thread >= lanes.live_count) return;
  const int lane = lanes.live[thread], n = system.shape().size;
  Control<Real>& stored = static_cast<Control<Real>*>(lanes.controls)[lane];
  Control<Real> c = program.length > 0 && program.instructions[0].action == Action::start
                        ? idle_control<Real>()
                        : stored;
  const auto memory = lane_memory<System, Real>(workspace, lane);
  Stepper<System, Real, System::interleaved ? warp_size : 1, F> s{system, plan,   job,
                                                                  c,      memory, memory};
  s.far = memory + s.layout().near_size;
  Real* vector = static_cast<Real*>(lanes.vectors) + Index{lane} * n;

  for (int k = 0; k < program.length; ++k) {
    const Instruction& instruction = program.instructions[k];
    if (instruction.action == Action::refill) {
      DeviceQueue queue{shared, job.count};
      refill(s, queue);
      lanes.is_live[lane] = c.live ? 1 : 0;
    } else if (instruction.action == Action::phase) {
      dispatch_phase(s, instruction.phase, instruction.place);
    } else if (instruction.action == Action::write_matrix) {
      if (c.need_factor)
        write_dense_matrix(s, static_cast<Real*>(lanes.matrices) + Index{lane} * n * n);
    } else if (instruction.action == Action::write_rhs) {
      for (int i = 0; i < n; ++i) vector[i] = s.work()[i] * s.pivots()[i];
    } else if (instruction.action == Action::read_solution) {
      for (int i = 0; i < n; ++i) s.work()[i] = vector[i];
      c.bad_pivot = lanes.singular[lane] != 0;
    }
  }
  stored = c;
  if (lanes.votes == nullptr) return;
  int needs = 0;
  for (int need = 0; need <= int(Need::interpolant); ++need)
    needs |= int(lanes_with(c, Need(need))) << need;
  atomicOr(&lanes.votes->needs, needs);
  if (c.live) atomicAdd(&lanes.votes->live_count, 1);
  if (c.need_factor) lanes.factor_list[atomicAdd(&lanes.votes->factor_count, 1)] = lane;
}

}  // namespace lockstep::detail
