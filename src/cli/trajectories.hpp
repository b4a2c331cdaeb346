// Solves a chunk of a model's systems, and lists what each passed through, in order of time.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "lockstep/model.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

/// One row of a trajectory. `save` and `event` are -1 where it is neither.
struct Waypoint {
  double t;
  std::span<const double> state;
  int save, event;
};

class Trajectories {
 public:
  Trajectories(const Model& model, const Options& options, std::vector<double> save_times)
      : n_(model.states().size()),
        log_size_(model.events().empty() ? 0 : options.max_events * (n_ + 2)),
        times_(std::move(save_times)) {
    if (times_.size() > limits::save_times)
      refuse("there are more than the limit of {} save times", limits::save_times);
    if (std::max(times_.size() * n_, log_size_) > limits::values_per_system) {
      refuse("the saved states or events of one system are beyond the limit of {} values",
             limits::values_per_system);
    }
  }

  const std::vector<double>& times() const { return times_; }
  /// The most rows that one system can have.
  std::size_t most_rows() const { return times_.size() + log_size_ / (n_ + 2) + 1; }

  /// `states` are advanced in place, and must outlive the visits.
  void solve(ModelSolver& solver, std::span<double> states, const View& parameters,
             const TimeSpan& span, const Progress& progress) {
    const std::size_t count = states.size() / n_;
    states_ = states;
    outcomes.resize(count);
    // A state is never NaN, so this marks the times that were not reached.
    saved_.assign(count * times_.size() * n_, NAN);
    log_.resize(count * log_size_);
    solver.advance(states, parameters, span,
                   {.outcomes = outcomes,
                    .save_times = times_,
                    .saved = saved_.empty() ? View() : saved_,
                    .events = log_.empty() ? View() : log_,
                    .progress = progress});
  }

  /// A save comes before an event at the same time. The end is a row of its own unless it has one.
  template <class Visitor>
  void visit(std::size_t system, bool forward, Visitor visitor) const {
    const Outcome& outcome = outcomes[system];
    const double* event = log_.data() + system * log_size_;
    const double* const last_event = event + outcome.events * (n_ + 2);
    double latest = NAN;
    const auto events_before = [&](double t) {
      for (; event != last_event && (forward ? event[0] < t : event[0] > t); event += n_ + 2)
        visitor(Waypoint{latest = event[0], {event + 2, n_}, -1, int(event[1])});
    };
    for (std::size_t k = 0; k < times_.size(); ++k) {
      const std::size_t save = forward ? k : times_.size() - 1 - k;
      const std::span state(&saved_[(system * times_.size() + save) * n_], n_);
      if (std::isnan(state[0])) continue;
      events_before(times_[save]);
      visitor(Waypoint{latest = times_[save], state, int(save), -1});
    }
    events_before(forward ? HUGE_VAL : -HUGE_VAL);
    if (latest != outcome.t) visitor(Waypoint{outcome.t, states_.subspan(system * n_, n_), -1, -1});
  }

  std::vector<Outcome> outcomes;

 private:
  std::size_t n_, log_size_;
  std::vector<double> times_, saved_, log_;
  std::span<double> states_;
};

}  // namespace lockstep::detail
