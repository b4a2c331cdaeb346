#include "lockstep/reactor.hpp"

#include <algorithm>
#include <cmath>

#include "chemistry/cell_arrays.hpp"
#include "chemistry/compiled.hpp"
#include "chemistry/kernels.hpp"
#include "chemistry/reactor_access.hpp"
#include "lockstep/detail/chemistry/cell_system.hpp"
#include "solve/notices.hpp"
#include "solve/views.hpp"
#include "support/fingerprint.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {

using namespace detail;

namespace {

/// With a hundred times atol, this is how negative a mass fraction may become as noise.
constexpr double negative_fraction = 1e-6;

/// In kelvins. No fuel is a gas below this, and rates with a negative activation energy overflow.
constexpr double coldest_gas = 20;

/// Of atol, for the species that a criterion of ignition watches.
constexpr double faint_signal_share = 1e-6;

/// Its kind, and the species' name if it has one.
std::pair<Watch::Kind, std::string> parse_criterion(const std::string& text) {
  const std::size_t colon = text.find(':');
  const std::string word = lower(text.substr(0, colon)),
                    species(colon == std::string::npos
                                ? ""
                                : trim(std::string_view(text).substr(colon + 1)));
  if (word == "rise" && colon == std::string::npos) return {Watch::nothing, ""};
  if (word == "slope" && (colon == std::string::npos || !species.empty()))
    return {Watch::slope, species};
  if (word == "peak" && !species.empty()) return {Watch::value, species};
  refuse("criterion must be rise, slope, slope:SPECIES or peak:SPECIES, not {}", quote(text));
}

std::string checked_criterion(std::string text) {
  parse_criterion(text);
  return text;
}

template <class Real, class Work>
HostKernel pack_kernel(Family family, int entries) {
  return widest_kernel<LOCKSTEP_SETS>(
      [=]<InstructionSet Set>() { return cell_host_kernel<Set, Real, Work>(family, entries); });
}

/// What a call has that most do not.
struct Needs {
  bool rate_multipliers = false, saves = false;
};

Watch watch_of(const Mechanism& mechanism, const ReactorOptions& reactor) {
  const auto [kind, species] = parse_criterion(reactor.criterion);
  if (kind == Watch::nothing) return {};
  if (reactor.stop_at_rise > 0)
    refuse("a rise of T belongs to the criterion 'rise', not to {}", quote(reactor.criterion));
  if (reactor.isothermal && species.empty()) refuse("in an isothermal reactor T has no slope");
  const int n = mechanism.species_count(), record = ReactorEquations<double>::species_sources + n;
  try {
    return species.empty() ? Watch{kind, n, -1, record}
                           : Watch{kind, mechanism.species_index(species), n + 1, record};
  } catch (const InputError& error) {
    refuse("the criterion {}: {}", quote(reactor.criterion), error.what());
  }
}

Vessel vessel_of(const ReactorOptions& reactor) {
  return {reactor.kind == ReactorKind::constant_pressure, reactor.isothermal};
}

template <class Real, class Work>
void set_kernels(Problem& problem, const std::shared_ptr<const MechanismData>& data,
                 const ReactorOptions& reactor, double rtol, Needs needs) {
  problem.host_kernel = [entries = data->analysis->entries](Family family) {
    return pack_kernel<Real, Work>(family, entries);
  };
  problem.scalar_kernel = [](Family family) {
    return HostKernel{1, sizeof(Real), "scalar", pack_kernel<Real, Work>(family, 0).run_alone};
  };
  problem.routine = {routine_on_host<CellSystem<Real>>,
                     [precision = problem.precision] { return temperature_gpu_kernel(precision); }};
  problem.bind = [data, reactor, rtol, needs, watches = problem.watch.kind != Watch::nothing](
                     TableStore& store, const Binding& given) {
    // A method that factors nothing has no matrix, and never reads its positions.
    const Binding binding = given.team > 1 ? given : binding_of(*data->analysis);
    using System = CellSystem<Real, Work>;
    Tables<Real> tables;
    if constexpr (same<Real, double>) {
      tables = needs.rate_multipliers
                   ? TableData<Real>(data->phase, true).place(binding, store, System::mixed)
                   : data->table_data.place(binding, store, System::mixed);
    } else {
      tables = TableData<Real>(data->phase, needs.rate_multipliers).place(binding, store);
    }
    const ReactorEquations<Real> equations{tables, binding.entries, vessel_of(reactor),
                                           (watches ? watched::count : 0) + tables.multiplied};
    return SystemImage(System{equations, reactor.skip_below, reactor.stop_at_rise, watches, rtol});
  };
}

/// The threads that share a cell; docs/gpu.md has the counts behind it.
int cell_team(const Tables<double>& tables) {
  if (tables.collider_count + tables.falloff_count > 0xFFFF) return 0;
  const int size = tables.species + 2;
  // Beyond this not even the vectors fit the chip, and a team moves as many bytes as a thread.
  if (size > 400) return 1;
  return size <= 16 ? 16 : size <= 32 ? 32 : size <= 64 ? 64 : 128;
}

/// A rate of low order bends sharply where it becomes linear, and one of negative order is steep
/// wherever its species is scarce. If atol hid that range, a step would take its Jacobian there,
/// freeze the species, and see no error. `atol` is in kmol/kg.
void resolve_steep_rates(const PhaseData& phase, std::vector<double>& atol) {
  constexpr double densest_gas = 1000, scarcest_inhibitor = 1e-30;
  const auto cap = [&atol](int k, double most) {
    atol[k] = std::isfinite(atol[k]) ? std::min(atol[k], most) : atol[k];
  };
  for (const ReactionData& reaction : phase.reactions) {
    for (const auto& [k, order] : reaction.orders) {
      if (order >= 0 && order < 1) cap(k, linear_below / densest_gas);
      if (order < 0 && !reaction.reactants.contains(k)) cap(k, scarcest_inhibitor);
    }
    for (const auto& [k, order] : reaction.products) {
      if (reaction.reversible && order < 1) cap(k, linear_below / densest_gas);
    }
  }
}

Problem problem_in(Precision precision, const Mechanism& mechanism, const ReactorOptions& reactor,
                   const Options& options, Needs needs) {
  if (!(reactor.skip_below >= 0))
    refuse("skip-below must be a temperature, not {}", reactor.skip_below);
  if (!(reactor.stop_at_rise >= 0 && std::isfinite(reactor.stop_at_rise)))
    refuse("the rise must be positive, not {}", reactor.stop_at_rise);
  const auto& data = MechanismAccess::data(mechanism);
  const std::size_t n = data->names.size();
  Problem problem;
  problem.precision = precision;
  problem.size = int(n) + 2;
  problem.analysis = data->analysis;
  problem.watch = watch_of(mechanism, reactor);
  const bool watches = problem.watch.kind != Watch::nothing;
  problem.saves = needs.saves || watches;
  problem.split_calls = true;
  problem.is_precompiled = true;
  problem.usual_team = cell_team(data->tables);
  problem.atol =
      options.component_atol.empty() ? std::vector(n + 1, options.atol) : options.component_atol;
  if (problem.atol.size() != n + 1)
    refuse("component_atol has {} entries, but needs one for each of the {} species and one for T",
           problem.atol.size(), n);
  for (std::size_t k = 0; k < n; ++k) problem.atol[k] *= data->tables.inverse_weights[k];
  for (std::size_t k = 0; k < n; ++k) {
    const double unit = data->tables.inverse_weights[k];
    problem.floors.push_back(
        -std::min(negative_fraction * unit + 100 * problem.atol[k], -least_fraction * unit));
  }
  problem.floors.insert(problem.floors.end(), {coldest_gas, 0});
  resolve_steep_rates(data->phase, problem.atol);
  // The light of an excited species is a signal, though its fraction may never reach atol.
  if (problem.watch.divisor >= 0) problem.atol[problem.watch.component] *= faint_signal_share;
  // Even a frozen mixture forms radicals, at about a molecule in a gram.
  problem.least_trace = 1e-10;
  // The total of the moles follows from the species, so it adds nothing to the norm.
  problem.atol.push_back(infinity);
  with_types(precision, [&]<class Real, class Work>() {
    set_kernels<Real, Work>(problem, data, reactor, options.rtol, needs);
  });
  // The engine keeps the problem, and with it any code that is compiled for it.
  problem.gpu_kernel = [precision, options, code = std::make_shared<std::shared_ptr<void>>(),
                        full = data->tables.general_count > 0 || needs.rate_multipliers ||
                               problem.saves](Family family, GpuForm form) {
    // Only the default family repays the time that the leaner forms take to compile.
    if (form > GpuForm::team && (full || family != Family::rosenbrock)) form = GpuForm::team;
    return cell_gpu_kernel(precision, family, form, options, *code);
  };
  return problem;
}

Problem cell_problem(const Mechanism& mechanism, const ReactorOptions& reactor,
                     const Options& options, Needs needs) {
  const Precision asked = options.precision.value_or(Precision::f64);
  if (!is_mixed(asked)) return problem_in(asked, mechanism, reactor, options, needs);
  Problem in_doubles = problem_in(Precision::f64, mechanism, reactor, options, needs);
  if (!suits_mixed(options) ||
      MechanismAccess::data(mechanism)->table_data.counts.elements.count > ElementTables::most)
    return in_doubles;
  Problem problem = problem_in(asked, mechanism, reactor, options, needs);
  problem.in_doubles = std::make_shared<Problem>(std::move(in_doubles));
  return problem;
}

Job common_job(const Cells& cells, int species, ViewAccess::Use fractions) {
  using Access = ViewAccess;
  Job job;
  job.count = Access::rows(cells.temperature, "temperature", 1);
  if (!cells.mass_fractions) refuse("mass_fractions are missing");
  job.fields[slot::temperature] =
      Access::field(cells.temperature, "temperature", job.count, 1, Access::write);
  job.fields[slot::state] =
      Access::field(cells.mass_fractions, "mass_fractions", job.count, species, fractions);
  job.fields[slot::mask] =
      Access::field(cells.mask ? cells.mask : View(1.0), "mask", job.count, 1, Access::read);
  job.fields[slot::outcome] = Access::field(cells.outcomes, job.count);
  return job;
}

Report find_temperatures(Engine& engine, int energy_slot, const Cells& cells, int species,
                         const View& energy) {
  const FloatingPointScope scope;
  if (!energy) refuse("the energy is missing");
  Job job = common_job(cells, species, ViewAccess::read);
  job.fields[energy_slot] = ViewAccess::field(energy, "the energy", job.count, 1, ViewAccess::read);
  return engine.run(Request::routine, job, {});
}

}  // namespace

