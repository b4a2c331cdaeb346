#include "study/adjoint.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "lockstep/detail/solve/tangent_system.hpp"
#include "model/analysis/adjoint_model.hpp"
#include "solve/reports.hpp"
#include "support/floating_point.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {
namespace {

/// A gradient seldom needs as many digits as the solution. This factor on rtol gives the adjoint's
/// relative tolerance, and its absolute one, which is relative to the weighted sum.
constexpr double backward_looseness = 10;

ModelData checked_for_adjoint(const Model& model, const Options& options) {
  const ModelData& m = ModelAccess::data(model);
  const auto refuse_with = [](std::string_view what) {
    refuse("an adjoint gradient is not supported with {}; forward sensitivities are", what);
  };
  if (m.tangents.count > 0) refuse("a gradient needs the model without its sensitivities");
  if (m.has_constraints()) refuse_with("constraints");
  if (m.bookkeeping > 0 || m.events.size() > m.event_names.size())
    refuse_with("events that have delays or priorities");
  if (options.fixed_step > 0) refuse_with("a fixed step");
  if (options.precision.value_or(Precision::f64) != Precision::f64) refuse_with("single precision");
  ModelData data = m;
  data.logs_steps = true;
  return data;
}

std::vector<int> parameters_in(const Partials& equations, const std::vector<bool>& wanted) {
  std::set<int> found;
  for (const Partials::Entry& entry : equations.entries()) {
    const Node& leaf = equations.graph()[entry.leaf];
    if (leaf.op == Op::parameter && (wanted.empty() || wanted.at(std::size_t(leaf.value))))
      found.insert(int(leaf.value));
  }
  return {found.begin(), found.end()};
}

/// Its integrals need a Rosenbrock method, whatever that of the solution.
Options backward_options(Options options) {
  const Options usual;
  const double rtol = options.rtol > 0 ? options.rtol : usual.rtol;
  options.method = "Rodas5P";
  options.tableau.reset();
  options.iteration = usual.iteration;
  options.relaxation = usual.relaxation;
  options.max_iterations = usual.max_iterations;
  options.controller = usual.controller;
  options.lu = usual.lu;
  options.atol = options.rtol = std::min(backward_looseness * rtol, std::max(rtol, 1e-4));
  options.component_atol.clear();
  options.first_step = options.min_step = 0;
  options.team = 0;
  options.max_steps = int(std::min(10.0 * options.max_steps, 1e9));
  return options;
}

}  // namespace

Adjoint::Adjoint(const Model& model, const Options& options, const std::vector<bool>& wanted)
    : Adjoint(checked_for_adjoint(model, options), options, wanted) {}

Adjoint::Adjoint(ModelData data, const Options& options, const std::vector<bool>& wanted)
    : events_(data),
      model_(ModelAccess::make(std::move(data))),
      n_(model_.states().size()),
      p_(model_.parameters().size()),
      integrated_(parameters_in(events_.equations(), wanted)),
      floors_(n_, least_telling_value),
      forward_(model_, options),
      backward_(
          ModelAccess::make(adjoint_model(forward_.model(), events_.equations(), integrated_)),
          backward_options(options)),
      recorder_(forward_, true) {
  const std::vector<double>& units = forward_.model().atol_factors;
  for (std::size_t i = 0; i < units.size(); ++i) floors_[i] *= units[i];
}

bool Adjoint::leave_steady_state(double t, std::span<const double> state,
                                 std::span<const double> parameters, Cotangent& adjoint) {
  if (!relaxation_) relaxation_.emplace(forward_.model());
  relaxation_->linearise(t, state, parameters);
  std::vector<double> multipliers(n_), by_states(n_);
  if (!relaxation_->find_multipliers(adjoint.by_states, multipliers)) return false;
  Partials& equations = events_.equations();
  equations.evaluate(t, state.data(), parameters.data());
  Cotangent of_equations{by_states, adjoint.by_parameters};
  for (int i = 0; i < int(n_); ++i) equations.pull_back(i, -multipliers[i], of_equations);
  for (int i = 0; i < int(n_); ++i)
    adjoint.by_states[i] += relaxation_->moves(i) ? 0 : by_states[i];
  return true;
}

