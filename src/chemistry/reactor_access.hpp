#pragma once

#include "lockstep/reactor.hpp"
#include "solve/engine.hpp"

namespace lockstep {

/// For the MPI call, which moves a job's rows between ranks before it runs them.
struct ReactorAccess {
  static detail::Job job(const Reactor& reactor, const Cells& cells, const View& dt);
  /// Makes a row of T, P, density and mass fractions from the unknowns that a cell has saved.
  /// `start` is the row that it began with.
  static void decode(const Reactor& reactor, std::span<const double> start,
                     std::span<const double> unknowns, std::span<double> row);
  static Report run(Reactor& reactor, const detail::Job& job, const Progress& progress);
  /// Equal where two reactors have the same rates and thermo, and the same ReactorOptions.
  static std::uint64_t mechanism_fingerprint(const Reactor& reactor);
  static std::uint64_t kind_fingerprint(const Reactor& reactor);
  static const ReactorOptions& kind(const Reactor& reactor) { return reactor.kind_; }
  static const Options& options(const Reactor& reactor) { return reactor.options_; }
  static bool on_device(const Reactor& reactor, const detail::Job& job) {
    return reactor.engine_->on_device(job);
  }
};

namespace detail {

/// Like Options::set, for the members of ReactorOptions. False for
/// another name.
bool set_reactor_option(ReactorOptions& options, std::string_view name, std::string_view value);
/// Whether the criterion of ignition is a rise of T.
bool is_by_rise(const ReactorOptions& options);

}  // namespace detail

}  // namespace lockstep
