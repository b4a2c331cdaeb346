// The GPU drivers. Each runs a job whose arrays are on the device.
#pragma once

#include "lockstep/detail/solve/gpu_launch.hpp"
#include "primitives.hpp"
#include "solve/engine.hpp"

namespace lockstep::detail {

/// What an engine lends to its driver.
struct DriverContext {
  const Problem& problem;
  Setup& setup;
  cudaStream_t stream;
  Primitives& primitives;
  std::size_t budget;  ///< Bytes that the lanes may take.

  std::size_t element_bytes() const { return problem.precision == Precision::f32 ? 4 : 8; }
  Index lane_values() const { return Index{setup.layout().near_size} + setup.layout().far_size; }
  /// How many groups of `group_bytes` fit the budget. Throws BackendError if none does.
  Index affordable(std::size_t group_bytes) const;
  /// How many blocks run at once, if each needs `block_bytes` of the budget.
  Index resident_blocks(GpuKernel kernel, int threads, std::size_t shared_bytes, std::size_t block_bytes) const;
};

class GpuDriver {
 public:
  GpuDriver() = default;
  GpuDriver(const GpuDriver&) = delete;
  GpuDriver& operator=(const GpuDriver&) = delete;
  virtual ~GpuDriver() = default;

  /// The memory of the lanes for this many systems.
  virtual std::size_t bytes(Index systems) const = 0;
  virtual void reserve(Index systems) = 0;
  /// May return while the work is still on the stream. `on_wait` is called between steps, if the
  /// host takes part in them.
  virtual void run(const Job& job, GpuQueue queue, const std::function<void()>& on_wait) = 0;
};

std::unique_ptr<GpuDriver> make_fused_driver(const DriverContext& context);
std::unique_ptr<GpuDriver> make_team_driver(const DriverContext& context);
std::unique_ptr<GpuDriver> make_staged_driver(const DriverContext& context, Lu library);
std::unique_ptr<GpuDriver> make_routine_driver(const DriverContext& context);

}  // namespace lockstep::detail
