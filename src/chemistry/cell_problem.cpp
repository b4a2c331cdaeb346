#include "chemistry/cell_problem.hpp"

#include <algorithm>
#include <cmath>

#include "chemistry/compiled.hpp"
#include "chemistry/criterion.hpp"
#include "chemistry/kernels.hpp"
#include "chemistry/laboratory.hpp"
#include "chemistry/volume_trace.hpp"
#include "lockstep/detail/chemistry/laboratory_system.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// With a hundred times atol, this is how negative a mass fraction may become as noise.
constexpr double negative_fraction = 1e-6;

/// In kelvins. No fuel is a gas below this, and rates with a negative activation energy overflow.
constexpr double coldest_gas = 20;

/// Of atol, for the species that a criterion of ignition watches.
constexpr double faint_signal_share = 1e-6;

template <class Real, class Work>
HostKernel pack_kernel(Family family, int entries) {
  return widest_kernel<LOCKSTEP_SETS>(
      [=]<InstructionSet Set>() { return cell_host_kernel<Set, Real, Work>(family, entries); });
}

template <class Real, class Work>
CellSystem<Real, Work> cell_system(const MechanismData& data, const ReactorOptions& reactor,
                                   double rtol, Needs needs, bool watches, const Binding& binding,
                                   TableStore& store) {
  constexpr bool mixed = CellSystem<Real, Work>::mixed;
  Tables<Real> tables;
  if constexpr (same<Real, double>) {
    tables = needs.rate_multipliers ? TableData<Real>(data.phase, true).place(binding, store, mixed)
                                    : data.table_data.place(binding, store, mixed);
  } else {
    tables = TableData<Real>(data.phase, needs.rate_multipliers).place(binding, store);
  }
  const ReactorEquations<Real> equations{tables, binding.entries, vessel_of(reactor),
                                         (watches ? watched::count : 0) + tables.multiplied};
  return {equations,
          reactor.skip_below,
          reactor.stop_at_rise,
          watches,
          rtol,
          reactor.inert_below,
          std::min(least_fraction, -reactor.negative_limit)};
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
    return SystemImage(
        cell_system<Real, Work>(*data, reactor, rtol, needs, watches, binding, store));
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
    for (const auto& [k, order] : reaction.backward_orders()) {
      if (order < 1) cap(k, linear_below / densest_gas);
    }
  }
}

Problem problem_in(Precision precision, const Mechanism& mechanism, const ReactorOptions& reactor,
                   const Options& options, Needs needs) {
  if (!(reactor.skip_below >= 0))
    refuse("skip-below must be a temperature, not {}", reactor.skip_below);
  if (!(reactor.inert_below >= 0))
    refuse("inert-below must be a temperature, not {}", reactor.inert_below);
  if (!(reactor.negative_limit >= 0 && reactor.negative_limit <= 1))
    refuse("negative-limit must be a mass fraction from 0 to 1, not {}", reactor.negative_limit);
  if (!(reactor.stop_at_rise >= 0 && std::isfinite(reactor.stop_at_rise)))
    refuse("the rise must be positive, not {}", reactor.stop_at_rise);
  const auto& data = MechanismAccess::data(mechanism);
  const std::size_t n = data->names.size();
  Problem problem;
  problem.precision = precision;
  problem.size = int(n) + 2;
  problem.analysis = data->analysis;
  problem.watch = watch_of(mechanism, reactor, needs.laboratory);
  const bool watches = problem.watch.kind != Watch::nothing;
  problem.saves = needs.saves || watches;
  problem.split_calls = problem.shortcuts = true;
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
        reactor.negative_limit > 0
            ? -reactor.negative_limit * unit
            : -std::min(negative_fraction * unit + 100 * problem.atol[k], -least_fraction * unit));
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

LaboratoryEquations::Signal signal_of(const Criterion& criterion, const ReactorOptions& reactor) {
  using enum LaboratoryEquations::Signal;
  if (criterion.of_pressure) return pressure;
  return criterion.kind != Watch::nothing || reactor.stop_at_rise > 0 ? heating : none;
}

