// A stand-in for the CUDA runtime that executes the PTX that nvcc and NVRTC really produce.
//
// It is strict: anything that it does not know, or that a GPU would not allow, ends the process
// with a message that begins "gpusim:". This header is what tests can ask of it besides the CUDA
// API.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gpusim {

/// Global-memory traffic, in 32-byte sectors.
struct Traffic {
  std::uint64_t sectors = 0, useful_bytes = 0;
};

struct Counts {
  std::uint64_t warp_instructions = 0, thread_instructions = 0, flops = 0;
  Traffic global;
  Traffic largest_allocation;  ///< In a chemistry run, the workspace.
  std::uint64_t launches = 0, allocations = 0, synchronisations = 0;
  std::uint64_t bytes_to_device = 0, bytes_to_host = 0;
  std::uint64_t matrices_factored = 0, batched_solves = 0;
};

/// Starts again from zero. Sectors are slow to count, so only if `traffic`.
void reset_counts(bool traffic = false);
Counts counts();

/// Keeps the counts at the moment when a 64-bit atomic add first returns this value: for a queue of
/// that length, when it runs dry.
void watch_for_atomic(std::uint64_t value);
Counts counts_at_watch();

void set_device_memory(std::size_t bytes);
void set_multiprocessors(int count);
std::size_t memory_in_use();

/// Makes the nth call from now that can fail, of the runtime or a library, do so. 0 cancels.
void fail_call(int nth);
/// Whether that call is still to come.
bool failure_pending();

}  // namespace gpusim
