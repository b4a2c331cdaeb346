#include "plot/svg.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/input_file.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// Okabe and Ito's palette, which most colour-blind readers can tell apart.
constexpr std::array<const char*, 8> palette{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                             "#e69f00", "#56b4e9", "#000000", "#888888"};
constexpr double left_margin = 84, right_margin = 24, top_margin = 14, bottom_margin = 50,
                 title_height = 34, legend_row = 18;
/// A logarithmic axis shows at most this many decades below its largest value.
constexpr double most_decades = 16;

std::string escaped(const std::string& text) {
  std::string out;
  for (const char c : to_utf8(text)) {
    if (c == '&' || c == '<' || c == '>' || c == '"') out += fmt::format("&#{};", int(c));
    else out += c >= 0 && c < ' ' ? ' ' : c;
  }
  return out;
}

std::string text_at(double x, double y, std::string_view anchor, const std::string& text,
                    std::string_view more = "") {
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\"{}>{}</text>\n", x, y,
                     anchor, more, escaped(text));
}

/// Maps an axis's values onto [0, 1].
class Scale {
 public:
  Scale(const Axis& axis, const Panel& panel, double Point::* coordinate) : names_(axis.names) {
    std::vector<double> values;
    for (const Series& series : panel.series) {
      for (const Path& path : series.paths) {
        for (const Point& point : path) values.push_back(point.*coordinate);
      }
    }
    std::erase_if(values, [](double value) { return !(std::abs(value) < 1e300); });
    std::ranges::sort(values);
    const std::span<const double> positive(std::ranges::upper_bound(values, 0.0), values.end());
    // Where most of the points would be squeezed against the low end of a linear axis.
    const bool suits = !positive.empty() && values.front() >= 0 &&
                       positive.size() * 10 >= values.size() * 7 &&
                       positive.back() > 30 * positive[positive.size() / 5];
    logarithmic_ = !positive.empty() && axis.logarithmic.value_or(suits);
    if (!values.empty()) {
      high_ = transformed(values.back());
      low_ = logarithmic_ ? std::max(transformed(positive.front()), high_ - most_decades)
                          : values.front();
    }
    const double margin = high_ - low_ > 1e-9 * std::abs(high_) + 1e-300
                              ? 0.03 * (high_ - low_)
                              : std::max(0.05 * std::abs(high_), high_ == 0 ? 1 : 1e-290);
    low_ = axis.range ? transformed(axis.range->first) : low_ - margin;
    high_ = axis.range ? transformed(axis.range->second) : high_ + margin;
  }

  double operator()(double value) const { return (transformed(value) - low_) / (high_ - low_); }
  bool shows(double value) const { return std::isfinite((*this)(value)); }

  std::vector<std::pair<double, std::string>> ticks() const {
    std::vector<std::pair<double, std::string>> result;
    result.reserve(names_.size());
    for (const std::string& name : names_) result.emplace_back(result.size(), name);
    if (!result.empty()) return result;
    const bool decades = logarithmic_ && high_ - low_ >= 2;
    const double low = logarithmic_ && !decades ? std::pow(10, low_) : low_,
                 high = logarithmic_ && !decades ? std::pow(10, high_) : high_;
    const double rough = (high - low) / 7, unit = std::pow(10, std::floor(std::log10(rough)));
    const double step = std::max(unit * (rough <= unit       ? 1
                                         : rough <= 2 * unit ? 2
                                         : rough <= 5 * unit ? 5
                                                             : 10),
                                 decades ? 1.0 : 0.0);
    for (int i = 0; i < 12; ++i) {
      const double value = (std::ceil(low / step) + i) * step + 0.0;
      if (!(value <= high)) break;
      result.emplace_back(
          decades ? std::pow(10, value) : value,
          decades ? fmt::format("1e{}", int(value)) : fmt::format("{:.10g}", value));
    }
    return result;
  }

 private:
  double transformed(double value) const { return logarithmic_ ? std::log10(value) : value; }

  const std::vector<std::string>& names_;
  bool logarithmic_;
  double low_ = 0, high_ = 1;
};

std::string paint(const Series& series) {
  const char* colour = palette.at(std::size_t(series.colour) % palette.size());
  if (series.style == Series::Style::bars) return fmt::format(R"(fill="{}")", colour);
  if (series.style == Series::Style::area)
    return fmt::format(R"(fill="{}" fill-opacity="0.22" fill-rule="evenodd")", colour);
  return fmt::format(
      R"(fill="none" stroke="{}" stroke-linecap="round" stroke-linejoin="round" stroke-width="{}"{})",
      colour, series.style == Series::Style::points ? 4 : 1.6,
      series.style == Series::Style::dashed ? R"( stroke-dasharray="5 4")" : "");
}

