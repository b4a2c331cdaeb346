#include "solve/several_devices.hpp"

#include <algorithm>
#include <atomic>
#include <future>

#include "lockstep/error.hpp"
#include "solve/rows.hpp"

namespace lockstep::detail {

Index share_of_one(Index systems, std::size_t engines) {
  // Several rounds even out a costly stretch, but each must still fill a device.
  constexpr Index most_rounds = 4, enough = 1 << 16;
  const Index parts =
      Index(engines) * std::clamp<Index>(systems / (enough * Index(engines)), 1, most_rounds);
  return (systems + parts - 1) / parts;
}

Report run_on_several(std::span<const std::unique_ptr<DeviceEngine>> engines, Request request,
                      const Job& job, const Progress& progress) {
  const Index share = share_of_one(job.count, engines.size());
  std::vector<Report> reports((job.count + share - 1) / share);
  std::atomic<Index> next = std::ssize(engines), done = 0;
  std::atomic<bool> stopped = false;
  begin_progress(job, progress);
  const auto work = [&](Index first) {
    try {
      for (Index part = first; part < std::ssize(reports) && !stopped; part = next++) {
        Index told = 0;
        const Progress tell = [&](Index on_device) {
          done += on_device - std::exchange(told, on_device);
          return !stopped;
        };
        const Index count = std::min(share, job.count - part * share);
        reports[part] = engines[first]->run(request, slice(job, part * share, count), tell);
        tell(count);
      }
    } catch (const Cancelled&) {  // NOLINT(bugprone-empty-catch): whoever stopped it says why.
    } catch (...) {
      stopped = true;
      throw;
    }
  };
  std::vector<std::future<void>> threads;
  try {
    for (Index i = 0; i < std::ssize(engines); ++i)
      threads.push_back(std::async(std::launch::async, work, i));
    for (std::future<void>& thread : threads) {
      while (thread.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
        if (progress && !progress(done)) throw Cancelled();
      }
      thread.get();
    }
  } catch (...) {
    // Each future waits for its thread as it goes.
    stopped = true;
    throw;
  }
  Report all;
  for (const Report& report : reports) all.append(report);
  return all;
}

}  // namespace lockstep::detail
