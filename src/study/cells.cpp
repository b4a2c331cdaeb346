#include "study/cells.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "chemistry/compiled.hpp"
#include "chemistry/reactor_access.hpp"
#include "solve/views.hpp"
#include "support/floating_point.hpp"

namespace lockstep::detail {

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

Report advance_rows(Reactor& reactor, const Runs& runs, const Progress& progress) {
  const FloatingPointScope scope;
  const Index count = std::ssize(runs.outcomes), saves = std::ssize(runs.save_times),
              n = reactor.mechanism().species_count(), width = 3 + n;
  if (count == 0) return {};
  const auto view = [&](int offset) { return View::strided(&runs.states[offset], count, width); };
  Job job =
      ReactorAccess::job(reactor,
                         {.temperature = view(0),
                          .pressure = view(1),
                          .density = view(2),
                          .mass_fractions = view(3),
                          .outcomes = runs.outcomes,
                          .rate_multipliers = runs.parameters.empty() ? View() : runs.parameters},
                         runs.ends);
  if (saves == 0) return ReactorAccess::run(reactor, job, scope.outside(progress));

  const std::vector start(runs.states.begin(), runs.states.end());
  std::vector<double> unknowns(count * saves * (n + 2), NAN);
  job.fields[slot::saved] =
      ViewAccess::field(unknowns, "saved", count, saves * (n + 2), ViewAccess::write);
  job.save_times = runs.save_times.data();
  job.save_count = int(saves);
  const Report report = ReactorAccess::run(reactor, job, scope.outside(progress));
  for (Index row = 0; row < count * saves; ++row) {
    ReactorAccess::decode(reactor, std::span(start).subspan(row / saves * width, width),
                          std::span(unknowns).subspan(row * (n + 2), n + 2),
                          runs.saved.subspan(row * width, width));
  }
  return report;
}

}  // namespace lockstep::detail
