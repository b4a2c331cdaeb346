#pragma once

#include <map>
#include <string>
#include <vector>

#include "table/ensemble.hpp"

namespace lockstep::cli {

inline constexpr const char* air = "O2:1,N2:3.76";

/// The command line, as text. An empty string was not given.
struct Arguments {
  std::string encoding;
  std::string command;
  std::string help;  ///< What to print, if there is no command.
  std::string file, output, plot;
  std::map<std::string, std::string> options;  ///< For Options::set.
  std::vector<std::string> atol;
  detail::EnsembleSource ensemble;
  bool quiet = false;

  std::string phase, reactor, dt, skip_below, inert_below, negative_limit, fuel,
      oxidizer = air, mixture, criterion, rise, volume;
  bool isothermal = false, lit = false, rate_sensitivity = false;
  std::string t_start, t_end, records, save_at, columns, sensitivity, functor_name = "Model", at,
                                                                      systems;
  bool steady = false, summary = false, json = false, embedding = false, libraries = false;
};

/// Throws InputError.
Arguments parse_arguments(int argc, char** argv);

}  // namespace lockstep::cli
