#include <algorithm>
#include <cmath>

#include "lockstep/stability.hpp"
#include "plot/svg.hpp"

namespace lockstep::detail {
namespace {

/// Curves beyond this are not allowed to shrink the interesting part to a dot.
constexpr double widest_view = 60;

struct Bounds {
  double left = -1, right = 1, top = 1;

  void include(const Path& path) {
    // Nor are the specks around distant zeros of R.
    if (std::ranges::all_of(path, [&](const Point& p) {
          return std::hypot(p.x - path[0].x, p.y - path[0].y) < 0.02 * std::hypot(p.x, p.y);
        }))
      return;

    if (std::ranges::any_of(path,
                            [](const Point& p) { return std::hypot(p.x, p.y) > widest_view; })) {
      *this = {std::min(left, -6.0), std::max(right, 6.0), std::max(top, 6.0)};
      return;
    }
    for (const Point& p : path)
      *this = {std::min(left, p.x), std::max(right, p.x), std::max(top, std::abs(p.y))};
  }
};

void add_region(const Stability& stability, int colour, const std::string& name, Panel& panel,
                Bounds& bounds) {
  constexpr double far = 2e4;
  Series edge{
      {}, colour == 0 ? Series::Style::line : Series::Style::dashed, colour, name + ": |R| = 1"};
  Series region{{}, Series::Style::area, colour, name + ": stable"};
  bool open = false;
  for (const auto& curve : stability.boundary()) {
    Path path;
    for (const auto& z : curve) path.push_back({z.real(), z.imag()});
    bounds.include(path);
    edge.paths.push_back(path);
    if (curve.front() != curve.back()) {
      // A curve that runs to infinity is closed around the side that is stable.
      const double side = std::abs(stability({-far, 0})) <= 1 ? -far : far;
      path.insert(path.end(), {{side, path.back().y}, {side, path.front().y}});
      open = true;
    }
    region.paths.push_back(path);
  }
  if (!open && std::abs(stability.at_infinity()) < 1)
    region.paths.push_back({{-1e3, -1e3}, {1e3, -1e3}, {1e3, 1e3}, {-1e3, 1e3}});
  panel.series.insert(panel.series.end(), {region, edge});
}

}  // namespace

Figure stability_figure(const Method& method) {
  Panel panel{{"Re z", false}, {"Im z", false}};
  Bounds bounds;
  add_region(Stability(method), 0, "method", panel, bounds);
  if (!method.bhat.empty())
    add_region(Stability(method, Stability::Of::embedding), 1, "embedding", panel, bounds);
  const double middle = (bounds.left + bounds.right) / 2,
               half = 1.2 * std::max((bounds.right - bounds.left) / 2, bounds.top);
  panel.x.range = {middle - half, middle + half};
  panel.y.range = {-half, half};
  return {.title = method.name, .panels = {panel}, .panel_width = 380, .panel_height = 380};
}

}  // namespace lockstep::detail
