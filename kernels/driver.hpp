// The GPU drivers. Each runs a job whose arrays are on the device.
#pragma once

#include "lockstep/detail/solve/gpu_launch.hpp"
#include "primitives.hpp"
#include "solve/engine.hpp"

namespace lockstep::detail {

/// Of the budget, what the lanes may take. The rest is for the systems' data.
inline constexpr double lane_share = 0.7;

/// What an engine lends to its driver.
struct DriverContext {
  const Problem& problem;
  Setup& setup;
  cudaStream_t stream;
  Primitives& primitives;
  std::size_t budget;  ///< Bytes that the lanes may take.
  std::size_t& free;   ///< This process's share of the device's free memory.

  std::size_t element_bytes() const { return types_of(problem.precision).state.bytes; }
  Index lane_values() const { return Index{setup.layout().core_size} + setup.layout().aux_size; }
  /// Loads the kernel, and lowers the budget by the stacks that the device sets aside for it.
  GpuKernel load(GpuForm form);
  /// How many groups of `group_bytes` fit the budget. Throws BackendError if none does.
  Index affordable(std::size_t group_bytes) const;
};

/// Called while the device works, with the number of the job's systems that are known to be done.
using OnWait = std::function<void(Index done)>;

class GpuDriver {
 public:
  GpuDriver() = default;
  GpuDriver(const GpuDriver&) = delete;
  GpuDriver& operator=(const GpuDriver&) = delete;
  virtual ~GpuDriver() = default;

  /// The memory of the lanes for this many systems.
  virtual std::size_t bytes(Index systems) const = 0;
  virtual void reserve(Index systems) = 0;
  /// May return while the work is still on the stream.
  virtual void run(const Job& job, GpuQueue queue, const OnWait& on_wait) = 0;
  /// How many systems the last run has left to double precision.
  virtual Index given_back() const { return 0; }
};

std::unique_ptr<GpuDriver> make_fused_driver(const DriverContext& context);
std::unique_ptr<GpuDriver> make_staged_driver(const DriverContext& context, Lu library);
std::unique_ptr<GpuDriver> make_routine_driver(const DriverContext& context);

}  // namespace lockstep::detail