Report Adjoint::run(const GradientRuns& runs, const Progress& progress) {
  const FloatingPointScope scope;
  const std::size_t count = runs.outcomes.size();
  if (count == 0) return {};
  const std::size_t times = runs.weights.size() / (count * n_);
  const auto row = [](auto all, std::size_t i, std::size_t width) {
    return all.subspan(i * width, width);
  };
  const auto adjoint_of = [&](std::size_t i) {
    const std::span gradient = row(runs.gradients, i, p_ + n_);
    return Cotangent{gradient.subspan(p_), gradient.first(p_)};
  };
  std::ranges::fill(runs.gradients, 0);
  std::vector<double> states(runs.states.begin(), runs.states.end()),
      ends(runs.ends.begin(), runs.ends.end());
  std::vector<bool> is_smooth(count, true);
  for (std::size_t i = 0; i < count && !runs.final_weights.empty(); ++i) {
    Cotangent adjoint = adjoint_of(i);
    std::ranges::copy(row(runs.final_weights, i, n_), adjoint.by_states.begin());
    if (runs.steady_states.empty() || !std::isfinite(ends[i])) continue;
    is_smooth[i] = leave_steady_state(ends[i], row(runs.steady_states, i, n_),
                                      row(runs.parameters, i, p_), adjoint);
    // Most steady states have forgotten the way there.
    if (times == 0 && std::ranges::count(adjoint.by_states, 0) == Index(n_))
      ends[i] = runs.starts[i];
  }

  const Progress told = scope.outside(progress);
  std::vector<Index> failed_backward;
  const auto use = [&](std::span<const Recording> batch) {
    std::vector<BackwardPass> passes;
    std::vector<Outcome*> outcomes;
    std::vector<std::size_t> systems;
    for (const Recording& recording : batch) {
      const std::size_t i = recording.system;
      if (runs.outcomes[i].status == Status::ok) {
        BackwardPass pass({recording, row(runs.states, i, n_), row(std::span(states), i, n_),
                           row(runs.parameters, i, p_), runs.starts[i], runs.outcomes[i].t,
                           row(runs.times, runs.times.size() > times ? i : 0, times),
                           row(runs.weights, i, times * n_)},
                          adjoint_of(i), integrated_, floors_);
        if (pass.is_defined() && is_smooth[i]) {
          passes.push_back(std::move(pass));
          outcomes.push_back(&runs.outcomes[i]);
          systems.push_back(i);
          continue;
        }
        if (!is_smooth[i]) runs.outcomes[i].status = Status::no_convergence;
        if (!is_smooth[i]) failed_backward.push_back(Index(i));
      }
      std::ranges::fill(row(runs.gradients, i, p_ + n_), NAN);
    }
    go_back(passes, outcomes, told ? Progress([&](Index /*legs*/) { return told(0); }) : told);
    for (const std::size_t i : systems) {
      if (runs.outcomes[i].status == Status::ok) continue;
      failed_backward.push_back(Index(i));
      std::ranges::fill(row(runs.gradients, i, p_ + n_), NAN);
    }
  };
  Report report = recorder_.record(
      {states, runs.parameters, runs.starts, ends, {}, {}, runs.outcomes}, use, told);
  for (const Index i : failed_backward) {
    --report.systems;
    --report.by_status[int(Status::ok)];
    add_outcome(report, i, {runs.outcomes[i].t, runs.outcomes[i].status, 0, 0, 0, 0, 0, 0, 0}, {});
  }
  return report;
}

void Adjoint::go_back(std::vector<BackwardPass>& passes, std::span<Outcome*> outcomes,
                      const Progress& progress) {
  const ModelData& m = backward_.model();
  const std::size_t n = m.states.size(), p = m.parameters.size(), width = m.feed.width(),
                    q = m.feed.sums;
  struct Leg {
    std::size_t pass, rows;
  };
  std::vector<Leg> legs(passes.size());
  for (std::size_t k = 0; k < passes.size(); ++k) legs[k].pass = k;
  std::vector<double> states, parameters, starts, ends, sums, no_events;
  std::vector<Outcome> of_legs;
  while (!legs.empty()) {
    for (Leg& leg : legs) leg.rows = passes[leg.pass].prepare_leg(events_);
    std::erase_if(legs, [](const Leg& leg) { return leg.rows == 0; });
    std::ranges::stable_sort(legs, std::greater(), &Leg::rows);
    for (std::span rest(legs); !rest.empty();) {
      const std::size_t room = rest[0].rows * width,
                        count =
                            std::clamp<std::size_t>(limits::recorded_values / room, 1, rest.size());
      if (feed_.size() < count * room) feed_ = std::vector<double>(count * room);
      states.resize(count * n);
      parameters.resize(count * p);
      starts.resize(count);
      ends.resize(count);
      sums.resize(count * q);
      of_legs.resize(count);
      for (std::size_t k = 0; k < count; ++k)
        std::tie(starts[k], ends[k]) = passes[rest[k].pass].begin_leg(
            {&states[k * n], n}, {&parameters[k * p], p}, {&feed_[k * room], room});
      backward_.solve({states,
                       parameters,
                       starts,
                       ends,
                       {},
                       {},
                       of_legs,
                       {},
                       {.feed = std::span(feed_).first(count * room), .sums = sums}},
                      no_events, progress);
      for (std::size_t k = 0; k < count; ++k) {
        Outcome& outcome = *outcomes[rest[k].pass];
        const std::span integrals = std::span(sums).subspan(k * q, q);
        passes[rest[k].pass].end_leg({&states[k * n], n}, integrals);
        if (of_legs[k].status == Status::ok &&
            !std::isfinite(std::reduce(integrals.begin(), integrals.end())))
          of_legs[k].status = Status::non_finite;
        add_work(outcome, of_legs[k]);
        if (of_legs[k].status == Status::ok) continue;
        outcome.status =
            of_legs[k].status == Status::bad_input ? Status::non_finite : of_legs[k].status;
        outcome.t = of_legs[k].t;
      }
      rest = rest.subspan(count);
    }
    std::erase_if(legs, [&](const Leg& leg) { return outcomes[leg.pass]->status != Status::ok; });
  }
}

}  // namespace lockstep::detail
