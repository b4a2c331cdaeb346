#include "cli/statistics.hpp"

#include <algorithm>
#include <cmath>

#include "support/text.hpp"

namespace lockstep::cli {
namespace {

constexpr std::size_t most_panels = 12;
constexpr Index most_lines = 8, most_points = 2000;

/// Whether most of a curve's movement happens in the first fiftieth of its time.
bool starts_fast(const Path& path) {
  if (path.size() < 3 || path.front().x < 0 || path.back().x <= path.front().x) return false;
  double early = 0, all = 0;
  for (std::size_t i = 1; i < path.size(); ++i) {
    const double change = std::abs(path[i].y - path[i - 1].y);
    all += change;
    early += path[i].x <= path.back().x / 50 ? change : 0;
  }
  return early > 0.4 * all;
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

std::vector<Column> Statistics::columns() const {
  std::vector<Column> columns{{"t", Column::Kind::optional}, {"count", Column::Kind::integer}};
  for (const std::string& state : states_)
    columns.insert(columns.end(),
                   {{state + "_mean"}, {state + "_std"}, {state + "_min"}, {state + "_max"}});
  return columns;
}

void Statistics::write(TableWriter& writer) const {
  for (std::size_t time = 0; time < times_.size(); ++time) {
    if (counts_[time] == 0) continue;
    std::vector<double> row{times_[time], double(counts_[time])};
    for (const Moments& m : std::span(moments_).subspan(time * states_.size(), states_.size())) {
      row.insert(row.end(),
                 {m.mean, std::sqrt(m.squares / double(counts_[time])), m.least, m.greatest});
    }
    writer.write(row, {});
  }
}

std::vector<Series> Statistics::series(std::size_t state) const {
  Path mean, band, upper;
  for (std::size_t time = 0; time < times_.size(); ++time) {
    if (counts_[time] == 0) continue;
    const Moments& m = moments_[time * states_.size() + state];
    mean.push_back({times_[time], m.mean});
    band.push_back({times_[time], m.least});
    upper.push_back({times_[time], m.greatest});
  }
  band.insert(band.end(), upper.rbegin(), upper.rend());
  return {{{band}, Series::Style::area, 0, "least to greatest"},
          {{mean}, Series::Style::line, 0, "mean"}};
}

SolvePlot::SolvePlot(const std::vector<double>& times, const std::vector<std::string>& states,
                     Index systems, std::string swept)
    : states_(states.begin(),
              states.begin() + std::ptrdiff_t(std::min(states.size(), most_panels))),
      systems_(systems),
      swept_(std::move(swept)),
      statistics_(times, states_),
      lines_(states_.size(), std::vector<Path>(systems <= most_lines ? systems : 0)),
      labels_(lines_[0].size()),
      finals_(states_.size()) {}

void SolvePlot::add_point(Index system, double t, int save, std::span<const double> state,
                          double swept_value) {
  if (save >= 0) statistics_.add(std::size_t(save), state);
  if (systems_ > most_lines) return;
  for (std::size_t i = 0; i < states_.size(); ++i) lines_[i][system].push_back({t, state[i]});
  if (systems_ > 1)
    labels_[system] = swept_.empty() ? fmt::format("system {}", system)
                                     : fmt::format("{} = {:.6g}", swept_, swept_value);
}

void SolvePlot::add_final(Index system, double swept_value, std::span<const double> state) {
  if (system % (systems_ / most_points | 1) != 0) return;
  for (std::size_t i = 0; i < states_.size(); ++i) finals_[i].push_back({swept_value, state[i]});
}

Panel SolvePlot::trajectory_panel(std::size_t state) const {
  Panel panel{{"t"}, {states_[state]}};
  if (systems_ > most_lines) panel.series = statistics_.series(state);
  for (std::size_t system = 0; system < labels_.size(); ++system)
    panel.series.push_back(
        {{lines_[state][system]}, Series::Style::line, int(system), labels_[system]});
  return panel;
}

Figure SolvePlot::figure(const std::string& title, const SolvePlot& trajectories) const {
  Figure figure{.title = fmt::format("{}: {} system{}", title, systems_, systems_ == 1 ? "" : "s"),
                .columns = swept_.empty() ? 1 : 2,
                .panel_width = 400,
                .panel_height = 180};
  std::vector<Panel> panels;
  panels.reserve(states_.size());
  for (std::size_t i = 0; i < states_.size(); ++i)
    panels.push_back(trajectories.trajectory_panel(i));
  const bool stiff = std::ranges::any_of(panels, [](const Panel& panel) {
    return !panel.series.empty() && starts_fast(panel.series.back().paths[0]);
  });
  for (std::size_t i = 0; i < states_.size(); ++i) {
    if (stiff || &trajectories != this) panels[i].x.logarithmic = stiff;
    // Times chosen for the plot crowd near the start, where many states are tiny for no reason.
    if (&trajectories != this) panels[i].y.logarithmic = false;
    figure.panels.push_back(panels[i]);
    if (!swept_.empty())
      figure.panels.push_back(
          {{swept_}, {"final " + states_[i]}, {{{finals_[i]}, Series::Style::points}}});
  }
  return figure;
}

}  // namespace lockstep::cli
