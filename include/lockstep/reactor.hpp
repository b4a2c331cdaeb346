// Chemistry at every cell of a mesh. docs/chemistry.md shows how it fits into a CFD code.
#pragma once

#include <array>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "lockstep/error.hpp"
#include "lockstep/mechanism.hpp"
#include "lockstep/options.hpp"
#include "lockstep/report.hpp"
#include "lockstep/view.hpp"

namespace lockstep {

namespace detail {
class Engine;
}

/// A stirred reactor holds its pressure, and needs Cells::residence_time.
enum class ReactorKind { constant_pressure, constant_volume, stirred };

/// A volume at ascending times, and linear between them. Only its ratio to the first counts.
struct VolumeTrace {
  std::vector<double> times{}, volumes{};

  /// From a table with the columns t, which may have a unit, and V.
  static VolumeTrace read(const std::filesystem::path& file);
};

struct ReactorOptions {
  ReactorKind kind = ReactorKind::constant_pressure;
  bool isothermal = false;
  double skip_below = 0;  ///< Colder cells are skipped, sources and all.
  /// If positive, a cell stops when its temperature has risen by this much. Its Outcome then has
  /// one event, and its time is the ignition delay.
  double stop_at_rise = 0;
  /// What Cells::delay is the time of: "rise", as above; "slope", the steepest rise of T in a call;
  /// "slope:P", that of the pressure; "slope:OH" or "peak:OH", the steepest rise or the maximum of
  /// a species' mole fraction; or "first-stage", the earlier slope of a two-stage ignition.
  std::string criterion = "rise";
  double inert_below = 0;  ///< A colder cell takes its sources, but does not react.
  /// If positive, a cell fails as impossible only where a mass fraction falls below minus this.
  double negative_limit = 0;

  // The rest are for laboratory reactors; see docs/reactors.md.

  /// If it has points, the vessel is closed, and its volume follows them in every call. A call
  /// starts at t = 0, or at the first point if that is earlier, and ends at t = dt.
  VolumeTrace volume{};
  /// These two are for a stirred reactor whose arrays are in host memory.
  bool lit = false;     ///< It starts from its feed's adiabatic equilibrium.
  bool steady = false;  ///< It runs to its steady state, whatever dt.
};

/// The caller's arrays, all on the host or all on the device, in SI units. The first four are
/// advanced in place; of pressure and density, one is enough. The rest are optional.
struct Cells {
  View temperature{};
  View pressure{};
  View density{};
  View mass_fractions{};

  View mask{};            ///< Cells where this is 0 are skipped.
  View species_source{};  ///< A constant dY/dt for each species. Their sum adds mass.
  /// A constant rate of change of the energy per mass, or at constant pressure of the enthalpy,
  /// including that of formation.
  View energy_source{};

  /// Carried from call to call, and zero at first: the step to try next, and the steps attempted.
  View step{};
  View cost{};

  /// Means over the step, by reactions alone and per initial volume: kg/m^3/s of each species, and
  /// W/m^3 from the enthalpies of formation at 298.15 K. Where dt is 0 they are instantaneous.
  View production{};
  View heat_release{};
  std::span<Outcome> outcomes{};

  /// For each reaction, a factor on both of its directions.
  View rate_multipliers{};
  /// The time in the call at which the cell ignited, or NaN; see ReactorOptions::criterion.
  View delay{};

  /// Of the state in which the call leaves each cell, so with dt = 0 of the given one: J/kg with
  /// the energy of formation, cp in J/kg/K, and the time of the PaSR and EDC models in s.
  View enthalpy{};
  View internal_energy{};
  View heat_capacity{};
  View chemical_time{};
  /// The derivatives of dY/dt and dT/dt by Y and T, at that state and without sources. With n
  /// species, that of component i by component j is entry i (n + 1) + j.
  View jacobian{};

  // The rest are for laboratory reactors, whose rates above are those of their last state.

  /// (dP/dt) / P0 in 1/s: a constant volume becomes that of the fresh gas, compressed so.
  View pressure_rise{};
  /// The vessel loses heat_loss (T - wall_temperature) watts for each m^3 of its first volume.
  View heat_loss{};
  View wall_temperature{};
  View residence_time{};  ///< Mass over mass flow.
  /// What a stirred reactor is fed with. Without them, it is the cell as the call finds it.
  View feed_temperature{};
  View feed_mass_fractions{};
};

/// Owns its workspace and serves one call at a time; different reactors may run at once.
class Reactor {
 public:
  explicit Reactor(Mechanism mechanism, const ReactorOptions& reactor = {},
                   const Options& options = {});
  Reactor(Reactor&&) noexcept;
  Reactor& operator=(Reactor&&) noexcept;
  ~Reactor();

  /// Advances each cell by `dt`, one number or one for each. A cell that fails keeps its last good
  /// state.
  Report advance(const Cells& cells, const View& dt, const Progress& progress = {});

  /// Sets each cell's temperature, which is also the first guess, from its energy or enthalpy per
  /// mass. Of `cells` it uses the temperature, mass fractions, mask and outcomes.
  Report temperature_from_energy(const Cells& cells, const View& internal_energy);
  Report temperature_from_enthalpy(const Cells& cells, const View& enthalpy);

  const Mechanism& mechanism() const { return mechanism_; }
  const SolverInfo& info() const;
  /// The memory that a call with this many cells needs, on the host or the device.
  std::size_t workspace_bytes(Index cells) const;

 private:
  friend struct ReactorAccess;
  Mechanism mechanism_;
  ReactorOptions kind_;
  Options options_;
  /// Those for rate multipliers, save times and walls are made when a call first has them.
  std::array<std::unique_ptr<detail::Engine>, 8> engines_;
  /// So are those for instantaneous rates, without and with multipliers.
  std::array<std::unique_ptr<detail::Engine>, 2> rates_engines_;
  detail::Engine* engine_ = nullptr;  ///< Of the last call.
  std::string fault_;
  bool warned_of_rates_ = false, is_laboratory_ = false;
};

/// A call's failures and warnings in the mechanism's own names.
Remarks describe(const Report& report, const Mechanism& mechanism);

}  // namespace lockstep
