// Stirred reactors that are lit, or run to their steady states.
#pragma once

#include "lockstep/reactor.hpp"
#include "solve/engine.hpp"

namespace lockstep::detail {

/// In place of the engine's own `run`. The job's arrays are in host memory.
Report run_stirred(Engine& engine, const Mechanism& mechanism, const ReactorOptions& reactor,
                   const Options& options, const Job& job, const Progress& progress);

/// A steady state forgets the errors of the way to it, so that has looser tolerances. The result
/// must still stand still within the given ones.
Options for_steady_search(Options options);

}  // namespace lockstep::detail
