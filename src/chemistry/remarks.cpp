// Says where cells failed, in the mechanism's own names.
#include <cmath>

#include "chemistry/cell_arrays.hpp"
#include "chemistry/compiled.hpp"
#include "chemistry/reactor_access.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {

std::string detail::fault_of_cell(const Mechanism& mechanism, const ReactorOptions& reactor,
                                  const Job& job, Index cell) {
  const auto named = [](std::string_view name, double value) {
    return fmt::format(", whose {} is {}", name, value);
  };
  const double kelvin = job.fields[slot::temperature].get(cell),
               dt = job.fields[slot::t_end].get(cell);
  if (!(kelvin > 0 && std::isfinite(kelvin))) return named("T", kelvin);
  double sum = 0;
  for (int k = 0; k < mechanism.species_count(); ++k) {
    const double fraction = job.fields[slot::state].get(cell, k);
    if (!(fraction >= std::min(least_fraction, -reactor.negative_limit)) || std::isinf(fraction))
      return named("mass fraction of " + quote(mechanism.species()[k]), fraction);
    sum += fraction;
  }
  if (!(std::abs(sum - 1) <= max_sum_error)) return named("sum of mass fractions", sum);
  for (const CellArray& array : cell_arrays) {
    const Field& field = job.fields[array.slot];
    const int s = array.slot;
    const bool positive = s == slot::pressure || s == slot::density || s == slot::residence_time ||
                          s == slot::wall_temperature || s == slot::feed_temperature;
    const bool not_negative = s == slot::heat_loss || s == slot::rate_multipliers;
    if (!(field || field.given) || (array.use == ViewAccess::write && !positive)) continue;
    for (int i = 0; i < std::max(field.components, 1); ++i) {
      const double value = field.get(cell, i);
      if (!std::isfinite(value) || (positive && value <= 0) || (not_negative && value < 0))
        return named(array.python_name, value);
    }
  }
  return dt >= 0 && std::isfinite(dt) ? "" : named("dt", dt);
}

Remarks describe(const Report& report, const Mechanism& mechanism) {
  return detail::describe_cells(report, mechanism, "");
}

Remarks detail::describe_cells(const Report& report, const Mechanism& mechanism,
                               const std::string& fault) {
  if (!detail::has_findings(report)) return {};
  const detail::MechanismData& data = *MechanismAccess::data(mechanism);
  const auto failure = [&](Status status, const Finding& finding) -> std::string {
    if (status == Status::bad_input) return fault;
    if (finding.subject < 0) return "";
    const bool species = finding.subject < mechanism.species_count();
    return fmt::format(", at t = {:.6g}, where {} {}", finding.t,
                       species ? "the species " + detail::quote(data.names[finding.subject]) : "T",
                       status == Status::not_steady ? "still moves; the reactor may oscillate"
                       : status != Status::impossible_state ? "limited the step"
                       : species                            ? "would turn negative"
                                                            : "would fall below that of any gas");
  };
  const auto warning = [&](Warning /*kind*/, const Finding& /*finding*/) {
    return fmt::format(
        "T is far outside the range of the thermo fits, {:g} to {:g} K, so they were extrapolated",
        data.tables.coldest_fit, data.tables.hottest_fit);
  };
  return detail::quietly([&] { return detail::describe(report, {failure, warning}); });
}

}  // namespace lockstep
