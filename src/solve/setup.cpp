#include <algorithm>
#include <bit>
#include <cmath>
#include <map>

#include "method/analysis.hpp"
#include "solve/echelon_form.hpp"
#include "solve/engine.hpp"

#include "solve/team_analysis.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

void check_options(const Options& o, const Problem& problem) {
  const Precision precision = problem.precision;
  const auto at_least_zero = [](std::string_view name, double value) {
    if (!(value >= 0 && std::isfinite(value)))
      refuse("{} must be finite and not negative, but is {}", name, value);
  };
  at_least_zero("rtol", o.rtol);
  at_least_zero("fixed-step", o.fixed_step);
  at_least_zero("first-step", o.first_step);
  at_least_zero("min-step", o.min_step);
  at_least_zero("max-iterations", o.max_iterations);
  if (!(o.max_step > 0)) refuse("max-step must be positive, but is {}", o.max_step);
  if (o.min_step > o.max_step)
    refuse("min-step ({}) is above max-step ({})", o.min_step, o.max_step);
  if (o.first_step > 0 && o.first_step < o.min_step)
    refuse("first-step ({}) is below min-step ({})", o.first_step, o.min_step);
  if (o.fixed_step > 0 &&
      (o.fixed_step < o.min_step || o.fixed_step > o.max_step || o.first_step > 0)) {
    refuse("fixed-step ({}) contradicts first-step, min-step or max-step", o.fixed_step);
  }
  if (o.max_steps < 1) refuse("max-steps must be at least 1, but is {}", o.max_steps);
  if (o.device < Options::all_devices) refuse("there is no device {}", o.device);
  if (o.max_events < 1) refuse("max-events must be at least 1, but is {}", o.max_events);
  if (o.threads < 0 || o.threads > 4096)
    refuse("threads must be from 0 to 4096, but is {}", o.threads);
  if (o.team != 0 && o.team != 1 &&
      (o.team < narrowest_team || o.team > widest_team || !std::has_single_bit(unsigned(o.team))))
    refuse("team must be auto, 1, or a power of two from {} to {}, but is {}", narrowest_team,
           widest_team, o.team);
  if (!(o.stable_fraction > 0 && std::isfinite(o.stable_fraction)))
    refuse("stable-fraction must be positive, but is {}", o.stable_fraction);
  if (!(o.relaxation > 0 && o.relaxation <= 1))
    refuse("relaxation must be above 0 and at most 1, but is {}", o.relaxation);
  if (o.relaxation != 1 && o.iteration != Iteration::fixed_point)
    refuse("relaxation applies only to fixed-point iteration");
  if (o.precision && *o.precision != precision && !problem.split_calls)
    refuse(
        "the precision of a functor's solver is its second template argument; mixed is for "
        "chemistry");
  const NumberType type = types_of(precision).state;
  if (o.rtol > 0 && o.rtol < 2 * type.epsilon && o.fixed_step == 0) {
    refuse("rtol {} is finer than {} precision can deliver; use at least {:.1g}", o.rtol, type.name,
           3 * type.epsilon);
  }
}

Method chosen_method(const Options& options) {
  if (!options.tableau)
    return find_method(options.method.empty() ? default_method : options.method);
  if (!options.method.empty()) refuse("give either a method's name or a tableau, not both");
  check_method(*options.tableau);
  return completed(*options.tableau);
}

Family family_of_kind(MethodKind kind) {
  return kind == MethodKind::rosenbrock ? Family::rosenbrock : Family::runge_kutta;
}

MassPlan place_mass(const Problem& problem, TableStore& store) {
  if (!problem.write_mass) return {};
  const int n = problem.base_size();
  if (n > limits::dense_states)
    refuse("a mass matrix is limited to {} states", limits::dense_states);
  std::vector<double> matrix(std::size_t(n) * n);
  problem.write_mass(matrix.data());
  if (!std::ranges::all_of(matrix, [](double entry) { return std::isfinite(entry); }))
    refuse("the mass matrix has an entry that is not finite");
  return EchelonForm(std::move(matrix), n).place(store, problem.tangents);
}

/// The gains are ARKODE's defaults (its manual, "Time step adaptivity").
Gains gains(Controller controller, bool implicit) {
  if (controller == Controller::automatic)
    controller = implicit ? Controller::gustafsson : Controller::pi;
  if (controller == Controller::pi) return {0.8, 0.31, 0, false};
  if (controller == Controller::pid) return {0.58, 0.21, 0.1, false};
  return {1, 0, 0, controller == Controller::gustafsson};
}

