#include "model/reading/series.hpp"

#include <algorithm>
#include <cmath>

#include "model/graph/term.hpp"
#include "support/limits.hpp"
#include "support/table_reader.hpp"

namespace lockstep::detail {
namespace {

struct Points {
  std::vector<double> times, values;
};

/// A row whose value is empty or NaN is a gap in the measurements, and is left out.
Points read_points(const std::filesystem::path& file, const std::string& time_name,
                   const std::string& value_name, std::vector<std::string>& warnings) {
  bool time_first = true;
  const auto recognises = [&](const std::string& name) {
    return same_but_for_case(name, time_name) || same_but_for_case(name, value_name);
  };
  const auto classify = [&](const std::vector<std::string>& names) {
    const auto column = [&names](const std::string& name, std::string_view key) {
      const int found = find_name(name, names);
      if (found < 0)
        refuse("there is no column {}{} (the series' key '{}' can name another)", quote(name),
               suggestion(name, names), key);
      return found;
    };
    const int time = column(time_name, "t"), value = column(value_name, "values");
    if (time == value) refuse("the times and the values are the same column");
    time_first = time < value;
    std::vector<ColumnUse> uses(names.size(), ColumnUse::ignored);
    uses[time] = ColumnUse::number;
    uses[value] = ColumnUse::number_or_gap;
    return uses;
  };
  const auto table = open_table(file, {recognises, classify});
  if (std::size_t(table->rows) > limits::table_values)
    refuse("{}: the table has more than the limit of {} rows", file.string(), limits::table_values);
  warnings.insert(warnings.end(), table->warnings.begin(), table->warnings.end());
  Points points;
  TableRow row;
  for (Index i = 0; i < table->rows; ++i) {
    table->next(row);
    const double t = row.numbers[time_first ? 0 : 1], value = row.numbers[time_first ? 1 : 0];
    if (!std::isfinite(t) || std::isinf(value))
      refuse("{}: row {} is not finite", file.string(), i + 1);
    if (std::isnan(value)) continue;
    points.times.push_back(t);
    points.values.push_back(value);
  }
  if (const Index gaps = table->rows - std::ssize(points.times); gaps > 0)
    warnings.push_back(
        fmt::format("{}: the column {} has no value in {} of its rows, which are left out",
                    file.string(), quote(value_name), gaps));
  return points;
}

/// Piece i lies before time i, and the last one after them all.
struct Pieces {
  std::vector<double> times, values, slopes;

  /// A point at which nothing changes would only cost steps, and is left out.
  Pieces(const Points& points, bool linear) : values{points.values[0]}, slopes{0} {
    const auto& [t, v] = points;
    for (std::size_t i = 0; i < t.size(); ++i) {
      const bool last = i + 1 == t.size();
      if (!last && !(t[i] < t[i + 1]))
        refuse("the times must ascend, but {} follows {}", t[i + 1], t[i]);
      const double slope = linear && !last ? (v[i + 1] - v[i]) / (t[i + 1] - t[i]) : 0;
      if (i > 0 && slope == slopes.back() && (linear || v[i] == values.back())) continue;
      times.push_back(t[i]);
      values.push_back(v[i]);
      slopes.push_back(slope);
    }
  }
};

NodeId add_series(const Points& points, bool linear, ModelData& model) {
  if (points.times.size() != points.values.size())
    refuse("the series has {} times, but {} values", points.times.size(), points.values.size());
  if (points.times.empty()) refuse("the series has no points");
  const Pieces pieces(points, linear);
  Graph& g = model.graph;
  const int times = g.add_table(pieces.times);
  const Term t{&g, g.leaf(Op::time)}, piece{&g, g.look_up(Op::locate, times, t.id)};
  const auto of = [&g](int table, Term index) {
    return Term{&g, g.look_up(Op::entry, table, index.id)};
  };
  // The neighbours of t, whether or not it is a point itself.
  for (const double back : {0, 1, 2}) model.knots.push_back(of(times, piece - back).id);
  model.knot_count += pieces.times.size();
  const Term value = of(g.add_table(pieces.values), piece);
  if (!linear) return value.id;
  const Term slope = of(g.add_table(pieces.slopes), piece);
  return (value + slope * (t - of(times, piece - 1))).id;
}

}  // namespace

NodeId read_series(const Yaml& name, const Yaml& entry, const std::filesystem::path& folder,
                   ModelData& model) {
  entry.allow({"file", "t", "values", "interpolation"});
  const Yaml kind = entry["interpolation"];
  const std::string word = kind ? kind.text() : "linear";
  const bool linear = (kind ? kind : name).located([&] {
    return option_choice("interpolation", word, {"linear", "step"});
  }) == 0;
  Points points;
  if (const Yaml file = entry["file"]) {
    const std::filesystem::path path = folder / file.text();
    const std::string time = entry["t"] ? entry["t"].text() : "t",
                      value = (entry["values"] ? entry["values"] : name).text();
    points = file.located([&] { return read_points(path, time, value, model.warnings); });
  } else {
    points = {entry.required("t").numbers(), entry.required("values").numbers()};
  }
  return name.located([&] { return add_series(points, linear, model); });
}

}  // namespace lockstep::detail
