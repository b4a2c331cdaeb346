// The kernels of the fused and the staged driver, for nvcc and NVRTC.
//
// The plan, with its tableaus, is a __grid_constant__ parameter. That puts it in constant memory
// without a global symbol, so solvers with different methods can run at once.
#pragma once

#include "lockstep/detail/solve/gpu_queue.hpp"

namespace lockstep::detail {

template <class System>
using ThreadOf = SoloFor<System, System::interleaved ? warp_size : 1>;

template <class System, class Real>
__device__ __forceinline__ auto lane_memory(const GpuWorkspace& workspace, int lane) {
  Real* data = static_cast<Real*>(workspace.data);
  if constexpr (System::interleaved) {
    return Vec<Real, ThreadOf<System>>{data + lane / warp_size * warp_size * workspace.lane_values +
                                       lane % warp_size};
  } else {
    return Vec<Real, ThreadOf<System>>{data + lane * workspace.lane_values};
  }
}

/// Persistent threads, each of which runs whole solves until the queue is empty.
template <class System, class Real, Family F>
__global__ void __launch_bounds__(block_threads)
    fused_kernel(const __grid_constant__ System system, const __grid_constant__ Plan plan,
                 const __grid_constant__ Job job, const __grid_constant__ GpuQueue shared,
                 GpuWorkspace workspace) {
  SolveQueue<Real, Solo<>> queue{{shared, job.count}};
  run_lanes<F>(system, plan, job, queue,
               lane_memory<System, Real>(workspace, int(blockIdx.x * blockDim.x + threadIdx.x)));
}

/// The same as the fused kernel, with a team of threads for each system.
template <class System, class Real, Family F, GpuForm Form>
__global__ void __launch_bounds__(widest_team, Form == GpuForm::team ? 2 : widest_teams_resident)
    team_kernel(const __grid_constant__ System system, const __grid_constant__ Plan plan,
                const __grid_constant__ Job job, const __grid_constant__ GpuQueue shared,
                TeamWorkspace workspace) {
  using Team = GpuTeam<Form>;

  Real* const chip = reinterpret_cast<Real*>(chip_memory) + threadIdx.y * workspace.chip_values;
  Real* const device = static_cast<Real*>(workspace.data) +
                       (blockIdx.x * blockDim.y + threadIdx.y) * workspace.device_values;
  const auto place = [&](TeamWorkspace::Region region) {
    if constexpr (Team::on_chip)
      return Vec<Real, Team>{{unsigned(__cvta_generic_to_shared(chip))}} + region.offset;
    else return Vec<Real, Team>{(region.on_chip ? chip : device) + region.offset};
  };
  Control<Real> control = Control<Real>::idle();
  SolveQueue<Real, Team> queue{{shared, job.count}, chip, workspace.chip_values};
  run_queue<F, TeamLu>(
      Stepper<System, Real, Team>{system, plan, job, F, control, place(workspace.core),
                                  place(workspace.aux), place(workspace.matrices)},
      queue);
}

/// One thread for each system; see Problem::routine.
template <class System>
__global__ void __launch_bounds__(block_threads)
    routine_kernel(const __grid_constant__ System system, const __grid_constant__ Job job) {
  const Index index = Index{blockIdx.x} * blockDim.x + threadIdx.x;
  if (index < job.count) run_routine(system, job, index);
}

template <Family F, int P = 0, class S, class Lu>
__device__ __forceinline__ void dispatch_phase(const S& s, const Lu& lu, Phase phase, Place place) {
  if (phase == Phase(P)) run_phase<F, Phase(P)>(s, lu, place);
  else if constexpr (Phase(P) != Phase::conclude) dispatch_phase<F, P + 1>(s, lu, phase, place);
}

/// Runs, for each live slot, the phases that lie between two library calls or two votes.
template <class System, class Real, Family F>
__global__ void __launch_bounds__(block_threads)
    staged_kernel(const __grid_constant__ System system, const __grid_constant__ Plan plan,
                  const __grid_constant__ Job job, const __grid_constant__ GpuQueue shared,
                  GpuWorkspace workspace, StagedLanes lanes,
                  const __grid_constant__ Program program) {
  const int thread = int(blockIdx.x * blockDim.x + threadIdx.x);
  if (thread >= lanes.live_count) return;
  const int lane = lanes.live[thread], n = system.shape().size / (1 + system.shape().tangents);
  Control<Real>& stored = static_cast<Control<Real>*>(lanes.controls)[lane];
  Control<Real> c = program.length > 0 && program.instructions[0].action == Action::start
                        ? Control<Real>::idle()
                        : stored;
  auto s = stepper_in(lane_memory<System, Real>(workspace, lane), system, plan, job, F, c);
  const LibraryLane<Real> library{static_cast<Real*>(lanes.matrices) + Index{lane} * n * n,
                                  static_cast<Real*>(lanes.vectors) + Index{lane} * n,
                                  lanes.pivots + Index{lane} * n, lanes.singular + lane};

  for (int k = 0; k < program.length; ++k) {
    const Instruction& instruction = program.instructions[k];
    if (instruction.action == Action::refill) {
      DeviceQueue queue{shared, job.count};
      call_shared<refill<decltype(s), DeviceQueue>>(s, queue);
      lanes.is_live[lane] = c.live ? 1 : 0;
    } else if (instruction.action == Action::phase) {
      dispatch_phase<F>(s, library, instruction.phase, instruction.place);
    } else if (instruction.action == Action::write_matrix) {
      if (c.factors.wanted) library.write_matrix(s);
    } else if (instruction.action == Action::write_rhs) {
      library.write_operand(s, instruction.place.index);
    } else if (instruction.action == Action::read_solution) {
      library.read_solution(s, instruction.place.index);
    }
  }
  stored = c;
  if (lanes.votes == nullptr) return;
  int needs = 0;
  for (int need = 0; need <= int(Need::interpolant); ++need)
    needs |= int(lanes_with(c, Need(need))) << need;
  atomicOr(&lanes.votes->needs, needs);
  if (c.live) atomicAdd(&lanes.votes->live_count, 1);
  if (c.factors.wanted) lanes.factor_list[atomicAdd(&lanes.votes->factor_count, 1)] = lane;
}

}  // namespace lockstep::detail
