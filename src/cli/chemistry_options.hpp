// What react and ignite share.
#pragma once

#include "chemistry/reactor_access.hpp"
#include "cli/commands.hpp"
#include "study/tolerances.hpp"
#include "support/text.hpp"

namespace lockstep::cli {

inline Reactor make_reactor(const Mechanism& mechanism, const Arguments& arguments,
                            const Ranks& ranks, Index systems, double rise = 0) {
  ReactorOptions options{.isothermal = arguments.isothermal, .stop_at_rise = rise};
  if (!arguments.reactor.empty()) set_reactor_option(options, "reactor", arguments.reactor);
  if (!arguments.skip_below.empty())
    set_reactor_option(options, "skip-below", arguments.skip_below);
  return Reactor(mechanism, options,
                 solver_options(arguments, component_names(mechanism), ranks, systems));
}

}  // namespace lockstep::cli
