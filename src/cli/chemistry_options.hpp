// What react and ignite share.
#pragma once

#include <algorithm>
#include <ranges>

#include "chemistry/reactor_access.hpp"
#include "cli/commands.hpp"
#include "study/tolerances.hpp"
#include "support/text.hpp"
#include "table/cell_columns.hpp"

namespace lockstep::cli {

inline Reactor make_reactor(const Mechanism& mechanism, const Arguments& arguments,
                            const Ranks& ranks, Index systems, ReactorOptions options = {}) {
  options.isothermal = arguments.isothermal;
  for (const auto& [name, value] : {std::pair{"reactor", arguments.reactor},
                                    {"skip-below", arguments.skip_below},
                                    {"inert-below", arguments.inert_below},
                                    {"negative-limit", arguments.negative_limit}}) {
    if (!value.empty()) set_reactor_option(options, name, value);
  }
  return Reactor(mechanism, options,
                 solver_options(arguments, component_names(mechanism), ranks, systems));
}

inline bool any_given(const Ensemble& ensemble, int first, int count) {
  return std::ranges::any_of(std::views::iota(first, first + count),
                             [&](int v) { return ensemble.given(v); });
}

/// Those of the variables from `first` on that differ between systems, and so get columns.
inline std::vector<int> varied_from(const Ensemble& ensemble, int first) {
  std::vector<int> varied;
  for (int variable = first; variable < ensemble.width(); ++variable) {
    if (ensemble.varied(variable)) varied.push_back(variable);
  }
  return varied;
}

/// A row for each system, or nothing if none is given.
inline std::vector<double> rate_multipliers(const Ensemble& ensemble, const Chunk& chunk,
                                            int first_rate) {
  std::vector<double> values;
  for (Index i = 0; i < chunk.count; ++i) {
    for (int variable = first_rate; variable < ensemble.width(); ++variable)
      values.push_back(ensemble.value(chunk, i, variable, 1));
  }
  return values;
}

}  // namespace lockstep::cli
