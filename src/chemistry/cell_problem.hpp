// A reactor as a problem for an engine: its tolerances, its tables and its kernels.
#pragma once

#include "lockstep/detail/chemistry/vessel.hpp"
#include "lockstep/reactor.hpp"
#include "solve/engine.hpp"

namespace lockstep::detail {

/// What a call has that most do not.
struct Needs {
  bool rate_multipliers = false, saves = false, laboratory = false;
};

Problem cell_problem(const Mechanism& mechanism, const ReactorOptions& reactor,
                     const Options& options, Needs needs);
/// Its kernels take no steps, and are those of cell_rates.hpp.
Problem rates_problem(const Mechanism& mechanism, ReactorOptions reactor, const Options& options,
                      Needs needs);

Vessel vessel_of(const ReactorOptions& reactor);

}  // namespace lockstep::detail
