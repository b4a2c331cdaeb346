#include "study/legs.hpp"

#include <algorithm>
#include <cmath>

#include "solve/reports.hpp"

namespace lockstep::detail {

Legs::Legs(TrajectorySolver& solver, const Runs& runs, bool keeps_events)
    : solver_(solver),
      runs_(runs),
      n_(solver.model().states.size()),
      p_(solver.model().parameters.size()),
      ends_(runs.outcomes.size()),
      steps_(ends_.size()),
      diagnoses_(ends_.size()),
      is_starting_(ends_.size(), true),
      is_stopped_(ends_.size()),
      events_(keeps_events ? ends_.size() : 0) {
  std::ranges::fill(runs.saved, NAN);
  for (std::size_t i = 0; i < ends_.size(); ++i) {
    runs.outcomes[i] = {};
    runs.outcomes[i].t = runs.starts[i];
  }
}

void Legs::book(std::size_t system, double end) {
  ends_[system] = end;
  booked_.push_back(system);
}

void Legs::restart(std::size_t system, double t) {
  runs_.outcomes[system].t = t;
  is_starting_[system] = true;
  forget_step(system);
}

const std::vector<std::size_t>& Legs::run(const Progress& progress) {
  ran_.clear();
  ran_.swap(booked_);
  // Those that are booked no more are done.
  const auto done = Index(ends_.size() - ran_.size());
  const Progress of_call =
      progress ? Progress([&](Index /*legs*/) { return progress(done); }) : progress;
  const auto later =
      std::ranges::partition(ran_, [this](std::size_t i) -> bool { return is_starting_[i]; });
  call({ran_.begin(), later.begin()}, false, of_call);
  call(later, true, of_call);
  return ran_;
}

void Legs::call(std::span<const std::size_t> systems, bool resumes, const Progress& progress) {
  auto& [states, parameters, starts, ends, steps, saved, events, outcomes, diagnoses] = packed_;
  const std::size_t count = systems.size(), saves = runs_.save_times.size() * n_;
  for (auto* values : {&starts, &ends, &steps}) values->resize(count);
  states.resize(count * n_);
  parameters.resize(count * p_);
  saved.resize(count * saves);
  outcomes.resize(count);
  diagnoses.resize(count);
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t i = systems[k];
    std::ranges::copy(runs_.states.subspan(i * n_, n_), states.data() + k * n_);
    std::ranges::copy(runs_.parameters.subspan(i * p_, p_), parameters.data() + k * p_);
    starts[k] = runs_.outcomes[i].t;
    ends[k] = ends_[i];
    steps[k] = steps_[i];
  }
  solver_.solve({states,
                 parameters,
                 starts,
                 ends,
                 runs_.save_times,
                 saved,
                 outcomes,
                 steps,
                 {resumes, diagnoses}},
                events, progress);

  std::span<const double> later(events);
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t i = systems[k];
    std::ranges::copy(std::span(states).subspan(k * n_, n_), runs_.states.data() + i * n_);
    for (std::size_t j = 0; j < saves; ++j) {
      if (!std::isnan(saved[k * saves + j])) runs_.saved[i * saves + j] = saved[k * saves + j];
    }
    add_work(runs_.outcomes[i], outcomes[k]);
    runs_.outcomes[i].t = outcomes[k].t;
    runs_.outcomes[i].status = outcomes[k].status;
    diagnoses[k].warnings |= diagnoses_[i].warnings;
    diagnoses[k].event = std::max(diagnoses[k].event, diagnoses_[i].event);
    diagnoses_[i] = diagnoses[k];
    steps_[i] = steps[k];
    is_starting_[i] = false;
    const auto logged = later.first(outcomes[k].events * (n_ + 2));
    later = later.subspan(logged.size());
    for (std::size_t j = 1; j < logged.size(); j += n_ + 2)
      is_stopped_[i] = is_stopped_[i] || solver_.model().events[std::size_t(logged[j])].rule.stops;
    if (!events_.empty()) events_[i].insert(events_[i].end(), logged.begin(), logged.end());
  }
}

void Legs::fail(std::size_t system, Status status, int state) {
  runs_.outcomes[system].status = status;
  diagnoses_[system].state = short(state);
}

void Legs::log(std::size_t system, int event) {
  const auto state = runs_.states.subspan(system * n_, n_);
  std::vector<double>& log = events_[system];
  log.insert(log.end(), {runs_.outcomes[system].t, double(event)});
  log.insert(log.end(), state.begin(), state.end());
  ++runs_.outcomes[system].events;
}

Report Legs::finish(std::vector<double>& events) const {
  events.clear();
  for (const std::vector<double>& log : events_)
    events.insert(events.end(), log.begin(), log.end());
  Report report;
  for (std::size_t i = 0; i < ends_.size(); ++i)
    add_outcome(report, Index(i), runs_.outcomes[i], diagnoses_[i]);
  return report;
}

Report solve_at_own_times(TrajectorySolver& solver, const Runs& runs, std::span<const double> times,
                          std::vector<double>& events, const Progress& progress) {
  const std::size_t count = runs.outcomes.size(), n = solver.model().states.size();
  const std::size_t width = times.size() / std::max<std::size_t>(count, 1);
  Legs legs(solver, runs, true);
  // Of each system, the places in `times` that it has yet to reach, the last first.
  std::vector<std::vector<std::size_t>> ahead(count);
  const auto book = [&](std::size_t i) {
    legs.book(i, ahead[i].empty() ? runs.ends[i] : times[ahead[i].back()]);
  };
  for (std::size_t i = 0; i < count; ++i) {
    const auto [low, high] = std::minmax(runs.starts[i], runs.ends[i]);
    for (std::size_t k = i * width; k < (i + 1) * width; ++k) {
      if (low <= times[k] && times[k] <= high) ahead[i].push_back(k);
    }
    const double toward = runs.ends[i] < runs.starts[i] ? 1 : -1;
    std::ranges::sort(ahead[i], {}, [&](std::size_t k) { return toward * times[k]; });
    book(i);
  }
  for (std::span ran = legs.run(progress); !ran.empty(); ran = legs.run(progress)) {
    for (const std::size_t i : ran) {
      const Outcome& outcome = runs.outcomes[i];
      for (;
           outcome.status == Status::ok && !ahead[i].empty() && times[ahead[i].back()] == outcome.t;
           ahead[i].pop_back())
        std::ranges::copy(runs.states.subspan(i * n, n), &runs.saved[ahead[i].back() * n]);
      if (!legs.has_ended(i) && outcome.t != runs.ends[i]) book(i);
    }
  }
  return legs.finish(events);
}

}  // namespace lockstep::detail
