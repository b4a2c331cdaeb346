// The host driver: OpenMP threads, each with a group of SIMD lanes, that share one queue.
#include <omp.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <thread>

#include "solve/engine.hpp"
#include "solve/rows.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

struct alignas(64) CacheLine {
  std::byte bytes[64];
};

/// OpenMP's threads do not survive a fork, and the child would wait for them for ever.
bool may_use_threads() {
  static const pid_t first_to_use_them = getpid();
  return getpid() == first_to_use_them;
}

/// What the threads of one call share.
struct Call {
  HostFunction* function;
  const Progress& progress;
  Index count, block;
  int poll_interval;
  alignas(64) std::atomic<Index> claimed = 0;
  alignas(64) std::atomic<Index> done = 0;
  std::atomic<int> finished_threads = 0;
  std::atomic<bool> cancelled = false;
  std::exception_ptr error{};

  /// Only on the calling thread. An exception must not leave the parallel region.
  void tell_progress() {
    try {
      if (!cancelled && !progress(done)) cancelled = true;
    } catch (...) {
      error = std::current_exception();
      cancelled = true;
    }
  }
};

struct Worker {
  Call& call;
  bool leads;
  Report report{};
  Index published = 0;

  static Worker& of(HostQueue& queue) { return *static_cast<Worker*>(queue.context); }

  static void claim(HostQueue& queue) {
    Call& call = of(queue).call;
    if (call.claimed.load(std::memory_order_relaxed) >= call.count) return;
    queue.next =
        std::min(call.claimed.fetch_add(call.block, std::memory_order_relaxed), call.count);
    queue.end = std::min(queue.next + call.block, call.count);
  }
  static void note(HostQueue& queue, Index system, const Outcome& outcome, Diagnosis diagnosis) {
    add_outcome(of(queue).report, system, outcome, diagnosis);
  }
  static bool poll(HostQueue& queue) {
    Worker& worker = of(queue);
    queue.until_poll = worker.call.poll_interval;
    if (!worker.call.progress) return true;
    worker.publish();
    if (worker.leads) worker.call.tell_progress();
    return !worker.call.cancelled;
  }
  void publish() { call.done += report.systems - std::exchange(published, report.systems); }
};

class HostEngine final : public Engine {
 public:
  HostEngine(Problem problem, const Options& options)
      : problem_(std::move(problem)),
        setup_(problem_, options, store_),
        kernel_((options.simd ? problem_.host_kernel : problem_.scalar_kernel)(setup_.family)),
        threads_(options.threads > 0 ? options.threads : default_threads()) {
    const Layout layout = setup_.layout();
    lane_values_ = Index{layout.near_size} + layout.far_size;
    if (!problem_.in_registers)
      thread_lines_ = std::size_t(lane_values_ * kernel_.lane_bytes) / sizeof(CacheLine) + 1;
    info = {"cpu", "host",
            fmt::format("cpu ({}, {} lane{}, {} thread{})", kernel_.instruction_set, kernel_.width,
                        kernel_.width == 1 ? "" : "s", threads_, threads_ == 1 ? "" : "s"),
            setup_.method};
  }

  std::size_t workspace_bytes(const Job& job) const override {
    return threads_for(job.count) * thread_lines_ * sizeof(CacheLine);
  }

  Report run(Request request, const Job& job, const Progress& progress) override {
    if (progress) mark_untouched(job.fields[slot::outcome], job.count);
    const int threads =
        threads_for(job.count) > 1 && may_use_threads() ? threads_for(job.count) : 1;
    if (workspace_.size() < threads * thread_lines_) workspace_.resize(threads * thread_lines_);
    // Blocks keep threads off each other's cache lines; polls come about once a millisecond.
    Call call{.function = request == Request::steps ? kernel_.run : problem_.routine.on_host,
              .progress = progress,
              .count = job.count,
              .block = std::clamp<Index>(job.count / (Index{256} * threads), 1, 16),
              .poll_interval = int(std::max<Index>(1, 100'000 / lane_values_))};
    Report report;
    if (threads == 1) {
      report = take_part(call, job, 0, 1);
    } else {
#pragma omp parallel num_threads(threads)
      {
        const FloatingPointScope scope;
        const Report own = take_part(call, job, omp_get_thread_num(), omp_get_num_threads());
#pragma omp critical(lockstep_report)
        merge(report, own);
      }
    }
    if (call.error) std::rethrow_exception(call.error);
    if (call.cancelled) throw Cancelled();
    return report;
  }

 private:
  int threads_for(Index count) const {
    return int(std::clamp<Index>((count + kernel_.width - 1) / kernel_.width, 1, threads_));
  }

  Report take_part(Call& call, const Job& job, int thread, int threads) {
    Worker worker{call, thread == 0};
    HostQueue queue{0, 0, call.poll_interval, &worker, Worker::claim, Worker::note, Worker::poll};
    call.function(setup_.system.storage.data(), setup_.plan, job, queue,
                  workspace_.data() + thread * thread_lines_);
    worker.publish();
    ++call.finished_threads;
    // The caller must still be able to cancel while another thread is on a long system.
    while (worker.leads && call.progress && call.finished_threads < threads) {
      std::this_thread::sleep_for(std::chrono::microseconds(20));
      call.tell_progress();
    }
    return worker.report;
  }

  Problem problem_;
  HostStore store_;
  Setup setup_;
  HostKernel kernel_;
  int threads_;
  Index lane_values_ = 0;
  std::size_t thread_lines_ = 0;
  std::vector<CacheLine> workspace_;
};

}  // namespace

int default_threads() { return omp_get_max_threads(); }

std::unique_ptr<Engine> make_host_engine(Problem problem, const Options& options) {
  if (!options.simd && !problem.scalar_kernel)
    refuse("a functor is compiled only for SIMD, so simd cannot be switched off");
  return std::make_unique<HostEngine>(std::move(problem), options);
}

}  // namespace lockstep::detail
