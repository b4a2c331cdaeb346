#include "cli/sweep_plot.hpp"

#include <algorithm>
#include <numeric>

#include "support/text.hpp"

namespace lockstep::cli {
namespace {

constexpr std::size_t most_conditions = 8, most_quantities = 6;
constexpr Index most_swept_rows = 20'000;

}  // namespace

bool SweepPlot::wants(Index system) const { return system % (systems_ / most_swept_rows | 1) == 0; }

void SweepPlot::add(const std::string& condition, double swept_value, double rise,
                    std::span<const double> values) {
  if (!curves_.contains(condition)) order_.push_back(condition);
  curves_[condition].push_back({{swept_value, rise}, {values.begin(), values.end()}});
}

Figure SweepPlot::figure(const std::string& title, std::span<const std::string> names) const {
  std::vector<double> least(names.size(), HUGE_VAL), greatest(names.size(), -HUGE_VAL);
  for (const auto& [condition, rows] : curves_) {
    for (const Row& row : rows) {
      for (std::size_t k = 0; k < names.size(); ++k) {
        least[k] = std::min(least[k], row.values[k]);
        greatest[k] = std::max(greatest[k], row.values[k]);
      }
    }
  }
  std::vector<std::size_t> shown(names.size());
  std::iota(shown.begin(), shown.end(), 0);
  if (shown.size() > most_quantities) {
    std::ranges::stable_sort(shown.begin() + 1, shown.end(), std::greater(), [&](std::size_t k) {
      return names[k] == "P" || names[k] == "density" ? 0 : greatest[k] - least[k];
    });
    shown.resize(most_quantities);
  }
  Figure figure{
      .title = title, .columns = shown.size() > 1 ? 2 : 1, .panel_width = 400, .panel_height = 180};
  const bool as_curves = order_.size() <= most_conditions;
  for (const std::size_t k : shown) {
    Panel& panel = figure.panels.emplace_back(Panel{{swept_}, {names[k], false}});
    for (const std::string& condition : order_) {
      if (as_curves || panel.series.empty())
        panel.series.push_back(
            {{{}}, Series::Style::points, int(panel.series.size()), as_curves ? condition : ""});
      Path& path = panel.series.back().paths[0];
      for (const Row& row : curves_.at(condition))
        path.push_back({row.point.residence_time, row.values[k]});
      if (!as_curves || path.size() < 2) continue;
      std::ranges::sort(path, {}, &Point::x);
      panel.series.back().style = Series::Style::line;
    }
  }
  return figure;
}

std::vector<std::string> SweepPlot::blow_outs() const {
  std::vector<std::string> lines;
  for (const std::string& condition : order_) {
    std::vector<FlamePoint> points;
    for (const Row& row : curves_.at(condition)) points.push_back(row.point);
    const auto times = find_blow_out(std::move(points));
    if (times && lines.size() < most_conditions)
      lines.push_back(
          fmt::format("the flame blows out between residence times of {:.4g} and {:.4g} s{}{}",
                      times->first, times->second, condition.empty() ? "" : ", at ", condition));
  }
  return lines;
}

}  // namespace lockstep::cli
