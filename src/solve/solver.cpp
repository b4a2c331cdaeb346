#include "lockstep/solver.hpp"

#include <array>
#include <cmath>

#include "solve/engine.hpp"
#include "solve/views.hpp"
#include "support/text.hpp"

namespace lockstep {

using namespace detail;

std::string_view name(Status status) {
  constexpr std::array<std::string_view, status_count> names{"ok",
                                                             "skipped",
                                                             "bad-input",
                                                             "non-finite",
                                                             "step-too-small",
                                                             "no-convergence",
                                                             "too-many-steps",
                                                             "too-many-events"};
  return names.at(std::size_t(status));
}

void Report::append(const Report& later) {
  Report shifted = later;
  if (shifted.first_failure >= 0) shifted.first_failure += systems;
  merge(*this, shifted);
}

BasicSolver::BasicSolver(Problem problem, const Options& options)
    : states_(problem.size),
      parameters_(problem.parameters),
      max_events_(options.max_events),
      engine_(make_engine(std::move(problem), options)) {}
BasicSolver::BasicSolver(BasicSolver&&) noexcept = default;
BasicSolver& BasicSolver::operator=(BasicSolver&&) noexcept = default;
BasicSolver::~BasicSolver() = default;

const SolverInfo& BasicSolver::info() const { return engine_->info; }

std::size_t BasicSolver::workspace_bytes(Index systems) const {
  Job job;
  job.count = systems;
  job.fields[slot::state].components = states_;
  job.fields[slot::parameters].components = parameters_;
  return engine_->workspace_bytes(job);
}

Report BasicSolver::advance(const View& states, const View& parameters, const TimeSpan& span,
                            const Extras& extras) {
  using Access = ViewAccess;
  Job job;
  const Index count = job.count = Access::rows(states, "states", states_);
  if (parameters_ > 0 && !parameters)
    refuse("parameters are missing: each system needs {}", parameters_);
  if (!span.end) refuse("the end of the time span is missing");
  const auto& times = extras.save_times;
  if (times.empty() == bool(extras.saved)) refuse("save_times and saved must be given together");
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!std::isfinite(times[i]) || (i > 0 && times[i] <= times[i - 1]))
      refuse("save_times must be finite and ascending, but entry {} is {}", i, times[i]);
  }
  job.fields[slot::state] = Access::field(states, "states", count, states_, Access::write);
  job.fields[slot::parameters] =
      Access::field(parameters, "parameters", count, parameters_, Access::read);
  job.fields[slot::t_start] =
      Access::field(span.start, "the start of the time span", count, 1, Access::read);
  job.fields[slot::t_end] =
      Access::field(span.end, "the end of the time span", count, 1, Access::read);
  job.fields[slot::step] = Access::field(extras.step, "step", count, 1, Access::write);
  job.fields[slot::cost] = Access::field(extras.cost, "cost", count, 1, Access::write);
  job.fields[slot::saved] =
      Access::field(extras.saved, "saved", count, std::ssize(times) * states_, Access::write);
  job.fields[slot::event_log] = Access::field(extras.events, "events", count,
                                              Index{max_events_} * (states_ + 2), Access::write);
  job.fields[slot::outcome] = Access::field(extras.outcomes, count);
  job.save_times = times.data();
  job.save_count = int(times.size());
  return engine_->run(Work::steps, job, extras.progress);
}

}  // namespace lockstep
