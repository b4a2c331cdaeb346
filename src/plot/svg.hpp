// Plots as SVG: a grid of panels with labelled axes.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lockstep/method.hpp"

namespace lockstep::detail {

struct Point {
  double x, y;
};
using Path = std::vector<Point>;

struct Series {
  enum class Style { line, dashed, points, area, bars };
  std::vector<Path> paths;  ///< An area is what an odd number of them enclose.
  Style style = Style::line;
  int colour = 0;
  std::string label{};  ///< For the legend.
};

struct Axis {
  std::string label;
  /// If not set: logarithmic where the data are positive and span more than two decades or so.
  std::optional<bool> logarithmic{};
  /// If not set: what holds the data.
  std::optional<std::pair<double, double>> range{};
  /// If not empty, these name the values 0, 1, 2 and so on, in place of numbers.
  std::vector<std::string> names{};
};

struct Panel {
  Axis x, y;
  std::vector<Series> series{};
};

struct Figure {
  std::string title;
  std::vector<Panel> panels{};
  int columns = 1;
  double panel_width = 460, panel_height = 240;
};

std::string to_svg(const Figure& figure);

/// One bar for each name and series, from the top down. `values` has a row for each series.
Panel bar_chart(std::string axis, std::vector<std::string> names,
                const std::vector<std::vector<double>>& values,
                const std::vector<std::string>& labels);

/// The stability regions of a method and its embedding.
Figure stability_figure(const Method& method);

}  // namespace lockstep::detail
