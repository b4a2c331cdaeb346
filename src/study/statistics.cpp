#include "study/statistics.hpp"

#include <algorithm>
#include <cmath>

namespace lockstep::detail {
namespace {

std::vector<double> followed_by(std::vector<double> times, double last) {
  times.push_back(last);
  return times;
}

}  // namespace

Statistics::Statistics(std::vector<double> times, std::vector<std::string> states)
    : times_(std::move(times)),
      states_(std::move(states)),
      counts_(times_.size()),
      moments_(times_.size() * states_.size()) {}

void Statistics::add(std::size_t time, std::span<const double> state) {
  const Index count = ++counts_[time];
  for (std::size_t i = 0; i < states_.size(); ++i) {
    // Welford's update, which does not cancel.
    Moments& m = moments_[time * states_.size() + i];
    const double value = state[i], deviation = value - m.mean;
    m.mean += deviation / double(count);
    m.squares += deviation * (value - m.mean);
    m.least = count == 1 ? value : std::min(m.least, value);
    m.greatest = count == 1 ? value : std::max(m.greatest, value);
  }
}

std::vector<std::string> Statistics::column_names() const {
  std::vector<std::string> names{"t", "count"};
  for (const std::string& state : states_)
    names.insert(names.end(), {state + "_mean", state + "_std", state + "_min", state + "_max"});
  return names;
}

std::vector<std::vector<double>> Statistics::rows() const {
  std::vector<std::vector<double>> rows;
  for (std::size_t time = 0; time < times_.size(); ++time) {
    if (counts_[time] == 0) continue;
    const auto count = double(counts_[time]);
    auto& row = rows.emplace_back(std::vector{times_[time], count});
    for (const Moments& m : std::span(moments_).subspan(time * states_.size(), states_.size()))
      row.insert(row.end(), {m.mean, std::sqrt(m.squares / count), m.least, m.greatest});
  }
  return rows;
}

Summary::Summary(std::vector<double> save_times, double end, std::vector<std::string> states)
    : Statistics(followed_by(std::move(save_times), end), std::move(states)) {}

void Summary::observe(const Waypoint& point, Status status) {
  const double end = times().back();
  if (point.save >= 0) add(std::size_t(point.save), point.state);
  else if (point.is_last && status == Status::ok && (std::isnan(end) || point.t == end))
    add(times().size() - 1, point.state);
}

Summary summarise(const Runs& runs, const ModelData& model) {
  const auto alike = [](std::span<const double> times) {
    return std::ranges::adjacent_find(times, std::not_equal_to()) == times.end();
  };
  const bool one_span =
      !runs.ends.empty() && alike(runs.starts) && alike(runs.ends) && std::isfinite(runs.ends[0]);
  Summary summary({runs.save_times.begin(), runs.save_times.end()}, one_span ? runs.ends[0] : NAN,
                  model.shown_states());
  std::vector<double> room;
  for (std::size_t i = 0; i < runs.outcomes.size(); ++i)
    visit_waypoints(runs, i, {}, [&](Waypoint point) {
      point.state = model.shown_values(point.state, room);
      summary.observe(point, runs.outcomes[i].status);
    });
  return summary;
}

}  // namespace lockstep::detail
