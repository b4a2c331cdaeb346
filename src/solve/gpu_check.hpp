#pragma once

#include "solve/engine.hpp"

namespace lockstep::detail {

/// Runs the first steps of a few of a job's systems on a GPU and on the CPU, and compares them.
class GpuCheck {
 public:
  /// Throws BackendError if the problem cannot run on the CPU.
  GpuCheck(const Problem& problem, Options options);

  /// Leaves the job as it is. Throws BackendError on a mismatch. Returns false if none of the
  /// systems that it tried takes a step.
  bool run(DeviceEngine& gpu, const Job& job);

 private:
  Options options_;
  Precision precision_;
  std::unique_ptr<Engine> scout_, host_;
};

}  // namespace lockstep::detail
