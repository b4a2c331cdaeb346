// What the choice of a back end asks of CUDA. Defined in kernels/.
#pragma once

#include "lockstep/machine.hpp"

namespace lockstep::detail {

inline constexpr int least_capability = 75;
inline constexpr const char* why_not_after_fork =
    "CUDA does not work in a process that was forked after it had started; in Python, use the "
    "'spawn' start method";

/// Fills in the GPUs, or why there is none.
void find_gpus(Machine& machine);
/// For each library that is loaded on demand: where it is found, or why not.
std::vector<std::string> describe_cuda_libraries();
/// The one that the calling thread has chosen, or else the first.
int callers_device();
bool forked_from_cuda();
/// Then there may well be a GPU, though none is found.
bool driver_is_too_old();
/// Whether the host cannot read it.
bool is_device_pointer(const void* pointer);
/// Null is the default stream.
void wait_for_stream(void* stream);

}  // namespace lockstep::detail
