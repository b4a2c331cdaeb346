// Stirred reactors that are lit, or run to their steady states.
#pragma once

#include "lockstep/reactor.hpp"
#include "solve/engine.hpp"

namespace lockstep::detail {

/// In place of the engine's own `run`. The job's arrays are in host memory.
Report run_stirred(Engine& engine, const Mechanism& mechanism, const ReactorOptions& reactor,
                   const Options& options, const Job& job, const Progress& progress);

}  // namespace lockstep::detail
