#include "cli/solve_plot.hpp"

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

std::vector<Series> band_and_mean(const Statistics& statistics, std::size_t state) {
  Path mean, band, upper;
  for (std::size_t time = 0; time < statistics.times().size(); ++time) {
    if (statistics.count(time) == 0) continue;
    const double t = statistics.times()[time];
    const Statistics::Moments& m = statistics.moments(time, state);
    mean.push_back({t, m.mean});
    band.push_back({t, m.least});
    upper.push_back({t, m.greatest});
  }
  band.insert(band.end(), upper.rbegin(), upper.rend());
  return {{{band}, Series::Style::area, 0, "least to greatest"},
          {{mean}, Series::Style::line, 0, "mean"}};
}

}  // namespace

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
  if (systems_ > most_lines) panel.series = band_and_mean(statistics_, state);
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
