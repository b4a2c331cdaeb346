#include "study/cells.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "chemistry/compiled.hpp"
#include "chemistry/reactor_access.hpp"
#include "chemistry/volume_trace.hpp"
#include "lockstep/detail/chemistry/cell_fields.hpp"
#include "solve/views.hpp"
#include "support/floating_point.hpp"

namespace lockstep::detail {
namespace {

/// Over that at the start, for a cell that began with this row.
double volume_at(const Tables<double>& tables, VolumeTables trace, std::span<const double> start,
                 double pressure_rise, double t) {
  if (pressure_rise == 0) {
    const VolumeTables::Piece piece = trace.piece_at(t);
    return piece.volume + piece.slope * (t - piece.time);
  }
  std::vector<double> moles(tables.species);
  for (int k = 0; k < tables.species; ++k) moles[k] = start[3 + k] * tables.inverse_weights[k];
  return FrozenGas<double, Solo<>, const double*>{tables, moles.data()}
      .compressed(start[0], pressure_rise, t)
      .volume;
}

}  // namespace

CellRemark complete_cell(const Mechanism& mechanism, CellForm form, double temperature,
                         double& pressure, double& density, std::span<double> fractions) {
  // Wide enough for values that a spreadsheet has rounded to six digits.
  constexpr double agreement = 2e-5, silent_normalisation = 1e-6;
  const Tables<double>& tables = MechanismAccess::data(mechanism)->tables;
  const double stated = std::accumulate(fractions.begin(), fractions.end(), 0.0);
  for (int k = 0; form.by_moles && k < tables.species; ++k) fractions[k] *= tables.weights[k];
  const double sum = std::accumulate(fractions.begin(), fractions.end(), 0.0);
  const bool usable = sum > 0 && std::isfinite(sum);
  // A sum that is 1 but for rounding is left alone, so that a result reads back to the same bits.
  if (usable && std::abs(sum - 1) > 1e-14) {
    for (double& fraction : fractions) fraction /= sum;
  }

  const double per_pascal = gas_density(tables, temperature, 1, fractions);
  if (!form.has_pressure) pressure = density / per_pascal;
  if (!form.has_density) density = pressure * per_pascal;
  if (usable && temperature > 0 && form.has_pressure && form.has_density &&
      !(std::abs(pressure * per_pascal / density - 1) <= agreement))
    return CellRemark::disagrees;
  return usable && std::abs(stated - 1) > silent_normalisation ? CellRemark::normalised
                                                               : CellRemark::none;
}

void Vessels::append(const Vessels& from, std::size_t system) {
  for (int k = 0; k < count; ++k) {
    if (!from.values.at(k).empty()) values.at(k).push_back(from.values.at(k)[system]);
  }
}

void Vessels::give(Cells& cells) const {
  constexpr std::array members{&Cells::pressure_rise, &Cells::heat_loss, &Cells::wall_temperature,
                               &Cells::residence_time};
  for (int k = 0; k < count; ++k) {
    if (!values.at(k).empty()) cells.*members.at(k) = values.at(k);
  }
}

Report advance_rows(Reactor& reactor, const Runs& runs, const Progress& progress,
                    const Vessels& vessels, std::span<const double> feeds) {
  const FloatingPointScope scope;
  const Index count = std::ssize(runs.outcomes), saves = std::ssize(runs.save_times),
              n = reactor.mechanism().species_count(), width = 3 + n;
  if (count == 0) return {};
  const auto view = [&](auto rows, int offset) {
    return rows.empty() ? View() : View::strided(&rows[offset], count, width);
  };
  Cells cells{.temperature = view(runs.states, 0),
              .pressure = view(runs.states, 1),
              .density = view(runs.states, 2),
              .mass_fractions = view(runs.states, 3),
              .outcomes = runs.outcomes,
              .rate_multipliers = runs.parameters.empty() ? View() : runs.parameters,
              .feed_temperature = view(feeds, 0),
              .feed_mass_fractions = view(feeds, 3)};
  vessels.give(cells);
  Job job = ReactorAccess::job(reactor, cells, runs.ends);
  if (saves == 0) return ReactorAccess::run(reactor, job, scope.outside(progress));

  const std::vector start(runs.states.begin(), runs.states.end());
  const Index size = n + (ReactorAccess::is_laboratory(reactor, job) ? 3 : 2);
  std::vector<double> unknowns(count * saves * size, NAN);
  job.fields[slot::saved] =
      ViewAccess::field(unknowns, "saved", count, saves * size, ViewAccess::write);
  job.save_times = runs.save_times.data();
  job.save_count = int(saves);
  const Report report = ReactorAccess::run(reactor, job, scope.outside(progress));
  HostStore store;
  const VolumeTables trace = place_trace(ReactorAccess::kind(reactor).volume, store);
  for (Index row = 0; row < count * saves; ++row) {
    const auto first = std::span(start).subspan(row / saves * width, width);
    const double volume =
        volume_at(MechanismAccess::data(reactor.mechanism())->tables, trace, first,
                  job.fields[slot::pressure_rise].get(row / saves), runs.save_times[row % saves]);
    ReactorAccess::decode(reactor, first, volume, std::span(unknowns).subspan(row * size, size),
                          runs.saved.subspan(row * width, width));
  }
  return report;
}

std::optional<std::pair<double, double>> find_blow_out(std::vector<FlamePoint> points) {
  // Shares of the greatest rise. A flame goes out from well above the first to well below the
  // second; a mixture that fades gradually has no such jump.
  constexpr double burning = 0.25, extinct = 0.05, least_rise = 1;
  std::ranges::sort(points, std::greater(), &FlamePoint::residence_time);
  double greatest = least_rise / burning;
  for (std::size_t i = 0; i + 1 < points.size(); ++i) {
    greatest = std::max(greatest, points[i].rise);
    if (points[i].rise > burning * greatest && points[i + 1].rise < extinct * greatest)
      return std::pair(points[i + 1].residence_time, points[i].residence_time);
  }
  return std::nullopt;
}

}  // namespace lockstep::detail
