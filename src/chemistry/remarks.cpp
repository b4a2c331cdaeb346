// Says where cells failed, in the mechanism's own names.
#include "chemistry/compiled.hpp"
#include "lockstep/reactor.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {

Remarks describe(const Report& report, const Mechanism& mechanism) {
  if (!detail::has_findings(report)) return {};
  const detail::MechanismData& data = *MechanismAccess::data(mechanism);
  const auto failure = [&](Status status, const Finding& finding) -> std::string {
    if (finding.subject < 0) return "";
    const bool species = finding.subject < mechanism.species_count();
    return fmt::format(", at t = {:.6g}, where {} {}", finding.t,
                       species ? "the species " + detail::quote(data.names[finding.subject]) : "T",
                       status != Status::impossible_state ? "limited the step"
                       : species                          ? "would turn negative"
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
