// Only integration tells which of several steady states is reached. So each system is integrated in
// ever longer legs, and Newton's step serves to tell when it has arrived.
#include "study/steady.hpp"

#include <algorithm>
#include <cmath>

#include "model/analysis/motion.hpp"
#include "solve/engine.hpp"
#include "study/legs.hpp"
#include "study/relaxation.hpp"
#include "support/floating_point.hpp"

namespace lockstep::detail {
namespace {

/// What still moves at this time has no steady state.
constexpr double end_of_time = 1e30;
/// Nothing says when a smooth function of t has had its last pulse, so it is followed this far.
constexpr double end_of_forcing = 1e9;
/// A leg is at most so many times as long as the last, and is meant to take so many steps.
constexpr double leg_growth = 30, leg_steps = 200;
/// Newton's step is taken at the end, so it may be so many tolerances long.
constexpr double newton_reach = 10;
/// After so many time constants any trace that grows has become visible.
constexpr double telling_time = 1000;
/// The steps are shared among so many epochs. A system that must come nearer by this factor in each
/// gains six digits in all.
constexpr int epochs = 40;
constexpr double epoch_gain = 0.7;

/// Whether t enters other than by switches and series, whose last times are known.
bool has_smooth_forcing(const ModelData& m) {
  std::vector<NodeId> pending = m.equations;
  pending.insert(pending.end(), m.explicit_terms.begin(), m.explicit_terms.end());
  for (const EventData& event : m.events) {
    if (event.rule.trigger != Trigger::time) pending.push_back(event.when);
  }
  Motion motion(m);
  for (std::vector<bool> seen(m.graph.size()); !pending.empty();) {
    const NodeId id = pending.back();
    pending.pop_back();
    if (id == no_node || seen[id] || !m.graph[id].uses_time) continue;
    seen[id] = true;
    const Node& node = m.graph[id];
    if (node.op == Op::time) return true;
    if (!motion.of_time_alone(id) || !(node.is_comparison() || m.graph.curves.contains(id)))
      pending.insert(pending.end(), node.operands.begin(), node.operands.end());
  }
  return !m.conditions.empty();
}

class SteadySearch {
 public:
  SteadySearch(TrajectorySolver& solver, const Runs& runs)
      : m_(solver.model()),
        options_(solver.options()),
        runs_(runs),
        n_(m_.states.size()),
        atol_(scaled_atol(m_, options_)),
        least_time_(has_smooth_forcing(m_) ? end_of_forcing : 0),
        legs_(solver, runs, true),
        searches_(runs.outcomes.size()),
        changes_(runs.states.size()),
        peaks_(runs.states.size()) {
    for (const auto* times : {&m_.breakpoints, &m_.knots, &m_.switch_times})
      stops_.insert(stops_.end(), times->begin(), times->end());
    stop_order_ = m_.graph.needed_by(stops_);
  }

  Report run(std::vector<double>& events, const Progress& progress) {
    std::vector<std::size_t> open;
    for (std::size_t i = 0; i < searches_.size(); ++i) {
      searches_[i].origin = runs_.starts[i];
      if (m_.has_endless_event) legs_.fail(i, Status::not_steady);
      else open.push_back(i);
    }
    while (!open.empty()) {
      judge_all(open);
      for (const std::size_t i : open) carry_out(i);
      open = legs_.run(progress);
      std::erase_if(open, [this](std::size_t i) { return has_ended(i); });
    }
    return legs_.finish(events);
  }

 private:
  enum class Verdict { goes_on, steady, not_steady };
  /// What is known of one system.
  struct Search {
    Verdict verdict = Verdict::goes_on;
    double origin = 0;           ///< Its last stop, or its start.
    double end = 0, length = 0;  ///< Of its leg. One to a stop has the length 0.
    int steps = 0;               ///< Before that leg.
    int first_steps = -1;        ///< Before the search began.
    int farthest = -1;           ///< The state with the most left to go.
    struct {
      int steps = 0;
      double elapsed = 0, nearest = HUGE_VAL, nearest_before = HUGE_VAL;
    } epoch;
  };
  /// A thread's own.
  struct Workspace {
    Relaxation relaxation;
    std::vector<double> changes, times, values{};
  };

