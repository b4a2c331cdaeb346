#include "solve/host_worker.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <thread>
#include <utility>

namespace lockstep::detail {
namespace {

/// Only on the calling thread. An exception must not leave the parallel region.
void tell_progress(HostCall& call) {
  try {
    if (!call.cancelled && !call.progress(call.done)) call.cancelled = true;
  } catch (...) {
    call.error = std::current_exception();
    call.cancelled = true;
  }
}

class Worker {
 public:
  Worker(HostCall& call, HostWorkspaces workspaces, bool leads)
      : call_(call),
        workspaces_(workspaces),
        leads_(leads),
        sorts_(takes_shortcuts(call.plan) && call.kernel.width > 1 &&
               call.count > call.kernel.few) {
    // Blocks keep threads off each other's cache lines, and passes want whole packs; but a thread
    // must not hoard what another could do.
    const Index share = call.count / call.threads,
                width = call.kernel.width / (is_narrow(call.count, method_proper) ? 2 : 1);
    block_ = sorts_ ? std::clamp<Index>(share / (32 * width), 1, largest_block / width) * width
                    : std::clamp<Index>(share / 256, 1, 16);
  }

  Report run() {
    HostQueue queue = make_queue(sorts_ ? int(method_proper) : int(any_tableau));
    queue.claim = [](HostQueue& self) {
      of(self).sorts_ ? of(self).claim_sorted(self) : of(self).claim(self);
    };
    run_kernel(queue, call_.count, workspaces_.proper);
    publish();
    return report_;
  }

 private:
  static constexpr Index largest_block = 64;
  /// Systems that wait for a pass. It has less than a block left over, a new block, and what the
  /// cheaper passes have deferred.
  struct Waiting {
    std::array<Index, 4 * largest_block> systems;
    Index count = 0;
  };

  static Worker& of(HostQueue& queue) { return *static_cast<Worker*>(queue.context); }

  HostQueue make_queue(int tableau) {
    return {.next = 0,
            .end = 0,
            .until_poll = call_.poll_interval,
            .context = this,
            .claim = [](HostQueue& /*queue*/) {},
            .note =
                [](HostQueue& queue, Index system, const Outcome& outcome, Diagnosis diagnosis) {
                  add_outcome(of(queue).report_, system, outcome, diagnosis);
                },
            .poll = [](HostQueue& queue) { return of(queue).poll(queue); },
            .tableau = tableau,
            .list = tableau == any_tableau ? call_.systems : waiting_[tableau].systems.data(),
            .defer = [](HostQueue& queue, Index system, int next) { of(queue).wait(system, next); },
            .return_system =
                [](HostQueue& queue, Index system) {
                  HostCall& call = of(queue).call_;
                  call.given_back[call.given_back_count++] = system;
                }};
  }

  /// A shortcut takes one step, and so has no tail in which lanes wait for the last.
  bool is_narrow(Index count, int tableau) const {
    const Index rounds = tableau > method_proper ? 1 : 8 * call_.threads;
    return call_.kernel.run_narrow != nullptr && 2 * count <= rounds * call_.kernel.width;
  }

  void run_kernel(HostQueue& queue, Index count, void* workspace) const {
    const HostKernel& kernel = call_.kernel;
    HostFunction* const run = count > 0 && count <= kernel.few  ? kernel.run_alone
                              : is_narrow(count, queue.tableau) ? kernel.run_narrow
                                                                : kernel.run;
    run(call_.system, call_.plan, call_.job, queue, workspace);
  }

  void claim(HostQueue& queue) const {
    const Index count = call_.count;
    if (call_.claimed.load(std::memory_order_relaxed) >= count) return;
    queue.next = std::min(call_.claimed.fetch_add(block_, std::memory_order_relaxed), count);
    queue.end = std::min(queue.next + block_, count);
  }

  void wait(Index system, int tableau) {
    waiting_[tableau].systems[waiting_[tableau].count++] = system;
  }

  /// Runs the shortcuts' passes until some systems are left for the method proper, or none at all.
  void claim_sorted(HostQueue& queue) {
    Waiting& proper = waiting_[method_proper];
    proper.count = 0;
    for (bool more = true; more && proper.count == 0 && !call_.cancelled;) {
      HostQueue fresh = make_queue(any_tableau);
      claim(fresh);
      more = fresh.next < fresh.end;
      for (Index place = fresh.next; place < fresh.end; ++place) {
        const Index system = fresh.list != nullptr ? fresh.list[place] : place;
        wait(system, first_tableau(call_.plan, call_.job, system));
      }
      for (const int tableau : {explicit_shortcut, implicit_shortcut}) {
        const Index count = waiting_[tableau].count;
        run_pass(tableau, more ? count - count % block_ : count);
      }
    }
    queue.next = 0;
    queue.end = proper.count;
  }

  void run_pass(int tableau, Index count) {
    if (count == 0) return;
    HostQueue queue = make_queue(tableau);
    queue.end = count;
    queue.until_poll = until_poll_;
    run_kernel(queue, count, workspaces_.shortcuts);
    until_poll_ = queue.until_poll;
    Waiting& deferred = waiting_[tableau];
    std::copy(deferred.systems.begin() + count, deferred.systems.begin() + deferred.count,
              deferred.systems.begin());
    deferred.count -= count;
  }

  bool poll(HostQueue& queue) {
    queue.until_poll = call_.poll_interval;
    if (!call_.progress) return true;
    publish();
    if (leads_) tell_progress(call_);
    return !call_.cancelled;
  }
  void publish() { call_.done += report_.systems - std::exchange(published_, report_.systems); }

  HostCall& call_;
  HostWorkspaces workspaces_;
  bool leads_, sorts_;
  Index block_, published_ = 0;
  int until_poll_ = call_.poll_interval;  ///< Of the shortcuts' passes together.
  Report report_{};
  std::array<Waiting, max_tableaus> waiting_;
};

}  // namespace

Report take_part(HostCall& call, HostWorkspaces workspaces, bool leads, int threads) {
  const Report report = Worker(call, workspaces, leads).run();
  ++call.finished_threads;
  // The caller must still be able to cancel while another thread is on a long system.
  while (leads && call.progress && call.finished_threads < threads) {
    std::this_thread::sleep_for(std::chrono::microseconds(20));
    tell_progress(call);
  }
  return report;
}

}  // namespace lockstep::detail
