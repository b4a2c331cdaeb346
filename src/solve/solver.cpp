#include "lockstep/solver.hpp"

#include <cmath>

#include "lockstep/machine.hpp"
#include "solve/engine.hpp"
#include "solve/rows.hpp"
#include "solve/solver_access.hpp"
#include "solve/views.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {

using namespace detail;

BasicSolver::BasicSolver(std::uint64_t interface, Problem&& problem, const Options& options) {
  if (interface != kernel_interface) {
    throw BackendError(
        fmt::format("this program was compiled with the headers of another release of Lockstep "
                    "than the library {} that it "
                    "has loaded; compile it again",
                    version()));
  }
  states_ = problem.size;
  parameters_ = problem.parameters;
  max_events_ = options.max_events;
  engine_ = quietly([&] { return make_engine(std::move(problem), options); });
}
BasicSolver::BasicSolver(Problem problem, const Options& options)
    : BasicSolver(0, std::move(problem), options) {}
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
  return run(states, parameters, span, extras, {});
}

Report BasicSolver::run(const View& states, const View& parameters, const TimeSpan& span,
                        const Extras& extras, const Resumption& resumption) {
  using Access = ViewAccess;
  const FloatingPointScope scope;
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
  if (extras.event_capacity < 0) refuse("event_capacity cannot be negative");
  const Index capacity = extras.event_capacity > 0 ? extras.event_capacity : max_events_;
  const struct {
    int slot;
    const char* name;
    const View& view;
    Index components;
    Access::Use use;
  } arrays[] = {
      {slot::state, "states", states, states_, Access::write},
      {slot::parameters, "parameters", parameters, parameters_, Access::read},
      {slot::t_start, "the start of the time span", span.start, 1, Access::read},
      {slot::t_end, "the end of the time span", span.end, 1, Access::read},
      {slot::step, "step", extras.step, 1, Access::write},
      {slot::cost, "cost", extras.cost, 1, Access::write},
      {slot::saved, "saved", extras.saved, std::ssize(times) * states_, Access::write},
      {slot::event_log, "events", extras.events, capacity * (states_ + 2), Access::write},
  };
  SlotNames names{};
  for (const auto& array : arrays) {
    job.fields[array.slot] =
        Access::field(array.view, array.name, count, array.components, array.use);
    names.at(array.slot) = array.name;
  }
  job.fields[slot::outcome] = Access::field(extras.outcomes, count);
  if (!resumption.diagnoses.empty()) job.fields[slot::diagnosis] = field_of(resumption.diagnoses);
  job.resumes = resumption.resumes;
  job.logs_interpolants = resumption.logs_interpolants;
  if (const auto log = resumption.step_log; !log.empty())
    job.fields[slot::step_log] =
        Access::field(log, "steps", count, std::ssize(log) / count, Access::write);
  if (const auto feed = resumption.feed; !feed.empty())
    job.fields[slot::feed] =
        Access::field(feed, "the feed", count, std::ssize(feed) / count, Access::read);
  if (const auto sums = resumption.sums; !sums.empty())
    job.fields[slot::sums] =
        Access::field(sums, "the integrals", count, std::ssize(sums) / count, Access::write);
  refuse_overlaps(job, names);
  job.save_times = times.data();
  job.save_count = int(times.size());
  return engine_->run(Request::steps, job, scope.outside(extras.progress));
}

}  // namespace lockstep