  std::span<double> state(std::size_t i) const { return runs_.states.subspan(i * n_, n_); }
  std::span<const double> parameters(std::size_t i) const {
    return runs_.parameters.subspan(i * m_.parameters.size(), m_.parameters.size());
  }

  void judge_all(std::span<const std::size_t> systems) {
    constexpr Index piece = 32;
    const int most = options_.threads > 0 ? options_.threads : default_threads();
    const int threads =
        may_use_threads() ? int(std::clamp<Index>(std::ssize(systems) / piece, 1, most)) : 1;
    while (std::ssize(workspaces_) < threads)
      workspaces_.push_back({Relaxation(m_), std::vector<double>(n_), std::vector<double>(n_)});
#pragma omp parallel for num_threads(threads) if (threads > 1)
    for (int thread = 0; thread < threads; ++thread) {
      const FloatingPointScope scope;
      for (std::size_t k = systems.size() * thread / threads;
           k < systems.size() * (thread + 1) / threads; ++k)
        searches_[systems[k]].verdict = judge(systems[k], workspaces_[thread]);
    }
  }

  void carry_out(std::size_t i) {
    const Search& search = searches_[i];
    if (search.verdict == Verdict::goes_on) legs_.book(i, search.end);
    else if (search.verdict == Verdict::steady) legs_.log(i, int(m_.event_names.size()));
    else legs_.fail(i, Status::not_steady, search.farthest);
  }

  /// Running out of steps, or of the range of numbers, is how some systems fail to settle.
  bool has_ended(std::size_t i) {
    const Status status = runs_.outcomes[i].status;
    const bool is_vast =
        std::ranges::any_of(state(i), [](double y) { return std::abs(y) > end_of_time; });
    if (searches_[i].length > 0 &&
        (status == Status::too_many_steps || (status > Status::bad_input && is_vast)))
      legs_.fail(i, Status::not_steady, searches_[i].farthest);
    return legs_.has_ended(i);
  }

  /// Of its timed events, series, switches and saves. An event may move it.
  double last_stop(std::size_t i, std::vector<double>& values) const {
    double last = runs_.save_times.empty() ? -HUGE_VAL : runs_.save_times.back();
    m_.graph.evaluate(stop_order_, end_of_time, state(i).data(), parameters(i).data(), values);
    for (const NodeId id : stops_)
      last = values[id] < end_of_time ? std::max(last, values[id]) : last;
    return last;
  }

  Verdict judge(std::size_t i, Workspace& w) {
    Search& s = searches_[i];
    const double t = runs_.outcomes[i].t, elapsed = t - s.origin;
    const int steps = runs_.outcomes[i].steps, taken = steps - std::exchange(s.steps, steps);
    if (s.first_steps >= 0 && steps - s.first_steps > options_.max_steps)
      return Verdict::not_steady;
    if (const double stop = last_stop(i, w.values); stop > t) {
      if (s.first_steps < 0 && steps > 0) s.first_steps = steps;
      s.origin = s.end = stop;
      s.length = 0;
      return Verdict::goes_on;
    }
    if (s.length == 0) {
      if (s.first_steps < 0) s.first_steps = steps;
      s.epoch = {.steps = steps};
      std::ranges::fill(std::span(changes_).subspan(i * n_, n_), 0);
      w.relaxation.linearise(t, state(i), parameters(i));
      s.length =
          std::max(std::min(1.0, leg_growth / w.relaxation.fastest_rate()), 1e-6 * std::abs(t));
    } else {
      // Forcing that changes ever more slowly shows in the equations of a much later time.
      w.relaxation.linearise(t + telling_time * elapsed, state(i), parameters(i));
      w.relaxation.predict(elapsed, state(i), w.changes, w.times);
      if (elapsed >= least_time_ && has_settled(i, w, elapsed)) return finish(i, w.changes);
      std::ranges::copy(w.changes, &changes_[i * n_]);
      if (stalls(i, distance(i, w.changes), elapsed) || elapsed > end_of_time)
        return Verdict::not_steady;
      s.length *= std::clamp(leg_steps / std::max(taken, 1), 1.0, leg_growth);
    }
    s.end = t + s.length;
    return Verdict::goes_on;
  }

