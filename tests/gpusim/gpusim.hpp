// A stand-in for the CUDA runtime that executes the PTX that nvcc and NVRTC really produce.
//
// It is strict: anything that it does not know, or that a GPU would not allow, ends the process
// with a message that begins "gpusim:". This header is what tests can ask of it besides the CUDA
// API. A program that knows nothing of it can be steered through the environment:
//
//   GPUSIM_COUNTS=FILE    the process's counts, as JSON, when it ends
//   GPUSIM_PROFILE=FILE   the costs of each instruction, with its source lines
//   GPUSIM_SEED=N         the order in which warps and diverged threads take turns
//   GPUSIM_DEVICES=75,80  the compute capability of each device
//   GPUSIM_MEMORY=BYTES   of each device
//   GPUSIM_CYCLES=N        that a kernel's clock counts for each instruction
//   GPUSIM_SHARED=BYTES   the most shared memory that a block can ask for
//   GPUSIM_CACHE=BYTES    of the first-level cache
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <vector>

namespace gpusim {

/// Global-memory traffic, in 32-byte sectors.
struct Traffic {
  std::uint64_t sectors = 0, useful_bytes = 0;
};

/// Cycles for a dependent double multiply-add, on the kinds of GPU for which chains are timed.
inline constexpr std::array<int, 3> double_latencies{8, 48, 64};
using Cycles = std::array<std::uint64_t, double_latencies.size()>;

/// Those from `global` to `cycles` are slow to count, and are counted only on request.
struct Counts {
  std::uint64_t warp_instructions = 0, thread_instructions = 0, flops = 0;
  Traffic global;
  Traffic largest_allocation;  ///< In a chemistry run with a thread for each cell, the workspace.
  /// Read or written in device or local memory. A table is an allocation that no kernel writes.
  std::uint64_t private_bytes = 0, table_bytes = 0;
  /// Of shared memory with its bank conflicts, of shuffles and of table reads; and of the rest.
  std::uint64_t wavefronts = 0, private_wavefronts = 0;
  std::uint64_t missed_bytes = 0;         ///< Of tables, that come from the second-level cache.
  std::uint64_t double_instructions = 0;  ///< Of warps; a division counts as several.
  Cycles cycles{};  ///< The sum over warps of the time that each would take alone; see costs.hpp.

  std::uint64_t launches = 0, allocations = 0, synchronisations = 0;
  std::uint64_t bytes_to_device = 0, bytes_to_host = 0;
  std::uint64_t matrices_factored = 0, batched_solves = 0;
  std::uint64_t modules_loaded = 0, modules_compiled = 0;  ///< The second were PTX alone.

  /// The launch with the most instructions.
  struct Launch {
    std::string kernel;
    std::uint64_t warp_instructions = 0;
    unsigned threads = 0, block_rows = 0;
    std::size_t shared_bytes = 0;
  } longest;
};

/// Starts again from zero.
void reset_counts(bool costs = false);
Counts counts();

/// Keeps the counts at the moment when a 64-bit atomic add first returns this value: for a queue of
/// that length, when it runs dry.
void watch_for_atomic(std::uint64_t value);
Counts counts_at_watch();

/// The machine. Changing it forgets which devices have contexts.
struct Hardware {
  std::vector<int> capabilities{75, 75};
  std::size_t memory = std::size_t{1} << 28;
  std::size_t shared_bytes = 64 << 10;  ///< For a block that asks; 48 kB otherwise.
  /// So few that small batches already make the threads go back to the queue.
  int multiprocessors = 2, resident_blocks = 1;
  /// What shared memory at its largest leaves of the first-level cache, from Turing to Blackwell.
  std::size_t cache_bytes = 28 << 10;
  int driver = 13000;     ///< The newest CUDA that it can run; 0 if there is none.
  bool loads_ptx = true;  ///< False, like a driver that is older than the compiler.
  bool loads_machine_code = true;
  /// Every multiplication in double precision is off by this factor, like a miscompiled kernel's.
  double product_error = 1;
  bool loses_additions = false;  ///< A 32-bit atomic addition changes nothing.
  bool reports_races = true;
  std::uint64_t cycles_per_instruction = 1;  ///< As a kernel's clock sees them.
  std::uint64_t seed = 1;
};
Hardware hardware();
void set_hardware(const Hardware& hardware);
std::size_t memory_in_use();
std::set<int> devices_with_contexts();
std::set<int> devices_that_ran_kernels();

/// Makes the nth call from now that can fail, of the runtime or a library, do so. 0 cancels this
/// and the next, and mends the device.
void fail_call(int nth);
/// Makes the kernel that is running fail after so many more instructions of warps.
void fail_kernel_after(std::uint64_t instructions);
/// Whether such a failure is still to come.
bool failure_pending();

/// Runs `work`, with a kernel's fault as an error of the device and not the end of the process.
/// Returns the first fault's message, if there was one, and mends the device.
std::string catch_fault(const std::function<void()>& work);

/// A place in the source, from the line information in the PTX.
struct Line {
  std::string file;
  int number;
  auto operator<=>(const Line&) const = default;
};
/// Barriers for which `omit` is true neither wait nor order memory. It is given the lines of an
/// instruction, from the innermost inlined function outwards. An empty function cancels.
void omit_barriers(std::function<bool(const std::vector<Line>&)> omit);

}  // namespace gpusim