bool detail::set_reactor_option(ReactorOptions& options, std::string_view name,
                                std::string_view value) {
  if (name == "reactor")
    options.kind = ReactorKind(option_choice(name, value, {"const-pressure", "const-volume"}));
  else if (name == "isothermal")
    options.isothermal = option_choice(name, value, {"false", "true"}) == 1;
  else if (name == "skip-below") options.skip_below = option_number(name, value);
  else if (name == "rise") options.stop_at_rise = option_number(name, value);
  else if (name == "criterion") options.criterion = checked_criterion(std::string(value));
  else return false;
  return true;
}

bool detail::is_by_rise(const ReactorOptions& options) {
  return parse_criterion(options.criterion).first == Watch::nothing;
}

Job ReactorAccess::job(const Reactor& reactor, const Cells& cells, const View& dt) {
  using Access = ViewAccess;
  const int n = reactor.mechanism_.species_count();
  Job job = common_job(cells, n, Access::write);
  if (!cells.pressure && !cells.density) refuse("the cells need a pressure or a density");
  if (!dt) refuse("dt is missing");
  job.fields[slot::t_end] = Access::field(dt, "dt", job.count, 1, Access::read);
  SlotNames names{};
  for (const CellArray& array : cell_arrays) {
    if (!job.fields[array.slot].given)
      job.fields[array.slot] = Access::field(cells.*array.member, array.name, job.count,
                                             array.components(reactor.mechanism_), array.use);
    names.at(array.slot) = array.name;
  }
  refuse_overlaps(job, names);
  return job;
}