std::string draw(const Series& series, const Scale& x, const Scale& y, double width,
                 double height) {
  const bool area = series.style == Series::Style::area;
  std::string data;
  for (const Path& path : series.paths) {
    bool joined = false;
    for (const Point& point : path) {
      // A band that reaches zero runs to the foot of a logarithmic axis.
      const bool grounded = area && point.y == 0 && !y.shows(point.y);
      if (!x.shows(point.x) || !(y.shows(point.y) || grounded)) {
        joined = joined && area;
        continue;
      }
      data += fmt::format("{}{:.1f} {:.1f}", joined ? 'L' : 'M', x(point.x) * width,
                          grounded ? height : (1 - y(point.y)) * height);
      joined = series.style != Series::Style::points && path.size() > 1;
      if (!joined) data += "h0.01";
    }
  }
  return data.empty() ? "" : fmt::format("<path {} d=\"{}\"/>\n", paint(series), data);
}

std::string draw(const Panel& panel, double width, double height) {
  const Scale x(panel.x, panel, &Point::x), y(panel.y, panel, &Point::y);
  const auto grid = [](double value) { return value == 0 ? "#999" : "#e6e6e6"; };
  std::string out;
  for (const auto& [value, label] : x.ticks()) {
    out += fmt::format("<path stroke=\"{}\" d=\"M{:.1f} 0v{}\"/>", grid(value), x(value) * width,
                       height) +
           text_at(x(value) * width, height + 16, "middle", label);
  }
  for (const auto& [value, label] : y.ticks()) {
    const double level = (1 - y(value)) * height;
    out += fmt::format("<path stroke=\"{}\" d=\"M0 {:.1f}h{}\"/>",
                       grid(panel.y.names.empty() ? value : 1), level, width) +
           text_at(-6, level + 4, "end", label);
  }
  // An inner <svg> clips what it holds.
  out += fmt::format("<svg width=\"{}\" height=\"{}\">\n", width, height);
  for (const Series& series : panel.series) out += draw(series, x, y, width, height);
  out += fmt::format("</svg>\n<rect width=\"{}\" height=\"{}\" fill=\"none\" stroke=\"#333\"/>\n",
                     width, height);
  return out + text_at(width / 2, height + 36, "middle", panel.x.label) +
         text_at(-height / 2, -66, "middle", panel.y.label, R"svg( transform="rotate(-90)")svg");
}

}  // namespace

Panel bar_chart(std::string axis, std::vector<std::string> names,
                const std::vector<std::vector<double>>& values,
                const std::vector<std::string>& labels) {
  constexpr double filled = 0.8;
  const double thickness = filled / double(values.size());
  Panel panel{{std::move(axis), false},
              {"", false, {{double(names.size()) - 0.4, -0.6}}, std::move(names)}};
  for (std::size_t k = 0; k < values.size(); ++k) {
    Series bars{{}, Series::Style::bars, int(k), labels[k]};
    for (std::size_t i = 0; i < values[k].size(); ++i) {
      const double top = double(i) - filled / 2 + double(k) * thickness, x = values[k][i];
      bars.paths.push_back({{0, top}, {x, top}, {x, top + thickness}, {0, top + thickness}});
    }
    panel.series.push_back(std::move(bars));
  }
  return panel;
}

std::string to_svg(const Figure& figure) {
  constexpr double letter_width = 7.6;
  double left = left_margin;
  for (const Panel& panel : figure.panels) {
    for (const std::string& name : panel.y.names)
      left = std::max(left, 16 + letter_width * double(name.size()));
  }
  const double cell_width = figure.panel_width + left + right_margin,
               cell_height = figure.panel_height + top_margin + bottom_margin;
  const double width = cell_width * figure.columns;

  // One legend above all the panels, with each label once.
  std::string body =
      text_at(width / 2, 22, "middle", figure.title, R"( font-size="15" font-weight="bold")");
  std::vector<std::string> seen{""};
  Point at{left_margin, title_height};
  for (const Panel& panel : figure.panels) {
    for (const Series& series : panel.series) {
      if (std::ranges::find(seen, series.label) != seen.end()) continue;
      seen.push_back(series.label);
      const double length = 44 + 6.6 * double(series.label.size());
      if (at.x > left_margin && at.x + length > width) at = {left_margin, at.y + legend_row};
      const char* mark = series.style >= Series::Style::area     ? "m0 -5h22v10h-22z"
                         : series.style == Series::Style::points ? "m11 0h0.01"
                                                                 : "h22";
      body +=
          fmt::format("<path {} d=\"M{:.1f} {:.1f}{}\"/>", paint(series), at.x, at.y + 8, mark) +
          text_at(at.x + 28, at.y + 12, "start", series.label);
      at.x += length;
    }
  }
  const double top = at.y + (seen.size() > 1 ? legend_row : 0);
  double height = top;
  for (int i = 0; i < int(figure.panels.size()); ++i) {
    const int row = i / figure.columns, column = i % figure.columns;
    body += fmt::format("<g transform=\"translate({} {})\">\n{}</g>\n", column * cell_width + left,
                        top + row * cell_height + top_margin,
                        draw(figure.panels[i], figure.panel_width, figure.panel_height));
    height = top + (row + 1) * cell_height;
  }
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0}\" height=\"{1}\" viewBox=\"0 0 {0} "
      "{1}\" font-family=\"sans-serif\" font-size=\"12\">\n"
      "<rect width=\"{0}\" height=\"{1}\" fill=\"white\"/>\n{2}</svg>\n",
      width, height, body);
}

}  // namespace lockstep::detail
