#pragma once

#include "chemistry/cell_problem.hpp"
#include "lockstep/reactor.hpp"
#include "solve/engine.hpp"

namespace lockstep {

/// For the MPI call, which moves a job's rows between ranks before it runs them.
struct ReactorAccess {
  static detail::Job job(const Reactor& reactor, const Cells& cells, const View& dt);
  /// Makes a row of T, P, density and mass fractions from the unknowns that a cell has saved.
  /// `start` is the row that it began with, and `volume` the ratio to its volume then.
  static void decode(const Reactor& reactor, std::span<const double> start, double volume,
                     std::span<const double> unknowns, std::span<double> row);
  static Report run(Reactor& reactor, const detail::Job& job, const Progress& progress);
  /// Then the job saves one more unknown.
  static bool is_laboratory(const Reactor& reactor, const detail::Job& job);
  /// It becomes that of the last call.
  static detail::Engine& engine_for(Reactor& reactor, detail::Needs needs);
  /// Equal where two reactors have the same rates and thermo, and the same ReactorOptions.
  static std::uint64_t mechanism_fingerprint(const Reactor& reactor);
  static std::uint64_t kind_fingerprint(const Reactor& reactor);
  static const ReactorOptions& kind(const Reactor& reactor) { return reactor.kind_; }
  static const Options& options(const Reactor& reactor) { return reactor.options_; }
  /// What was wrong with the last call's first cell of bad input, if that could be looked at.
  static const std::string& fault(const Reactor& reactor) { return reactor.fault_; }
  static bool on_device(const Reactor& reactor, const detail::Job& job) {
    return reactor.engine_->on_device(job);
  }

 private:
  static Report run_laboratory(Reactor& reactor, detail::Job job, const Progress& progress);
};

namespace detail {

/// Like Options::set, for the members of ReactorOptions. False for
/// another name.
bool set_reactor_option(ReactorOptions& options, std::string_view name, std::string_view value);
/// The value that makes a cell bad input, as the end of a sentence; empty if none is found.
std::string fault_of_cell(const Mechanism& mechanism, const ReactorOptions& reactor, const Job& job,
                          Index cell);
/// As `describe`, with such a fault.
Remarks describe_cells(const Report& report, const Mechanism& mechanism, const std::string& fault);
/// Of the reactor's last call.
inline Remarks describe_cells(const Report& report, const Reactor& reactor) {
  return describe_cells(report, reactor.mechanism(), ReactorAccess::fault(reactor));
}
/// Whether the criterion of ignition is a rise of T.
bool is_by_rise(const ReactorOptions& options);

}  // namespace detail

}  // namespace lockstep
