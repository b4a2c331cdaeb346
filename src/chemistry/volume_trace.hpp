// A volume trace as the kernels read it.
#pragma once

#include "lockstep/detail/chemistry/piston.hpp"
#include "lockstep/reactor.hpp"
#include "solve/engine.hpp"

namespace lockstep::detail {

/// Throws InputError unless the times ascend and the volumes are positive.
void check_trace(const VolumeTrace& trace);
/// The time at which each call starts.
double start_of(const VolumeTrace& trace);
VolumeTables place_trace(const VolumeTrace& trace, TableStore& store);

}  // namespace lockstep::detail