void ReactorAccess::decode(const Reactor& reactor, std::span<const double> start,
                           std::span<const double> unknowns, std::span<double> row) {
  const Tables<double>& tables = MechanismAccess::data(reactor.mechanism_)->tables;
  Vessel::Gas before{start[0], 0}, now{unknowns[tables.species], 0};
  for (int k = 0; k < tables.species; ++k) {
    row[3 + k] = mass_fraction(unknowns[k], tables.weights[k], 1, start[3 + k]);
    before.moles += start[3 + k] * tables.inverse_weights[k];
    now.moles += row[3 + k] * tables.inverse_weights[k];
  }
  const Vessel vessel = vessel_of(reactor.kind_);
  const double free = vessel.free_value(start[2], before, now);
  row[0] = now.kelvin;
  row[1] = vessel.expands() ? start[1] : free;
  row[2] = vessel.expands() ? free : start[2];
}

Report ReactorAccess::run(Reactor& reactor, const Job& job, const Progress& progress) {
  const Field& multipliers = job.fields[slot::rate_multipliers];
  const Needs needs{multipliers || multipliers.given, job.save_count > 0};
  auto& engine = reactor.engines_.at((needs.rate_multipliers ? 1 : 0) + (needs.saves ? 2 : 0));
  if (!engine) {
    engine = make_engine(cell_problem(reactor.mechanism_, reactor.kind_, reactor.options_, needs),
                         reactor.options_);
  }
  if (!reactor.warned_of_rates_ &&
      (job.fields[slot::production] || job.fields[slot::heat_release]) &&
      types_of(reactor.options_.precision.value_or(Precision::f64)).state.bytes == sizeof(float)) {
    reactor.warned_of_rates_ = true;
    notify(reactor.options_,
           {true,
            "in single precision a short call loses the digits of production and heat_release; "
            "mixed precision keeps them"});
  }
  reactor.engine_ = engine.get();
  return engine->run(Request::steps, job, progress);
}