void place_tolerances(Plan& plan, const Problem& problem, const Options& options,
                      TableStore& store) {
  std::vector<double> atol = problem.atol.empty() ? options.component_atol : problem.atol;
  if (atol.empty()) atol.assign(problem.base_size(), options.atol);
  if (std::ssize(atol) != problem.base_size())
    refuse("component_atol has {} entries, but there are {} states", atol.size(),
           problem.base_size());
  const NumberType type = types_of(problem.precision).state;
  for (double& value : atol) {
    if (!(value >= 0)) refuse("atol must not be negative or NaN");
    if (value == 0 && options.rtol == 0) refuse("rtol and atol cannot both be 0");
    value = value > type.greatest ? infinity : std::max(value, type.least);
  }
  const auto counted =
      std::ranges::count_if(atol, [](double value) { return std::isfinite(value); });
  if (counted == 0)
    refuse("atol is infinite for every component, which leaves nothing to control the step");
  std::vector<Component> components(problem.size);
  for (std::size_t i = 0; i < components.size(); ++i) {
    const double absolute = atol[i % atol.size()];
    components[i] = {absolute, problem.floors.empty() ? -infinity : problem.floors[i],
                     i < problem.kinds.size() && std::isfinite(absolute) ? problem.kinds[i] : 0};
    plan.kinds |= components[i].kind;
  }
  plan.rtol = options.rtol;
  plan.components = store.place(components);
  plan.norm_scale = 1.0 / double(counted);
  // A looser tolerance than rtol leaves fewer components to count as traces. 1e-3 keeps a delay of
  // thirty e-foldings within a few tenths of a percent.
  plan.growth_tolerance =
      options.rtol == 0 ? 1e-4 : std::max(std::min(100 * options.rtol, 1e-3), 2 * options.rtol);
  plan.least_trace = problem.least_trace;
  for (Tableau& m : std::span(plan.tableaus, plan.tableau_count))
    m.visible_growth = std::pow(plan.growth_tolerance, 1.0 / m.error_order);
  const Tableau& proper = plan.tableaus[0];
  const double gamma = proper.a.row(proper.stages - 1)[proper.stages - 1];
  plan.least_feedback = std::pow(gamma * proper.visible_growth, 6);
}

/// The factorisation without pivoting, where it saves enough. A fixed step needs pivoting, since it
/// cannot shrink away from a bad pivot; only a matrix too large to be dense goes without.
std::shared_ptr<const SparseAnalysis> choose_analysis(const Problem& problem,
                                                      const Options& options) {
  constexpr int pivoted_at_fixed_step = 200;
  if (problem.analysis || problem.pattern.empty()) return problem.analysis;
  for (const Entry& entry : problem.pattern) {
    if (std::min(entry.row, entry.column) < 0 ||
        std::max(entry.row, entry.column) >= problem.size) {
      refuse("the pattern has an entry ({}, {}) outside the matrix", entry.row, entry.column);
    }
  }
  // Nor does a constraint's pivot move with the step.
  const int n = problem.base_size();
  if (problem.write_mass || (options.fixed_step > 0 && n <= pivoted_at_fixed_step) ||
      (problem.tangents > 0 && n <= most_without_pattern))
    return nullptr;
  std::vector<Entry> pattern = problem.pattern;
  std::erase_if(pattern, [n](const Entry& entry) { return entry.row >= n; });
  auto analysis = std::make_shared<SparseAnalysis>(n, pattern, 0);
  return analysis->operations < std::pow(n, 3) / 6 ? analysis : nullptr;
}

/// The rules of `auto`; docs/gpu.md gives the reasons.
Lu choose_lu(const Options& options, const Problem& problem, bool factors, bool sparse) {
  constexpr int most_fused = 32, most_batched = 256;
  if (!factors) return Lu::fused;
  if (options.lu != Lu::automatic) return options.lu;
  if (sparse || problem.base_size() <= most_fused || options.team > 1) return Lu::fused;
  return problem.base_size() <= most_batched ? Lu::cublas : Lu::cusolver;
}

