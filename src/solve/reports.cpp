#include "solve/reports.hpp"

#include <algorithm>
#include <array>

#include "support/text.hpp"

namespace lockstep {

std::string_view name(Status status) {
  constexpr std::array<std::string_view, status_count> names{"ok",
                                                             "skipped",
                                                             "bad-input",
                                                             "non-finite",
                                                             "step-too-small",
                                                             "no-convergence",
                                                             "too-many-steps",
                                                             "too-many-events",
                                                             "impossible-state",
                                                             "not-steady"};
  return names.at(std::size_t(status));
}

void Report::append(const Report& later) {
  Report shifted = later;
  if (shifted.first_failure >= 0) shifted.first_failure += systems;
  for (Finding& finding : shifted.failed) finding.first += finding.count > 0 ? systems : 0;
  for (Finding& finding : shifted.warned) finding.first += finding.count > 0 ? systems : 0;
  detail::merge(*this, shifted);
}

bool detail::has_findings(const Report& report) {
  return !report.ok() || std::ranges::any_of(report.warned, [](const Finding& finding) {
    return finding.count > 0;
  });
}

Remarks detail::describe(const Report& report, const Wording& wording) {
  Remarks remarks;
  for (int k = 0; k < status_count; ++k) {
    const Finding& finding = report.failed[k];
    if (finding.count == 0) continue;
    remarks.failures.push_back(fmt::format(
        "{} failed as {}; the first is system {}{}{}", finding.count, name(Status(k)),
        finding.first, wording.failure(Status(k), finding),
        Status(k) == Status::too_many_steps ? "; the option max-steps allows more" : ""));
  }
  for (int k = 0; k < warning_count; ++k) {
    const Finding& finding = report.warned[k];
    if (finding.count == 0) continue;
    remarks.warnings.push_back(fmt::format("{} ({} system{}; the first is system {})",
                                           wording.warning(Warning(k), finding), finding.count,
                                           finding.count == 1 ? "" : "s", finding.first));
  }
  return remarks;
}

}  // namespace lockstep
