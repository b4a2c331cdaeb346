// Which calls are those of a laboratory reactor, and what they may ask for.
#pragma once

#include "lockstep/detail/step/job.hpp"
#include "lockstep/reactor.hpp"

namespace lockstep::detail {

/// Whether the options alone make one. Throws InputError if they contradict each other.
bool is_laboratory(const Mechanism& mechanism, const ReactorOptions& reactor);
/// Whether the job has an array that only such a reactor takes.
bool has_vessel_arrays(const Job& job);
/// Throws InputError for an array that this vessel needs and lacks, or has no use for.
void check_vessel_arrays(const ReactorOptions& reactor, const Job& job);
/// The options of a plain reactor with the same rates.
ReactorOptions without_vessel(ReactorOptions reactor);

}  // namespace lockstep::detail
