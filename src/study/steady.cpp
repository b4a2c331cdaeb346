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
/// The most that a quiet leg changes a state.
constexpr double quiet_atols = 1000, quiet_share = 1e-3;
/// What has fallen to this share of its peak, and still falls, has vanished.
constexpr double remnant = 1e-25;
/// The ratio of two time scales up to which rounding cannot hide the slower.
constexpr double resolved_stiffness = 1e12;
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
        before_(runs.states.size()),
        peaks_(runs.states.size()),
        growth_(runs.states.size()) {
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
    double drift = 0;            ///< Of its totals, when last seen.
    int falls = 0;               ///< How often in a row that has fallen.
    struct {
      int steps = 0;
      double elapsed = 0, nearest = HUGE_VAL, nearest_before = HUGE_VAL;
    } epoch;
  };
  /// A thread's own.
  struct Workspace {
    Relaxation relaxation;
    std::vector<Relaxation::Outlook> outlooks;
    std::vector<double> values{}, state{};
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
      workspaces_.push_back({Relaxation(m_), std::vector<Relaxation::Outlook>(n_)});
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
    note_growth(i, elapsed);
    if (s.length == 0) {
      if (s.first_steps < 0) s.first_steps = steps;
      s.epoch = {.steps = steps};
      const double rate = w.relaxation.fastest_rate(t, state(i), parameters(i));
      s.length = std::max(std::min(1.0, leg_growth / rate), 1e-6 * std::abs(t));
    } else {
      // Another short leg costs less than Newton's step, so that waits for a quiet one.
      if (taken >= leg_steps / 2 || elapsed > end_of_time || was_quiet(i)) {
        // Forcing that changes ever more slowly shows in the equations of a much later time.
        w.relaxation.linearise(t + telling_time * elapsed, without_remnants(i, w), parameters(i));
        const double drift = w.relaxation.predict(
            elapsed, state(i), std::span(growth_).subspan(i * n_, n_), w.outlooks);
        // The end of a transient can make a lasting drift seem to fall, but only once.
        s.falls = drift < std::exchange(s.drift, drift) ? s.falls + 1 : 0;
        if (elapsed >= least_time_ && (drift == 0 || s.falls > 1) && has_settled(i, w, elapsed))
          return finish(i, w);
        if (stalls(i, distance(i, w), elapsed) || elapsed > end_of_time) return Verdict::not_steady;
      }
      s.length *= std::clamp(leg_steps / std::max(taken, 1), 1.0, leg_growth);
    }
    std::ranges::copy(state(i), &before_[i * n_]);
    s.end = t + s.length;
    return Verdict::goes_on;
  }

  double quiet_change(std::size_t j, double y) const {
    return quiet_atols * atol_[j] +
           std::max(quiet_share, newton_reach * options_.rtol) * std::abs(y);
  }
  bool was_quiet(std::size_t i) const {
    for (std::size_t j = 0; j < atol_.size(); ++j) {
      const double y = state(i)[j];
      if (std::abs(y - before_[i * n_ + j]) > quiet_change(j, y)) return false;
    }
    return true;
  }

  /// A trace that grows is as near to a steady state as one that fades. So each change must also be
  /// the lesser rest of what the last leg did, or else have been watched for long enough.
  bool has_settled(std::size_t i, const Workspace& w, double elapsed) const {
    const std::span y = state(i);
    for (std::size_t j = 0; j < n_; ++j) {
      const std::size_t base = j % atol_.size();
      const double tolerance = std::max(options_.rtol * std::abs(y[j]),
                                        (atol_[base] + options_.rtol * std::abs(y[base])) /
                                            w.relaxation.scale(int(j / atol_.size())));
      const double change = std::abs(w.outlooks[j].change.value);
      const bool fades = (y[j] - before_[i * n_ + j]) / w.outlooks[j].change.value > 1;
      if (!(change <= newton_reach * tolerance &&
            (fades || telling_time * w.outlooks[j].time <= elapsed)))
        return false;
    }
    return true;
  }

  /// An accumulation seems to stop once its source is lost in the rounding of what it has grown to.
  /// It has then grown for longer than a double resolves, and Newton's step is mere noise.
  bool ends_by_rounding(std::size_t i, const Workspace& w) {
    const std::span y = state(i), growth = std::span(growth_).subspan(i * n_, atol_.size());
    bool is_blind = false;
    for (std::size_t j = 0; j < atol_.size(); ++j)
      is_blind =
          is_blind || w.outlooks[j].change.noise() > std::abs(y[j]) / 4 + newton_reach * atol_[j];
    const auto longest = std::ranges::max_element(growth);
    searches_[i].farthest = int(longest - growth.begin());
    return is_blind && *longest * w.relaxation.gross_rate() > resolved_stiffness;
  }

  /// Where the steady states form a continuum, the Jacobian of a vanishing trace makes Newton's
  /// step arbitrary. So the test is of the state without those.
  std::span<double> without_remnants(std::size_t i, Workspace& w) const {
    w.state.assign(state(i).begin(), state(i).end());
    for (std::size_t j = 0; j < atol_.size(); ++j) {
      const double size = std::abs(w.state[j]);
      const double before = std::abs(before_[i * n_ + j]);
      const bool falls = 2 * size < before || (size <= before && size <= least_size<double>());
      if (falls && size < remnant * peaks_[i * n_ + j]) w.state[j] = 0;
    }
    return w.state;
  }

  Verdict finish(std::size_t i, const Workspace& w) {
    if (ends_by_rounding(i, w)) return Verdict::not_steady;
    const std::span y = state(i);
    for (std::size_t j = 0; j < n_; ++j) {
      const double rest = y[j] + w.outlooks[j].change.value;
      y[j] = j < atol_.size() && (y[j] > 0) != (rest > 0) ? 0 : rest;
    }
    return Verdict::steady;
  }

  void note_growth(std::size_t i, double elapsed) {
    for (std::size_t j = 0; j < atol_.size(); ++j) {
      const double size = std::abs(state(i)[j]);
      double& peak = peaks_[i * n_ + j];
      if (size - peak > quiet_change(j, size)) growth_[i * n_ + j] = elapsed;
      peak = std::max(peak, size);
    }
  }

  /// In tolerances of the largest values so far, by which a decay to zero makes progress too.
  double distance(std::size_t i, const Workspace& w) {
    double largest = 0;
    for (std::size_t j = 0; j < atol_.size(); ++j) {
      const double share =
          std::abs(w.outlooks[j].change.value) / (atol_[j] + options_.rtol * peaks_[i * n_ + j]);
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
  /// By system and state: the value before the leg, the largest, and the time until that was
  /// reached.
  std::vector<double> before_, peaks_, growth_;
  std::vector<Workspace> workspaces_;
};

}  // namespace

std::vector<std::string> with_steady_event(std::vector<std::string> events) {
  events.emplace_back("steady");
  return events;
}

Model with_kept_signs(const Model& model) {
  ModelData data = ModelAccess::data(model);
  for (unsigned& kind : data.kinds) kind |= (kind & keeps_sign) != 0 ? unsigned{compared} : 0;
  return ModelAccess::make(std::move(data));
}

Report solve_steady(TrajectorySolver& solver, const Runs& runs, std::vector<double>& events,
                    const Progress& progress) {
  const FloatingPointScope scope;
  return SteadySearch(solver, runs).run(events, scope.outside(progress));
}

}  // namespace lockstep::detail