int choose_team(const Options& options, const Problem& problem, Lu lu, bool factors,
                const SparseAnalysis* analysis) {
  const char* obstacle = nullptr;
  if (lu != Lu::fused) obstacle = "needs the fused driver, not the LU of cuBLAS or cuSOLVER";
  else if (problem.in_registers)
    obstacle = "has nothing to share: this system fits one thread's registers";
  else if (problem.write_mass) obstacle = "cannot have constraints or a mass matrix";
  else if (problem.tangents > 0) obstacle = "cannot have sensitivities";
  else if (problem.usual_team == 0) obstacle = "needs a functor with static sizes";
  else if (!factors)
    obstacle = "needs a method that factors: a Rosenbrock method, or Newton's iteration";
  else if (analysis != nullptr && analysis->operations > limits::team_operations)
    obstacle = "cannot factor so large a Jacobian";
  if (obstacle != nullptr && options.team > 1) refuse("a team of threads {}", obstacle);
  return obstacle != nullptr ? 1 : options.team > 0 ? options.team : problem.usual_team;
}

/// Leaves out the vectors that this solve never uses, since shared memory limits how many run.
void lay_out_team(Plan& plan, const Problem& problem, const Shape& shape, Family family) {
  TeamPlan& team = plan.team;
  team.core_vectors = int(plan.sparse.size == 0          ? Core::count
                          : family == Family::rosenbrock ? Core::anchor
                                                         : Core::pivot_rows);
  if (plan.tableaus[0].doubling || plan.tableaus[1].doubling) team.aux_vectors = int(Aux::count);
  else if (!problem.split_calls) team.aux_vectors = int(Aux::start);
  else if (problem.saves || shape.events > 0) team.aux_vectors = int(Aux::previous);
  else team.aux_vectors = int(Aux::trace_scale) + 1;
  const auto aligned = [before = team.core_vectors * shape.size](int offset) {
    return (before + offset + 3) / 4 * 4 - before;
  };
  team.scratch = aligned(shape.locals - shape.scratch);
  team.parking =
      aligned(std::max(shape.locals, team.scratch + Layout::room(shape, team.lu.scratch())));
  team.end = team.parking + with_real(problem.precision, []<class Real>() {
               return int(sizeof(IdleControl<Real>) / sizeof(Real));
             });
}

void place_tangents(Plan& plan, const Problem& problem, Binding& binding, TableStore& store) {
  const int first = matrix_entries(plan, problem.base_size());
  std::vector<TangentEntry> places;
  std::map<Entry, int> positions;
  for (const Entry& entry : problem.tangent_entries) {
    positions[entry] = first + int(places.size());
    places.push_back({entry.row, entry.column});
  }
  plan.tangents = {int(places.size()), store.place(places)};
  binding.position = [positions = std::move(positions), of_state = binding.position](Entry entry) {
    return positions.contains(entry) ? positions.at(entry) : of_state(entry);
  };
}

}  // namespace

std::vector<Entry> tangent_entries_of(std::vector<Entry> pattern, const Problem& problem) {
  std::erase_if(pattern, [&](const Entry& entry) {
    return problem.tangents == 0 || entry.row < problem.base_size();
  });
  return pattern;
}

bool suits_mixed(const Options& options) {
  constexpr double least_rtol = 1e-7;
  return options.rtol >= least_rtol && options.fixed_step == 0 &&
         options.iteration == Iteration::newton && options.lu <= Lu::fused &&
         chosen_method(options).kind != MethodKind::explicit_rk;
}

Family family_of(const Options& options) { return family_of_kind(chosen_method(options).kind); }

