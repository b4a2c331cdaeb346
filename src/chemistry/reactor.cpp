#include "lockstep/reactor.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "chemistry/cell_arrays.hpp"
#include "chemistry/cell_problem.hpp"
#include "chemistry/compiled.hpp"
#include "chemistry/criterion.hpp"
#include "chemistry/laboratory.hpp"
#include "chemistry/reactor_access.hpp"
#include "chemistry/stirred.hpp"
#include "chemistry/volume_trace.hpp"
#include "lockstep/detail/chemistry/cell_rates.hpp"
#include "solve/notices.hpp"
#include "solve/views.hpp"
#include "support/fingerprint.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {

using namespace detail;

namespace {

std::string checked_criterion(std::string text) {
  parse_criterion(text);
  return text;
}

/// Whether any cell may want its rates at an instant. Times on a device are not looked at.
bool has_instants(const Job& job, const Engine& engine) {
  const Field& dt = job.fields[slot::t_end];
  if (!job.fields[slot::production] && !job.fields[slot::heat_release]) return false;
  if (!dt) return dt.constant == 0;
  if (engine.on_device(job)) return true;
  return std::ranges::any_of(std::views::iota(Index{0}, job.count),
                             [&](Index i) { return dt.get(i) == 0; });
}

/// The arrays that cell_rates.hpp reads and writes.
Job rates_job(Job job) {
  for (const int unused : {+slot::step, +slot::cost, +slot::outcome, +slot::diagnosis, +slot::saved,
                           +slot::species_source, +slot::energy_source, +slot::delay})
    job.fields[unused] = {};
  std::fill(job.fields + slot::pressure_rise, job.fields + slot::feed_mass_fractions + 1, Field{});
  job.fields[slot::state].written = job.fields[slot::temperature].written = false;
  job.save_count = 0;
  return job;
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
  const auto is_true = [=] { return option_choice(name, value, {"false", "true"}) == 1; };
  if (name == "reactor")
    options.kind =
        ReactorKind(option_choice(name, value, {"const-pressure", "const-volume", "stirred"}));
  else if (name == "isothermal") options.isothermal = is_true();
  else if (name == "lit") options.lit = is_true();
  else if (name == "steady") options.steady = is_true();
  else if (name == "volume") options.volume = VolumeTrace::read(value);
  else if (name == "skip-below") options.skip_below = option_number(name, value);
  else if (name == "inert-below") options.inert_below = option_number(name, value);
  else if (name == "negative-limit") options.negative_limit = option_number(name, value);
  else if (name == "rise") options.stop_at_rise = option_number(name, value);
  else if (name == "criterion") options.criterion = checked_criterion(std::string(value));
  else return false;
  return true;
}

bool detail::is_by_rise(const ReactorOptions& options) {
  return parse_criterion(options.criterion).kind == Watch::nothing;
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

void ReactorAccess::decode(const Reactor& reactor, std::span<const double> start, double volume,
                           std::span<const double> unknowns, std::span<double> row) {
  const Tables<double>& tables = MechanismAccess::data(reactor.mechanism_)->tables;
  Vessel::Gas before{start[0], 0}, now{unknowns[tables.species], 0};
  for (int k = 0; k < tables.species; ++k) {
    row[3 + k] = mass_fraction(unknowns[k], tables.weights[k], 1, start[3 + k]);
    before.moles += start[3 + k] * tables.inverse_weights[k];
    now.moles += row[3 + k] * tables.inverse_weights[k];
  }
  const Vessel vessel = vessel_of(reactor.kind_);
  const double density = std::isnan(now.kelvin) && volume != 1 ? NAN : start[2] / volume,
               free = vessel.free_value(density, before, now);
  row[0] = now.kelvin;
  row[1] = vessel.expands() ? start[1] : free;
  row[2] = vessel.expands() ? free : density;
}

bool ReactorAccess::is_laboratory(const Reactor& reactor, const Job& job) {
  return reactor.is_laboratory_ || has_vessel_arrays(job);
}

Engine& ReactorAccess::engine_for(Reactor& reactor, Needs needs) {
  auto& engine = reactor.engines_.at((needs.rate_multipliers ? 1 : 0) + (needs.saves ? 2 : 0) +
                                     (needs.laboratory ? 4 : 0));
  if (!engine) {
    const Options options = reactor.kind_.steady && !needs.saves
                                ? for_steady_search(reactor.options_)
                                : reactor.options_;
    engine = make_engine(cell_problem(reactor.mechanism_, reactor.kind_, options, needs), options);
  }
  return *(reactor.engine_ = engine.get());
}

Report ReactorAccess::run_laboratory(Reactor& reactor, Job job, const Progress& progress) {
  const ReactorOptions& kind = reactor.kind_;
  if (job.count == 0) return {};
  check_vessel_arrays(kind, job);
  job.fields[slot::t_start].constant = start_of(kind.volume);
  job.fields[slot::production] = job.fields[slot::heat_release] = {};
  if (!kind.lit && !kind.steady) return reactor.engine_->run(Request::steps, job, progress);
  if (on_device(reactor, job)) refuse("lit and steady need the arrays in host memory");
  return run_stirred(*reactor.engine_, reactor.mechanism_, kind, reactor.options_, job, progress);
}

Report ReactorAccess::run(Reactor& reactor, const Job& job, const Progress& progress) {
  const Field& multipliers = job.fields[slot::rate_multipliers];
  const Needs needs{multipliers || multipliers.given, job.save_count > 0,
                    is_laboratory(reactor, job)};
  Engine& engine = engine_for(reactor, needs);
  if (!reactor.warned_of_rates_ &&
      (job.fields[slot::production] || job.fields[slot::heat_release]) &&
      types_of(reactor.options_.precision.value_or(Precision::f64)).state.bytes == sizeof(float)) {
    reactor.warned_of_rates_ = true;
    notify(reactor.options_,
           {true,
            "in single precision production and heat_release may keep only two or three digits; "
            "mixed precision keeps them"});
  }
  Job steps = job;
  std::fill(steps.fields + slot::internal_energy, steps.fields + slot::end_of_cells, Field{});
  if (!needs.rate_multipliers) steps.fields[slot::rate_multipliers].constant = 1;
  const Report report = needs.laboratory ? run_laboratory(reactor, steps, progress)
                                         : engine.run(Request::steps, steps, progress);
  reactor.fault_.clear();
  if (const Finding& bad = report.failed[int(Status::bad_input)];
      bad.count > 0 && !engine.on_device(job))
    reactor.fault_ = fault_of_cell(reactor.mechanism_, reactor.kind_, job, bad.first);
  // The rates of a laboratory reactor are always those of an instant.
  if (needs.laboratory) steps.fields[slot::t_end] = {};
  if (job.count == 0 || !(wants_properties(job) || has_instants(steps, engine))) return report;
  auto& rates = reactor.rates_engines_.at(needs.rate_multipliers ? 1 : 0);
  if (!rates) {
    // On the back end that took the steps, and in double precision whatever theirs.
    const Options& given = reactor.options_;
    const Options options{.backend = engine.info.backend == "cpu" ? Backend::cpu : Backend::cuda,
                          .threads = given.threads,
                          .device = given.device,
                          .stream = given.stream,
                          .max_workspace = given.max_workspace,
                          .gpu_check = false,
                          .notify = given.notify};
    rates = make_engine(
        rates_problem(reactor.mechanism_, reactor.kind_, options, {needs.rate_multipliers}),
        options);
  }
  Job instants = rates_job(job);
  instants.fields[slot::t_end] = steps.fields[slot::t_end];
  rates->run(Request::steps, instants, {});
  return report;
}

std::uint64_t ReactorAccess::mechanism_fingerprint(const Reactor& reactor) {
  return MechanismAccess::data(reactor.mechanism_)->fingerprint;
}

std::uint64_t ReactorAccess::kind_fingerprint(const Reactor& reactor) {
  const ReactorOptions& vessel = reactor.kind_;
  const Watch watch = watch_of(reactor.mechanism_, vessel);
  Fingerprint print;
  for (std::size_t i = 0; i < vessel.volume.times.size(); ++i)
    print.add(vessel.volume.times[i], vessel.volume.volumes[i]);
  const Criterion criterion = criterion_of(reactor.mechanism_, vessel);
  return print
      .add(vessel.kind, vessel.isothermal, vessel.skip_below, vessel.stop_at_rise,
           vessel.inert_below, vessel.negative_limit, vessel.lit, vessel.steady, watch.kind,
           watch.component, criterion.of_pressure, criterion.first_stage)
      .value();
}

Reactor::Reactor(Mechanism mechanism, const ReactorOptions& reactor, const Options& options)
    : mechanism_(std::move(mechanism)), kind_(reactor), options_(options) {
  const FloatingPointScope scope;
  is_laboratory_ = is_laboratory(mechanism_, kind_);
  ReactorAccess::engine_for(*this, {.laboratory = is_laboratory_});
}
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
