#include "model/reading/series.hpp"

#include <algorithm>
#include <cmath>

#include "support/limits.hpp"
#include "support/table_reader.hpp"

namespace lockstep::detail {
namespace {

struct Points {
  std::vector<double> times, values;
};

/// The table of a series, and the names of its two columns.
struct SeriesSource {
  std::string file, encoding, time, value;

  SeriesSource(const Yaml& name, const Yaml& entry)
      : file(entry["file"].text()),
        encoding(entry["encoding"] ? entry["encoding"].text() : ""),
        time(entry["t"] ? entry["t"].text() : "t"),
        value((entry["values"] ? entry["values"] : name).text()) {}
  std::array<std::string, 3> table() const { return {file, encoding, time}; }
};

/// Reads each table once, for all the series that it has.
class SeriesTables {
 public:
  SeriesTables(const Yaml& section, std::filesystem::path folder,
               std::vector<std::string>& warnings)
      : folder_(std::move(folder)), warnings_(warnings) {
    for (const auto& [name, entry] : section.pairs()) {
      entry.allow({"file", "t", "values", "interpolation", "encoding"});
      if (!entry["file"]) continue;
      const SeriesSource source(name, entry);
      tables_[source.table()].wanted.insert(source.value);
    }
  }

  /// A row whose value is empty or NaN is a gap in the measurements, and is left out.
  Points points(const SeriesSource& source) {
    Table& table = tables_.at(source.table());
    const std::string file = (folder_ / source.file).string();
    // One whose column was missing reads the table again, to be told so.
    if (!table.columns.contains(source.value)) read(source, table);
    const std::vector<double>& values = table.columns.at(source.value);
    Points points;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (!std::isfinite(table.times[i]) || std::isinf(values[i]))
        refuse("{}: row {} is not finite", file, i + 1);
      if (std::isnan(values[i])) continue;
      points.times.push_back(table.times[i]);
      points.values.push_back(values[i]);
    }
    if (const std::size_t gaps = values.size() - points.times.size(); gaps > 0)
      warnings_.push_back(
          fmt::format("{}: the column {} has no value in {} of its rows, which are left out", file,
                      quote(source.value), gaps));
    return points;
  }

 private:
  struct Table {
    std::set<std::string> wanted;
    std::vector<double> times;
    std::map<std::string, std::vector<double>> columns;
  };

  void read(const SeriesSource& source, Table& table) {
    std::set<std::string> known{lower(source.time)};
    for (const std::string& name : table.wanted) known.insert(lower(name));
    // By each column that is read, where its numbers go.
    std::multimap<int, std::vector<double>*> targets;
    const auto classify = [&](const std::vector<std::string>& names) {
      const auto column = [&names](const std::string& name, std::string_view key) {
        const int found = find_name(name, names);
        if (found < 0)
          refuse("there is no column {}{} (the series' key '{}' can name another)", quote(name),
                 suggestion(name, names), key);
        return found;
      };
      const int time = column(source.time, "t");
      if (column(source.value, "values") == time)
        refuse("the times and the values are the same column");
      std::vector<ColumnUse> uses(names.size(), ColumnUse::ignored);
      uses[time] = ColumnUse::number;
      targets.emplace(time, &table.times);
      for (const std::string& name : table.wanted) {
        const int found = find_name(name, names);
        if (found < 0 || found == time) continue;
        uses[found] = ColumnUse::number_or_gap;
        targets.emplace(found, &table.columns[name]);
      }
      return uses;
    };
    const std::filesystem::path file = folder_ / source.file;
    const auto reader = open_table(
        file, {[&known](const std::string& name) { return known.contains(lower(name)); }, classify},
        source.encoding);
    if (std::size_t(reader->rows) > limits::table_values)
      refuse("{}: the table has more than the limit of {} rows", file.string(),
             limits::table_values);
    warnings_.insert(warnings_.end(), reader->warnings.begin(), reader->warnings.end());
    TableRow row;
    for (Index i = 0; i < reader->rows; ++i) {
      reader->next(row);
      int last = -1, cell = -1;
      for (const auto& [column, target] : targets) {
        cell += int(std::exchange(last, column) != column);
        target->push_back(row.numbers[cell]);
      }
    }
  }

  std::filesystem::path folder_;
  std::vector<std::string>& warnings_;
  std::map<std::array<std::string, 3>, Table> tables_;
};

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

Curve add_series(const Points& points, bool linear, ModelData& model) {
  if (points.times.size() != points.values.size())
    refuse("the series has {} times, but {} values", points.times.size(), points.values.size());
  if (points.times.empty()) refuse("the series has no points");
  const Pieces pieces(points, linear);
  Graph& g = model.graph;
  const std::vector<double>& jumping = linear ? pieces.slopes : pieces.values;
  std::vector<double> variation{0};
  for (std::size_t i = 1; i < jumping.size(); ++i)
    variation.push_back(variation.back() + std::abs(jumping[i] - jumping[i - 1]));
  return {g.add_table(pieces.times), g.add_table(pieces.values),
          linear ? g.add_table(pieces.slopes) : -1, g.add_table(variation)};
}

Curve read_one(const Yaml& name, const Yaml& entry, SeriesTables& tables, ModelData& model) {
  const Yaml kind = entry["interpolation"];
  const std::string word = kind ? kind.text() : "linear";
  const bool linear = (kind ? kind : name).located([&] {
    return option_choice("interpolation", word, {"linear", "step"});
  }) == 0;
  Points points;
  if (const Yaml file = entry["file"]) {
    const SeriesSource source(name, entry);
    points = file.located([&] { return tables.points(source); });
  } else if (entry["encoding"]) {
    entry["encoding"].fail("'encoding' needs 'file'");
  } else {
    points = {entry.required("t").numbers(), entry.required("values").numbers()};
  }
  return name.located([&] { return add_series(points, linear, model); });
}

}  // namespace

std::vector<Curve> read_series(const Yaml& section, const std::filesystem::path& folder,
                               ModelData& model) {
  SeriesTables tables(section, folder, model.warnings);
  std::vector<Curve> curves;
  for (const auto& [name, entry] : section.pairs())
    curves.push_back(read_one(name, entry, tables, model));
  return curves;
}

}  // namespace lockstep::detail
