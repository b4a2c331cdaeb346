// Sums outcomes into a report, on the host or the device, and puts its findings into words.
#pragma once

#include <functional>

#include "lockstep/detail/step/job.hpp"
#include "lockstep/report.hpp"

namespace lockstep::detail {

/// The outcome of a system that a call has not reached.
inline constexpr Outcome untouched{not_a_number, Status::skipped, 0, 0, 0, 0, 0, 0, 0};

LOCKSTEP_FN void merge(Finding& finding, const Finding& other) {
  const Index count = finding.count + other.count;
  if (other.count > 0 && (finding.count == 0 || other.first < finding.first)) finding = other;
  finding.count = count;
}

LOCKSTEP_FN void note_failure(Report& report, Index system) {
  if (system >= 0 && (report.first_failure < 0 || system < report.first_failure))
    report.first_failure = system;
}

/// Each is a Report or an Outcome.
template <class Sum, class Counts>
LOCKSTEP_FN void add_work(Sum& report, const Counts& counts) {
  report.steps += counts.steps;
  report.rejected += counts.rejected;
  report.evaluations += counts.evaluations;
  report.jacobians += counts.jacobians;
  report.factorizations += counts.factorizations;
  report.iterations += counts.iterations;
  report.events += counts.events;
}

LOCKSTEP_FN void add_outcome(Report& report, Index system, const Outcome& outcome,
                             Diagnosis diagnosis) {
  ++report.systems;
  ++report.by_status[int(outcome.status)];
  add_work(report, outcome);
  if (outcome.status != Status::ok && outcome.status != Status::skipped) {
    note_failure(report, system);
    const int state = outcome.status == Status::too_many_events ? -1 : diagnosis.state;
    merge(report.failed[int(outcome.status)], {1, system, outcome.t, state});
  }
  for (int k = 0; diagnosis.warnings != 0 && k < warning_count; ++k) {
    const int event = Warning(k) == Warning::undefined_event ? diagnosis.event : -1;
    if (diagnosis.has(Warning(k))) merge(report.warned[k], {1, system, outcome.t, event});
  }
}

/// Joins the reports of two sets of systems, whose indices are counted from the same start.
LOCKSTEP_FN void merge(Report& report, const Report& other) {
  report.systems += other.systems;
  add_work(report, other);
  note_failure(report, other.first_failure);
  for (int k = 0; k < status_count; ++k) {
    report.by_status[k] += other.by_status[k];
    merge(report.failed[k], other.failed[k]);
  }
  for (int k = 0; k < warning_count; ++k) merge(report.warned[k], other.warned[k]);
}

/// What only the system knows about a finding. A failure's text follows the number of
/// the first system; a warning's is followed by the count.
struct Wording {
  std::function<std::string(Status, const Finding&)> failure;
  std::function<std::string(Warning, const Finding&)> warning;
};

bool has_findings(const Report& report);
Remarks describe(const Report& report, const Wording& wording);

}  // namespace lockstep::detail