std::uint64_t ReactorAccess::mechanism_fingerprint(const Reactor& reactor) {
  return MechanismAccess::data(reactor.mechanism_)->fingerprint;
}

std::uint64_t ReactorAccess::kind_fingerprint(const Reactor& reactor) {
  const ReactorOptions& vessel = reactor.kind_;
  const Watch watch = watch_of(reactor.mechanism_, vessel);
  return Fingerprint()
      .add(vessel.kind, vessel.isothermal, vessel.skip_below, vessel.stop_at_rise, watch.kind,
           watch.component)
      .value();
}

Reactor::Reactor(Mechanism mechanism, const ReactorOptions& reactor, const Options& options)
    : mechanism_(std::move(mechanism)),
      kind_(reactor),
      options_(options),
      engines_{quietly(
          [&] { return make_engine(cell_problem(mechanism_, reactor, options, {}), options); })},
      engine_(engines_[0].get()) {}
Reactor::Reactor(Reactor&&) noexcept = default;
Reactor& Reactor::operator=(Reactor&&) noexcept = default;
Reactor::~Reactor() = default;

const SolverInfo& Reactor::info() const { return engine_->info; }

std::size_t Reactor::workspace_bytes(Index cells) const {
  Job job;
  job.count = cells;
  job.fields[slot::state].components = mechanism_.species_count();
  for (const int scalar : {slot::temperature, slot::pressure, slot::density})
    job.fields[scalar].components = 1;
  return engine_->workspace_bytes(job);
}

Report Reactor::advance(const Cells& cells, const View& dt, const Progress& progress) {
  const FloatingPointScope scope;
  return ReactorAccess::run(*this, ReactorAccess::job(*this, cells, dt), scope.outside(progress));
}

Report Reactor::temperature_from_energy(const Cells& cells, const View& internal_energy) {
  return find_temperatures(*engine_, slot::internal_energy, cells, mechanism_.species_count(),
                           internal_energy);
}

Report Reactor::temperature_from_enthalpy(const Cells& cells, const View& enthalpy) {
  return find_temperatures(*engine_, slot::enthalpy, cells, mechanism_.species_count(), enthalpy);
}

}  // namespace lockstep
