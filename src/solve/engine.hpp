// An engine runs jobs of one problem on one back end.
#pragma once

#include <memory>

#include "lockstep/detail/solve/problem.hpp"
#include "lockstep/report.hpp"
#include "lockstep/view.hpp"

namespace lockstep::detail {

/// A problem and options, checked and made ready for kernels, with the tables placed in `store`.
struct Setup {
  Setup(const Problem& problem, const Options& options, TableStore& store);

  Layout layout() const { return {system.shape, family, entries, plan.most_stages}; }

  Plan plan{};
  Family family;
  int entries;  ///< Of the matrix that each lane holds.
  std::string method;
  SystemImage system;
};

/// Whether a call takes steps, or runs the problem's routine.
enum class Work { steps, routine };

class Engine {
 public:
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  virtual Report run(Work work, const Job& job, const Progress& progress) = 0;
  /// `job` has the fields of a typical call; only their shapes are used.
  virtual std::size_t workspace_bytes(const Job& job) const = 0;
  virtual bool on_device(const Job& /*job*/) const { return false; }

  SolverInfo info;

 protected:
  Engine() = default;
};

std::unique_ptr<Engine> make_engine(Problem problem, const Options& options);
std::unique_ptr<Engine> make_host_engine(Problem problem, const Options& options);

/// Defined in kernels/.
std::unique_ptr<Engine> make_gpu_engine(Problem problem, const Options& options);

/// Tables in host memory.
class HostStore final : public TableStore {
 protected:
  const void* place_bytes(const void* data, std::size_t bytes) override;

 private:
  std::vector<std::vector<Block>> tables_;
};

const char* name(InstructionSet set);
int default_threads();

LOCKSTEP_FN void add_outcome(Report& report, Index system, const Outcome& outcome) {
  ++report.systems;
  ++report.by_status[int(outcome.status)];
  const bool failed = outcome.status != Status::ok && outcome.status != Status::skipped;
  if (failed && (report.first_failure < 0 || system < report.first_failure))
    report.first_failure = system;
  report.steps += outcome.steps;
  report.rejected += outcome.rejected;
  report.evaluations += outcome.evaluations;
  report.jacobians += outcome.jacobians;
  report.factorizations += outcome.factorizations;
  report.iterations += outcome.iterations;
  report.events += outcome.events;
}

/// Joins the reports of two sets of systems, whose indices are counted from the same start.
LOCKSTEP_FN void merge(Report& report, const Report& other) {
  report.systems += other.systems;
  for (int k = 0; k < status_count; ++k) report.by_status[k] += other.by_status[k];
  if (other.first_failure >= 0 &&
      (report.first_failure < 0 || other.first_failure < report.first_failure))
    report.first_failure = other.first_failure;
  report.steps += other.steps;
  report.rejected += other.rejected;
  report.evaluations += other.evaluations;
  report.jacobians += other.jacobians;
  report.factorizations += other.factorizations;
  report.iterations += other.iterations;
  report.events += other.events;
}

}  // namespace lockstep::detail
