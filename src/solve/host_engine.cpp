// The host driver: OpenMP threads, each with a group of SIMD lanes, that share one queue.
#include <omp.h>
#include <unistd.h>

#include <algorithm>

#include "solve/host_worker.hpp"
#include "solve/rows.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

struct alignas(64) CacheLine {
  std::byte bytes[64];
};

class HostEngine final : public Engine {
 public:
  HostEngine(Problem problem, const Options& options)
      : problem_(std::move(problem)),
        setup_(problem_, options, store_),
        kernel_((options.simd ? problem_.host_kernel : problem_.scalar_kernel)(setup_.family)),
        threads_(options.threads > 0 ? options.threads : default_threads()) {
    const Layout layout = setup_.layout();
    lane_values_ = Index{layout.core_size} + layout.aux_size;
    const Index bytes = kernel_.lane_bytes +
                        (kernel_.run_alone != nullptr ? kernel_.lane_bytes / kernel_.width : 0);
    if (!problem_.in_registers)
      kernel_lines_ = std::size_t(lane_values_ * bytes) / sizeof(CacheLine) + 1;
    info = {"cpu", "host",
            fmt::format("cpu ({}, {} lane{}, {} thread{})", kernel_.instruction_set, kernel_.width,
                        kernel_.width == 1 ? "" : "s", threads_, threads_ == 1 ? "" : "s"),
            setup_.method};
    if (problem_.in_doubles)
      in_doubles_ = std::make_unique<HostEngine>(*problem_.in_doubles, options);
  }

  std::size_t workspace_bytes(const Job& job) const override {
    return threads_for(job.count) * thread_lines() * sizeof(CacheLine) +
           (in_doubles_ ? in_doubles_->workspace_bytes(job) + job.count * sizeof(Index) : 0);
  }

  Report run(Request request, const Job& job, const Progress& progress) override {
    begin_progress(job, progress);
    if (!in_doubles_) return run_systems(request, job, progress, nullptr, job.count, 0);
    // Before any is given back, so that no later call allocates.
    in_doubles_->reserve(threads_for(job.count));
    given_back_.resize(std::max(given_back_.size(), std::size_t(job.count)));
    Report report = run_systems(request, job, progress, nullptr, job.count, 0);
    if (const Index count = job.count - report.systems; count > 0)
      merge(report, in_doubles_->run_systems(request, job, progress, given_back_.data(), count,
                                             report.systems));
    return report;
  }

 private:
  void reserve(int threads) {
    if (workspace_.size() < threads * thread_lines()) workspace_.resize(threads * thread_lines());
  }

  /// Runs `count` systems of the list, or the first so many, after `done` others.
  Report run_systems(Request request, const Job& job, const Progress& progress,
                     const Index* systems, Index count, Index done) {
    const int threads = threads_for(count) > 1 && may_use_threads() ? threads_for(count) : 1;
    reserve(threads);
    const HostKernel routine{1, 0, "", problem_.routine.on_host};
    // Polls come about once a millisecond.
    HostCall call{.kernel = request == Request::steps ? kernel_ : routine,
                  .system = setup_.system.storage.data(),
                  .plan = setup_.plan,
                  .job = job,
                  .progress = progress,
                  .threads = threads,
                  .poll_interval = int(std::max<Index>(1, 100'000 / lane_values_)),
                  .count = count,
                  .systems = systems,
                  .given_back = given_back_.data(),
                  .done = done};
    Report report;
    if (threads == 1) {
      report = take_part(call, workspaces(0), true, 1);
    } else {
#pragma omp parallel num_threads(threads)
      {
        const FloatingPointScope scope;
        const int thread = omp_get_thread_num();
        const Report of_thread =
            take_part(call, workspaces(thread), thread == 0, omp_get_num_threads());
#pragma omp critical(lockstep_report)
        merge(report, of_thread);
      }
    }
    if (call.error) std::rethrow_exception(call.error);
    if (call.cancelled) throw Cancelled();
    return report;
  }

  int threads_for(Index count) const {
    const int width = kernel_.run_narrow != nullptr ? kernel_.width / 2 : kernel_.width;
    return int(std::clamp<Index>((count + width - 1) / width, 1, threads_));
  }

  std::size_t thread_lines() const {
    return (takes_shortcuts(setup_.plan) ? 2 : 1) * kernel_lines_;
  }
  HostWorkspaces workspaces(int thread) {
    CacheLine* const of_thread = workspace_.data() + thread * thread_lines();
    return {of_thread, of_thread + kernel_lines_};
  }

  Problem problem_;
  HostStore store_;
  Setup setup_;
  HostKernel kernel_;
  int threads_;
  Index lane_values_ = 0;
  std::size_t kernel_lines_ = 0;
  std::vector<CacheLine> workspace_;
  std::unique_ptr<HostEngine> in_doubles_;
  std::vector<Index> given_back_;
};

}  // namespace

bool may_use_threads() {
  static const pid_t first_to_use_them = getpid();
  return getpid() == first_to_use_them;
}

int default_threads() { return omp_get_max_threads(); }

std::unique_ptr<Engine> make_host_engine(Problem problem, const Options& options) {
  const auto custom = problem.host_engine;
  return custom ? custom(std::move(problem), options)
                : make_kernel_engine(std::move(problem), options);
}

std::unique_ptr<Engine> make_kernel_engine(Problem problem, const Options& options) {
  if (!options.simd && !problem.scalar_kernel)
    refuse("a functor is compiled only for SIMD, so simd cannot be switched off");
  return std::make_unique<HostEngine>(std::move(problem), options);
}

}  // namespace lockstep::detail