  /// A trace that grows is as near to a steady state as one that fades. So each change must also
  /// have been watched for its time constant, and have shrunk.
  bool has_settled(std::size_t i, const Workspace& w, double elapsed) const {
    const std::span y = state(i);
    for (std::size_t j = 0; j < n_; ++j) {
      const std::size_t base = j % atol_.size();
      const double tolerance = std::max(options_.rtol * std::abs(y[j]),
                                        (atol_[base] + options_.rtol * std::abs(y[base])) /
                                            w.relaxation.scale(int(j / atol_.size())));
      const double change = std::abs(w.changes[j]);
      const bool shrinks = w.times[j] <= 2 * elapsed && change < std::abs(changes_[i * n_ + j]);
      if (!(change <= newton_reach * tolerance &&
            (shrinks || telling_time * w.times[j] <= elapsed)))
        return false;
    }
    return true;
  }

  Verdict finish(std::size_t i, std::span<const double> changes) const {
    for (std::size_t j = 0; j < n_; ++j) {
      double& y = state(i)[j];
      y = j < atol_.size() && (y > 0) != (y + changes[j] > 0) ? 0 : y + changes[j];
    }
    return Verdict::steady;
  }

  /// In tolerances of the largest values so far, by which a decay to zero makes progress too.
  double distance(std::size_t i, std::span<const double> changes) {
    double largest = 0;
    for (std::size_t j = 0; j < atol_.size(); ++j) {
      double& peak = peaks_[i * n_ + j];
      peak = std::max(peak, std::abs(state(i)[j]));
      const double share = std::abs(changes[j]) / (atol_[j] + options_.rtol * peak);
      if (!(share > largest)) continue;
      largest = share;
      searches_[i].farthest = int(j);
    }
    return largest;
  }

  /// Whether an epoch has ended without bringing the system nearer, or far on in time.
  bool stalls(std::size_t i, double distance, double elapsed) {
    auto& epoch = searches_[i].epoch;
    const int steps = searches_[i].steps;
    epoch.nearest = std::min(epoch.nearest, distance);
    if (steps - epoch.steps < std::max(options_.max_steps / epochs, int(leg_steps))) return false;
    const bool stalled =
        epoch.nearest >= epoch_gain * epoch.nearest_before && elapsed < 4 * epoch.elapsed;
    epoch = {steps, elapsed, HUGE_VAL, epoch.nearest};
    return stalled;
  }

  const ModelData& m_;
  const Options& options_;
  Runs runs_;
  std::size_t n_;
  std::vector<double> atol_;
  double least_time_;
  Legs legs_;
  std::vector<NodeId> stops_, stop_order_;
  std::vector<Search> searches_;
  std::vector<double> changes_, peaks_;  ///< By system and state: as last predicted, and so far.
  std::vector<Workspace> workspaces_;
};

}  // namespace

std::vector<std::string> with_steady_event(std::vector<std::string> events) {
  events.emplace_back("steady");
  return events;
}

Report solve_steady(TrajectorySolver& solver, const Runs& runs, std::vector<double>& events,
                    const Progress& progress) {
  const FloatingPointScope scope;
  return SteadySearch(solver, runs).run(events, scope.outside(progress));
}

}  // namespace lockstep::detail
