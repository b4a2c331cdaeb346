// One thread's part in a call: it claims systems, sorts them into passes, and runs the kernels.
#pragma once

#include <atomic>
#include <exception>

#include "solve/engine.hpp"

namespace lockstep::detail {

/// What the threads of one call share.
struct HostCall {
  const HostKernel& kernel;
  const void* system;
  const Plan& plan;
  const Job& job;
  const Progress& progress;
  int threads;
  int poll_interval;
  Index count;           ///< Of the systems that are to run,
  const Index* systems;  ///< which are these, or else the first.
  Index* given_back;     ///< With room for all, in mixed precision.
  std::atomic<Index> given_back_count = 0;
  alignas(64) std::atomic<Index> claimed = 0;
  alignas(64) std::atomic<Index> done = 0;
  std::atomic<int> finished_threads = 0;
  std::atomic<bool> cancelled = false;
  std::exception_ptr error{};
};

/// Shortcuts run while the method proper is in mid-solve, and so have a workspace of their own.
struct HostWorkspaces {
  void *proper, *shortcuts;
};

/// The thread that `leads` tells the progress, and stays until all `threads` have finished.
Report take_part(HostCall& call, HostWorkspaces workspaces, bool leads, int threads);

}  // namespace lockstep::detail
