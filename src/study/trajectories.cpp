#include "study/trajectories.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>

namespace lockstep::detail {
namespace {

/// The values that the log of events may take, and the events that a system has room for at least.
constexpr std::size_t log_values = std::size_t{1} << 23;
constexpr int least_room = 16;

template <class T>
std::span<T> rows_of(std::span<T> all, std::size_t systems, std::size_t first, std::size_t count) {
  const std::size_t width = all.size() / systems;
  return all.subspan(first * width, count * width);
}

Runs some_of(const Runs& runs, std::size_t first, std::size_t count) {
  const auto rows = [&](auto all) { return rows_of(all, runs.outcomes.size(), first, count); };
  return {
      rows(runs.states),
      rows(runs.parameters),
      rows(runs.starts),
      rows(runs.ends),
      runs.save_times,
      rows(runs.saved),
      rows(runs.outcomes),
      rows(runs.steps),
      {runs.resumption.resumes, rows(runs.resumption.diagnoses), rows(runs.resumption.step_log),
       runs.resumption.logs_interpolants, rows(runs.resumption.feed), rows(runs.resumption.sums)}};
}

}  // namespace

void visit_waypoints(const Runs& runs, std::size_t system, std::span<const double> events,
                     const std::function<void(const Waypoint&)>& visitor) {
  const Runs single = some_of(runs, system, 1);
  const std::size_t n = single.states.size(), saves = single.save_times.size();
  const bool forward = !(single.ends[0] < single.starts[0]);
  // Each waits for the next, to know whether it is the last.
  std::optional<Waypoint> held;
  const auto add = [&](const Waypoint& point) {
    if (held) visitor(*held);
    held = point;
  };
  const auto events_before = [&](double t) {
    for (; !events.empty() && (forward ? events[0] < t : events[0] > t);
         events = events.subspan(n + 2))
      add({events[0], events.subspan(2, n), -1, int(events[1]), false});
  };
  for (std::size_t k = 0; k < saves; ++k) {
    const std::size_t save = forward ? k : saves - 1 - k;
    if (std::isnan(single.saved[save * n])) continue;
    events_before(single.save_times[save]);
    add({single.save_times[save], single.saved.subspan(save * n, n), int(save), -1, false});
  }
  events_before(forward ? HUGE_VAL : -HUGE_VAL);
  const Waypoint end{single.outcomes[0].t, single.states, -1, -1, false};
  if (!held || held->t != end.t) add(end);
  Waypoint last = held.value_or(end);
  last.is_last = true;
  visitor(last);
}

TrajectorySolver::TrajectorySolver(const Model& model, const Options& options)
    : model_(model),
      options_(options),
      states_(model.states().size()),
      max_events_(model.events().empty() ? 0 : options.max_events),
      expected_events_(std::min(max_events_, least_room)),
      solver_(model, options) {}

Report TrajectorySolver::advance(const Runs& runs, std::span<double> log, int capacity,
                                 const Progress& progress) {
  return SolverAccess::advance(solver_, runs.states, runs.parameters, {runs.starts, runs.ends},
                               {.outcomes = runs.outcomes,
                                .save_times = runs.save_times,
                                .saved = runs.saved.empty() ? View() : runs.saved,
                                .events = log.empty() ? View() : log,
                                .step = runs.steps.empty() ? View() : runs.steps,
                                .progress = progress,
                                .event_capacity = capacity},
                               runs.resumption);
}

Report TrajectorySolver::solve(const Runs& runs, std::vector<double>& events,
                               const Progress& progress) {
  // A state is never NaN, so this marks the times that were not reached.
  std::ranges::fill(runs.saved, NAN);
  events.clear();
  if (runs.outcomes.empty()) return {};
  if (max_events_ == 0) return advance(runs, {}, 0, progress);
  Report report;
  for (std::size_t first = 0; first < runs.outcomes.size(); first = report.systems) {
    const std::size_t fit =
        std::max<std::size_t>(log_values / (expected_events_ * (states_ + 2)), 1);
    const auto shifted = [&progress, first](Index done) { return progress(Index(first) + done); };
    report.append(solve_with_room(some_of(runs, first, std::min(fit, runs.outcomes.size() - first)),
                                  events, progress ? Progress(shifted) : Progress()));
  }
  return report;
}

Report TrajectorySolver::solve_with_room(const Runs& runs, std::vector<double>& events,
                                         const Progress& progress) {
  const std::size_t count = runs.outcomes.size(), record = states_ + 2;
  const int room = int(std::clamp<std::size_t>(log_values / (count * record), expected_events_,
                                               std::max(max_events_, expected_events_)));
  const std::vector initial(runs.states.begin(), runs.states.end()),
      first_steps(runs.steps.begin(), runs.steps.end());
  // Not cleared, so that the pages that no event reaches cost nothing.
  const auto log = std::make_unique_for_overwrite<double[]>(count * room * record);
  const Report report = advance(runs, {log.get(), count * room * record}, room, progress);

  std::vector<double> states, parameters, starts, ends, steps, later_events;
  for (std::size_t i = 0; i < count; ++i) {
    expected_events_ = std::max(expected_events_, runs.outcomes[i].events);
    if (runs.outcomes[i].events <= room) continue;
    const Runs single = some_of(runs, i, 1);
    states.insert(states.end(), &initial[i * states_], &initial[i * states_] + states_);
    parameters.insert(parameters.end(), single.parameters.begin(), single.parameters.end());
    starts.push_back(single.starts[0]);
    ends.push_back(single.ends[0]);
    if (!first_steps.empty()) steps.push_back(first_steps[i]);
  }
  // The save times stay, since they can change the steps.
  std::vector<double> saved(starts.size() * runs.save_times.size() * states_);
  std::vector<Outcome> outcomes(starts.size());
  const auto unchanged = [&progress, count](Index /*done*/) { return progress(Index(count)); };
  solve({states,
         parameters,
         starts,
         ends,
         runs.save_times,
         saved,
         outcomes,
         steps,
         {.resumes = runs.resumption.resumes,
          .logs_interpolants = runs.resumption.logs_interpolants}},
        later_events, progress ? Progress(unchanged) : Progress());

  const double* later = later_events.data();
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t values = runs.outcomes[i].events * record;
    const double* logged = runs.outcomes[i].events <= room ? &log[i * room * record]
                                                           : std::exchange(later, later + values);
    events.insert(events.end(), logged, logged + values);
  }
  return report;
}

}  // namespace lockstep::detail
