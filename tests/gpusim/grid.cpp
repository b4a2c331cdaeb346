// Runs a launch: a few blocks at a time, whose warps take turns of random length.
#include <algorithm>
#include <utility>

#include "warp.hpp"

namespace gpusim {
namespace {

constexpr int blocks_per_multiprocessor = 2;

struct Resident {
  Block block;
  std::vector<std::unique_ptr<Warp>> warps;
};

/// Kept, because a large kernel's registers take longer to allocate than a short launch to run.
std::vector<std::unique_ptr<Warp>>& spare_warps() {
  static auto& warps = *new std::vector<std::unique_ptr<Warp>>;
  return warps;
}

std::unique_ptr<Resident> start_block(Device& device, Launch& launch, unsigned index) {
  auto resident = std::make_unique<Resident>(Resident{{device, launch, index, {}}, {}});
  resident->block.shared.resize(launch.kernel->module->shared_sizes.size());
  auto& spare = spare_warps();
  for (unsigned warp = 0; warp * lanes < launch.threads; ++warp) {
    if (spare.empty()) spare.push_back(std::make_unique<Warp>());
    resident->warps.push_back(std::move(spare.back()));
    spare.pop_back();
    resident->warps.back()->start(resident->block, warp);
  }
  return resident;
}

/// Lets the warps that are at the block's barrier go on. Returns false if all have ended.
bool complete_barrier(Resident& resident) {
  std::vector<Warp*> waiting;
  for (const auto& warp : resident.warps) {
    if (warp->state() == Warp::State::at_barrier) waiting.push_back(warp.get());
  }
  if (waiting.empty()) return false;
  const Instruction& first = waiting[0]->barrier().first;
  const bool reduces = first.cost.has_result;
  int present = 0, yes = 0;
  Cycles arrival{};
  for (Warp* warp : waiting) {
    const auto [own, threads] = warp->barrier();
    const int lane = std::countr_zero(threads);
    // The hardware would go by the barrier's number alone, but CUDA asks for one place in the code.
    if (&own != &first)
      warp->fail(own, lane, "cannot complete, because another warp waits at a different barrier");
    present += std::popcount(threads);
    if (reduces) yes += std::popcount(threads & warp->true_in(own.operands.back()));
    arrival = Clock::later(arrival, warp->clock().now());
  }
  const auto has = [&](std::string_view word) {
    return first.name.find(word) != std::string_view::npos;
  };
  const int result = has(".popc") ? yes : int(has(".and") ? yes == present : yes > 0);
  ++resident.block.device.now;
  for (Warp* warp : waiting) {
    const auto [own, threads] = warp->barrier();
    Row& out = reduces ? (*warp)[own.operands[0]] : warp->special(discard);
    for_each_lane(threads, [&](int lane) { out[lane] = result; });
    warp->pass_barrier(arrival);
  }
  return true;
}

void run_blocks(Device& device, Launch& launch) {
  const std::size_t room = std::size_t{blocks_per_multiprocessor} * device.hardware.multiprocessors;
  std::vector<std::unique_ptr<Resident>> residents;
  std::vector<Warp*> running;
  for (unsigned next = 0; next < launch.blocks || !residents.empty();) {
    while (next < launch.blocks && residents.size() < room)
      residents.push_back(start_block(device, launch, next++));
    const auto chosen = residents.begin() + std::ptrdiff_t(device.random() % residents.size());
    Resident& resident = **chosen;
    running.clear();
    for (const auto& warp : resident.warps) {
      if (warp->state() == Warp::State::running) running.push_back(warp.get());
    }
    if (!running.empty()) {
      // From a few instructions to some thousands.
      running[device.random() % running.size()]->run(std::uint64_t{4} << device.random() % 12);
    } else if (!complete_barrier(resident)) {
      for (auto& warp : resident.warps) {
        const Cycles spent = warp->clock().now();
        for (std::size_t i = 0; i < spent.size(); ++i) device.counts.cycles[i] += spent[i];
        spare_warps().push_back(std::move(warp));
      }
      residents.erase(chosen);
    }
  }
}

}  // namespace

void run_kernel(Device& device, Launch& launch) {
  if (device.faulted) return;
  Counts& counts = device.counts;
  const std::uint64_t before = counts.warp_instructions;
  launch.start = ++device.now;
  if (device.counts_costs) launch.largest_allocation = device.memory.largest();
  device.ran_kernels.insert(launch.device);
  try {
    run_blocks(device, launch);
  } catch (const KernelFault& failure) {
    if (!failure.injected && !device.caught) stop(failure.message);
    if (device.caught) device.caught = failure.message;
    device.faulted = true;
  }
  for (Allocation* read : launch.maybe_tables) {
    (read->written ? counts.private_bytes : counts.table_bytes) +=
        std::exchange(read->bytes_read, 0);
    (read->written ? counts.private_wavefronts : counts.wavefronts) +=
        std::exchange(read->wavefronts, 0);
  }
  if (const std::uint64_t own = counts.warp_instructions - before;
      own > counts.longest.warp_instructions) {
    counts.longest = {std::string(launch.kernel->name), own, launch.threads, launch.rows,
                      launch.kernel->shared_bytes + launch.dynamic_shared};
  }
}

}  // namespace gpusim
