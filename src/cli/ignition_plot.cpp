#include "cli/ignition_plot.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/text.hpp"

namespace lockstep::cli {
namespace {

constexpr std::size_t most_curves = 8, most_bars = 15;
constexpr Index most_delays = 5000, most_bar_series = 4;

Panel distribution(const Path& points) {
  std::vector<double> delays;
  for (const Point& point : points) {
    if (!std::isnan(point.y)) delays.push_back(point.y);
  }
  std::ranges::sort(delays);
  Path path;
  for (const double delay : delays)
    path.push_back({delay, double(path.size() + 1) / double(points.size())});
  return {{"ignition delay (s)", true}, {"share that has ignited", false, {{0, 1}}}, {{{path}}}};
}

}  // namespace

bool DelayPlot::wants(Index system) const { return system % (systems_ / most_delays | 1) == 0; }

void DelayPlot::add(const std::string& condition, double temperature, double delay) {
  if (!curves_.contains(condition)) order_.push_back(condition);
  curves_[condition].push_back({1000 / temperature, delay});
}

Figure DelayPlot::figure(const std::string& title, bool is_sample) {
  Panel panel{{"1000 / T (1/K)", false}, {"ignition delay (s)", true}};
  Path all;
  for (const std::string& condition : order_) {
    Path& path = curves_[condition];
    all.insert(all.end(), path.begin(), path.end());
    std::erase_if(path, [](const Point& point) { return std::isnan(point.y); });
    if (path.empty()) continue;
    std::ranges::sort(path, {}, &Point::x);
    panel.series.push_back(
        {{path},
         path.size() > 1 && !is_sample ? Series::Style::line : Series::Style::points,
         int(panel.series.size()),
         condition});
  }
  if (panel.series.size() > most_curves) panel.series = {{{all}, Series::Style::points}};
  if (is_sample &&
      std::ranges::all_of(all, [&all](const Point& point) { return point.x == all[0].x; }))
    panel = distribution(all);
  return {.title = title, .panels = {panel}, .panel_width = 520, .panel_height = 360};
}

bool SensitivityPlot::wants(Index system) { return system < most_bar_series; }

void SensitivityPlot::add(const std::string& condition, int reaction, double sensitivity) {
  if (reaction == 0) {
    labels_.push_back(condition);
    values_.emplace_back();
  }
  values_.back().push_back(std::isnan(sensitivity) ? 0 : sensitivity);
}

Figure SensitivityPlot::figure(const std::string& title, const std::string& quantity,
                               const Mechanism& mechanism) const {
  std::vector<int> ranked(mechanism.reaction_count());
  std::iota(ranked.begin(), ranked.end(), 0);
  std::ranges::stable_sort(ranked, std::greater(), [this](int j) {
    double most = 0;
    for (const std::vector<double>& of_system : values_)
      most = std::max(most, std::abs(of_system[j]));
    return most;
  });
  ranked.resize(std::min(ranked.size(), most_bars));
  std::vector<std::string> names;
  std::vector<std::vector<double>> bars(values_.size());
  for (const int j : ranked) {
    names.push_back(fmt::format("{}: {}", j + 1, mechanism.equation(j)));
    for (std::size_t k = 0; k < bars.size(); ++k) bars[k].push_back(values_[k][j]);
  }
  return {.title = title,
          .panels = {bar_chart(fmt::format("d ln({}) / d ln(k)", quantity), names, bars, labels_)},
          .panel_width = 420,
          .panel_height = double(std::max<std::size_t>(names.size(), 1) * (16 + 6 * bars.size()))};
}

}  // namespace lockstep::cli