Setup::Setup(const Problem& problem, const Options& options, TableStore& store, bool on_gpu) {
  check_options(options, problem);
  if (problem.size < 1 || problem.size > limits::states)
    refuse("a system must have from 1 to {} states, not {}", limits::states, problem.size);
  if (problem.parameters < 0) refuse("the number of parameters is negative");
  const Method chosen = chosen_method(options);
  method = chosen.name;
  family = family_of_kind(chosen.kind);
  const bool adaptive = options.fixed_step == 0, newton = options.iteration == Iteration::newton;
  if (!newton && (family == Family::rosenbrock || chosen.kind == MethodKind::explicit_rk)) {
    refuse("{} does not iterate; fixed-point iteration needs a DIRK method or an additive pair",
           method);
  }
  plan.factors = chosen.kind != MethodKind::explicit_rk && newton;
  // A flat maximum is located from slopes, which need the stages iterated further.
  plan.fresh_jacobians =
      plan.factors && adaptive && problem.split_calls && problem.watch.kind == Watch::nothing;
  plan.mass = place_mass(problem, store);
  const bool constrained = plan.mass.constraints > 0;
  if (constrained && !newton) refuse("fixed-point iteration cannot solve constraints");
  if (constrained && !suits_constraints(chosen))
    refuse(
        "{} cannot solve constraints; use a Rosenbrock method, or a stiffly accurate DIRK "
        "method such as ESDIRK436L2SA-6-3-4",
        method);
  plan.tableaus[plan.tableau_count++] =
      make_tableau(chosen, adaptive, plan.factors, constrained, plan.fresh_jacobians);
  const Tableau& proper = plan.tableaus[0];
  if (options.safe_start && chosen.kind == MethodKind::dirk &&
      (proper.earliest_c < 0 || proper.latest_c > 1)) {
    plan.tableaus[plan.tableau_count++] = make_tableau(
        find_method("LStableDirk4"), adaptive, plan.factors, constrained, plan.fresh_jacobians);
  }
  if (problem.shortcuts && adaptive && options.method.empty() && !options.tableau) {
    for (const char* name : {"Ros3", "Heun-Euler-2-1-2"}) {
      Tableau& added = plan.tableaus[plan.tableau_count++];
      added = make_tableau(find_method(name), adaptive, plan.factors);
      added.shortcut = true;
    }
  }
  plan.most_stages = std::max(proper.stages, plan.tableaus[1].stages);
  place_tolerances(plan, problem, options, store);
  plan.gains = gains(options.controller, proper.implicit);
  plan.fixed_step = options.fixed_step;
  plan.first_step = options.first_step;
  plan.min_step = options.min_step;
  plan.max_step = options.max_step;
  plan.stable_fraction = options.stable_fraction;
  plan.relaxation = newton ? 0 : options.relaxation;
  // An adaptive step does better to shrink than to iterate long. A fixed one has no such way out.
  const double suited =
      newton ? (adaptive ? 6 : 100) : std::min((adaptive ? 20 : 200) / options.relaxation, 1e6);
  plan.max_iterations = options.max_iterations > 0 ? options.max_iterations : int(suited);
  // The rest of an int is left for the steps that inferred stops add.
  constexpr double steps_for_each_knot = 100, most_steps = 1.1e9;
  plan.max_steps =
      int(std::min(options.max_steps + steps_for_each_knot * problem.knots, most_steps));
  plan.max_events = options.max_events;
  plan.events_may_spread = options.events_may_spread && options.max_events == Options().max_events;
  plan.watch = problem.watch;

  const auto analysis = plan.factors ? choose_analysis(problem, options) : nullptr;
  if (plan.factors && !analysis && problem.base_size() > limits::dense_states) {
    refuse("a dense Jacobian is limited to {} states; give the functor a pattern",
           limits::dense_states);
  }
  plan.team.aux_vectors = int(Aux::count);
  if (on_gpu) {
    lu = choose_lu(options, problem, plan.factors, analysis != nullptr);
    plan.team.width = choose_team(options, problem, lu, plan.factors, analysis.get());
  }
  const int n = problem.base_size();
  Binding binding{0, [n](Entry entry) { return entry.row * n + entry.column; }, nullptr,
                  plan.team.width};
  if (analysis && plan.team.width > 1) {
    const auto shared = std::make_shared<TeamAnalysis>(*analysis, plan.team.width);
    shared->place(store, plan.sparse, plan.team.lu);
    binding.position = [shared](Entry entry) { return shared->position(entry); };
  } else if (analysis) {
    plan.sparse = analysis->place(store);
    binding.position = [analysis](Entry entry) { return analysis->position(entry); };
  } else if (plan.factors && plan.team.width > 1) {
    plan.team.lu = dense_team_plan(n, n, plan.team.width);
  }
  if (plan.factors && problem.tangents > 0) place_tangents(plan, problem, binding, store);
  std::vector<int> positions;
  positions.reserve(problem.pattern.size());
  for (const Entry& entry : problem.pattern) positions.push_back(binding.position(entry));
  binding.positions = store.place(positions);
  binding.entries = entries =
      problem.in_registers ? n * n + int(problem.tangent_entries.size()) : matrix_entries(plan, n);
  system = problem.bind(store, binding);
  if (plan.team.width > 1) lay_out_team(plan, problem, system.shape, family);
}

const void* HostStore::place_bytes(const void* data, std::size_t bytes) {
  auto& table = tables_.emplace_back(bytes / sizeof(Block) + 1);
  if (bytes > 0) std::memcpy(table.data(), data, bytes);
  return table.data();
}

}  // namespace lockstep::detail