/// The cell's problem, with the signal as one more unknown.
Problem laboratory_problem(const Mechanism& mechanism, const ReactorOptions& reactor,
                           const Options& options, Needs needs) {
  if (options.precision == Precision::f32)
    refuse("a laboratory reactor has no single precision; take double or mixed");
  if (!options.simd) refuse("a laboratory reactor runs only on SIMD lanes");
  const auto& data = MechanismAccess::data(mechanism);
  const int n = mechanism.species_count();
  const Criterion criterion = criterion_of(mechanism, reactor);
  const auto signal = signal_of(criterion, reactor);
  Problem problem = problem_in(Precision::f64, mechanism, reactor, options, needs);
  problem.size = n + 3;
  problem.atol.push_back(signal == LaboratoryEquations::Signal::none ? infinity : problem.atol[n]);
  problem.floors.push_back(-infinity);
  problem.shortcuts = problem.is_precompiled = false;
  problem.knots = double(reactor.volume.times.size());
  std::vector<Entry> pattern = data->table_data.pattern();
  for (int j = 0; j < n + 2; ++j) pattern.push_back({n + 2, j});
  problem.analysis = std::make_shared<SparseAnalysis>(n + 3, pattern, 3);
  problem.bind = [=, analysis = problem.analysis, rtol = options.rtol](TableStore& store,
                                                                       const Binding& given) {
    const Binding binding = given.team > 1 ? given : binding_of(*analysis);
    std::vector<int> signal_row(n + 2);
    for (int j = 0; j < n + 2; ++j) signal_row[j] = binding.position({n + 2, j});
    LaboratorySystem system{
        cell_system<double, double>(*data, reactor, rtol, needs, criterion.kind != Watch::nothing,
                                    binding, store),
        {signal, reactor.kind == ReactorKind::stirred, store.place(signal_row)},
        place_trace(reactor.volume, store),
        vessel_of(reactor).expands(),
        criterion.first_stage};
    system.equations.vessel.density_varies = true;
    system.equations.extra_values =
        LaboratorySystem::extra_values(n) + system.equations.tables.multiplied;
    return SystemImage(system);
  };
  problem.host_kernel = [](Family family) {
    return widest_kernel<LOCKSTEP_SETS>(
        [=]<InstructionSet Set>() { return laboratory_host_kernel<Set>(family); });
  };
  problem.scalar_kernel = nullptr;
  problem.gpu_kernel = [options, code = std::make_shared<std::shared_ptr<void>>()](Family family,
                                                                                   GpuForm form) {
    return laboratory_gpu_kernel(family, std::min(form, GpuForm::team), options, *code);
  };
  return problem;
}

}  // namespace

Vessel vessel_of(const ReactorOptions& reactor) {
  return {reactor.kind != ReactorKind::constant_volume && reactor.volume.times.empty(),
          reactor.isothermal};
}

Problem cell_problem(const Mechanism& mechanism, const ReactorOptions& reactor,
                     const Options& options, Needs needs) {
  needs.rate_multipliers = needs.rate_multipliers || reactor.inert_below > 0;
  if (needs.laboratory) return laboratory_problem(mechanism, reactor, options, needs);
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

Problem rates_problem(const Mechanism& mechanism, ReactorOptions reactor, const Options& options,
                      Needs needs) {
  reactor.skip_below = std::max(reactor.skip_below, std::exchange(reactor.inert_below, 0));
  reactor = without_vessel(reactor);
  Problem problem = problem_in(Precision::f64, mechanism, reactor, options, needs);
  problem.split_calls = problem.shortcuts = false;
  problem.usual_team = 1;
  problem.host_kernel = [](Family /*family*/) {
    return widest_kernel<LOCKSTEP_SETS>(
        []<InstructionSet Set>() { return rates_host_kernel<Set>(); });
  };
  problem.gpu_kernel = [](Family /*family*/, GpuForm /*form*/) { return rates_gpu_kernel(); };
  return problem;
}

}  // namespace lockstep::detail
