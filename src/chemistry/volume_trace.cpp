#include "chemistry/volume_trace.hpp"

#include <algorithm>
#include <cmath>

#include "support/column_units.hpp"
#include "support/floating_point.hpp"
#include "support/limits.hpp"
#include "support/table_reader.hpp"
#include "support/text.hpp"

namespace lockstep {

using namespace detail;

namespace {

/// The errors of a compression do not fade, and a delay feels those of T thirty times over. So a
/// piece of a trace is split where ln V has changed by this, and a step ends there.
constexpr double most_strain = 0.125;
constexpr int most_parts = 64;

/// What is wrong with a point of a trace, if anything.
std::string fault_of_point(const VolumeTrace& trace, std::size_t i) {
  const double t = trace.times[i], volume = trace.volumes[i];
  if (!std::isfinite(t)) return fmt::format("the time is {}", t);
  if (!(volume > 0 && std::isfinite(volume)))
    return fmt::format("the volume must be positive, not {}", volume);
  if (i > 0 && !(t > trace.times[i - 1]))
    return fmt::format("the times must ascend, but {} s follows {} s", t, trace.times[i - 1]);
  return "";
}

/// 0 for the time, 1 for the volume, and otherwise -1.
int trace_column(const std::string& column) {
  const auto [name, unit] = split_unit(column);
  if (name == "t" || same_but_for_case(name, "time")) return 0;
  // Without a unit of time, T is a temperature.
  if (name == "T" && unit && conversion_of(Quantity::time, *unit)) return 0;
  return same_but_for_case(name, "v") || same_but_for_case(name, "volume") ? 1 : -1;
}

}  // namespace

VolumeTrace VolumeTrace::read(const std::filesystem::path& file) {
  const FloatingPointScope scope;
  double seconds = 1;
  bool time_is_first = true;
  const auto classify = [&](const std::vector<std::string>& names) {
    std::vector<ColumnUse> uses(names.size(), ColumnUse::ignored);
    std::array<std::size_t, 2> places{};
    for (const int which : {0, 1}) {
      const auto count = std::ranges::count(names, which, trace_column);
      if (count != 1)
        refuse("a volume trace needs one column '{}', but has {}", which == 0 ? "t" : "V", count);
      places.at(which) = std::ranges::find(names, which, trace_column) - names.begin();
      uses[places.at(which)] = ColumnUse::number;
    }
    const std::string unit = split_unit(names[places[0]]).unit.value_or("");
    const auto conversion = conversion_of(Quantity::time, unit);
    if (!conversion)
      refuse("the unit {} of the column {} is not supported", quote(unit), quote(names[places[0]]));
    seconds = conversion->factor;
    time_is_first = places[0] < places[1];
    return uses;
  };
  const auto reader =
      open_table(file, {[](const std::string& name) { return trace_column(name) >= 0; }, classify});
  if (reader->rows == 0 || reader->rows > limits::list_values)
    refuse("{}: a volume trace must have from 1 to {} rows", file.string(), limits::list_values);
  VolumeTrace trace;
  TableRow row;
  for (Index i = 0; i < reader->rows; ++i) {
    reader->next(row);
    trace.times.push_back(row.numbers[time_is_first ? 0 : 1] * seconds);
    trace.volumes.push_back(row.numbers[time_is_first ? 1 : 0]);
    if (const std::string fault = fault_of_point(trace, i); !fault.empty())
      refuse("{}: {}", reader->place(), fault);
  }
  return trace;
}

void detail::check_trace(const VolumeTrace& trace) {
  if (trace.times.size() != trace.volumes.size())
    refuse("the volume trace has {} times, but {} volumes", trace.times.size(),
           trace.volumes.size());
  for (std::size_t i = 0; i < trace.times.size(); ++i) {
    if (const std::string fault = fault_of_point(trace, i); !fault.empty())
      refuse("point {} of the volume trace: {}", i, fault);
  }
}

double detail::start_of(const VolumeTrace& trace) {
  return trace.times.empty() ? 0 : std::min(trace.times[0], 0.0);
}

VolumeTables detail::place_trace(const VolumeTrace& trace, TableStore& store) {
  if (trace.times.empty()) return {};
  const auto& [t, v] = trace;
  std::vector<double> times{0}, volumes{0};
  for (std::size_t i = 0; i < t.size(); ++i) {
    // A point within a level stretch would only cost a step.
    if (i > 0 && v[i - 1] == v[i] && (i + 1 == t.size() || v[i + 1] == v[i])) continue;
    const int parts =
        i == 0 ? 1 : int(std::ceil(std::abs(std::log(v[i]) - std::log(v[i - 1])) / most_strain));
    for (int k = 1; k < std::min(parts, most_parts); ++k) {
      const double volume = v[i - 1] *
                            std::pow(v[i] / v[i - 1], double(k) / std::min(parts, most_parts)),
                   time = std::lerp(t[i - 1], t[i], (volume - v[i - 1]) / (v[i] - v[i - 1]));
      if (!(time > times.back() && time < t[i])) continue;
      times.push_back(time);
      volumes.push_back(volume / v[0]);
    }
    times.push_back(t[i]);
    volumes.push_back(v[i] / v[0]);
  }
  times[0] = volumes[0] = double(times.size() - 1);
  return {store.place(times), store.place(volumes)};
}

}  // namespace lockstep
