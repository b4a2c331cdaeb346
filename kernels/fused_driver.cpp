// As many persistent threads or teams as the device can hold at once, launched until all is done.
#include <algorithm>

#include "driver.hpp"

namespace lockstep::detail {
namespace {

/// About a tenth of a second. A display's watchdog allows two.
constexpr unsigned launch_cycles = 1U << 27;
/// What the team kernel itself declares, with room to spare.
constexpr int static_shared_bytes = 256;
/// What the driver takes for each block; and a chip too small to be shared by large systems.
constexpr int reserved_bytes = 1024, small_chip_bytes = 64 << 10;

int most_shared_bytes() {
  return device_attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin) - static_shared_bytes;
}

/// Puts on the chip what fits: the vectors that every phase uses first, and the matrices last.
TeamWorkspace place_regions(const DriverContext& context, int teams_in_block) {
  const TeamPlan& team = context.setup.plan.team;
  const Layout layout = context.setup.layout();
  const int element = int(context.element_bytes()), line = 128 / element;
  const int core = team.core_vectors * context.problem.size + team.end,
            matrices = layout.core_size - layout.matrix;
  // A block that fills a large chip leaves nothing to hide its latencies, and does worse than three
  // that keep their matrices outside.
  int bytes = most_shared_bytes();
  const Index whole = (Index{core} + layout.aux_size + matrices) * teams_in_block * element;
  if (bytes > small_chip_bytes && 2 * (whole + reserved_bytes) > bytes)
    bytes = bytes / widest_teams_resident - reserved_bytes;
  const int room = bytes / (teams_in_block * element) - line;
  TeamWorkspace workspace{};
  const auto place = [&](int values) -> TeamWorkspace::Region {
    values = (values + 3) / 4 * 4;
    if (workspace.chip_values + values <= room)
      return {true, std::exchange(workspace.chip_values, workspace.chip_values + values)};
    const int whole_lines = (values + line - 1) / line * line;
    return {false,
            int(std::exchange(workspace.device_values, workspace.device_values + whole_lines))};
  };
  workspace.core = place(core);
  workspace.aux = place(layout.aux_size);
  workspace.matrices = place(matrices);
  // Narrow teams that share a wavefront start in different banks.
  while (team.width < line && workspace.chip_values % line != team.width)
    workspace.chip_values += 4;
  return workspace;
}

class FusedDriver final : public GpuDriver {
 public:
  explicit FusedDriver(const DriverContext& context)
      : context_(context), is_team_(context.setup.plan.team.width > 1) {
    const Index element = Index(context.element_bytes());
    Index on_chip = 0, on_device = 0;
    if (is_team_) {
      const int width = context.setup.plan.team.width;
      lanes_ = std::max(warp_size / width, 1);
      block_ = dim3(width, lanes_);
      team_ = place_regions(context, lanes_);
      on_chip = team_.chip_values;
      on_device = team_.device_values;
      shared_bytes_ = lanes_ * on_chip * element;
      kernel_ = context_.load(on_device > 0 ? GpuForm::team
                              : lanes_ > 1  ? GpuForm::narrow_team
                                            : GpuForm::wide_team);
      // Solvers share a kernel, so each allows it the most.
      check(cudaFuncSetAttribute(kernel_, cudaFuncAttributeMaxDynamicSharedMemorySize,
                                 most_shared_bytes()),
            "asking for shared memory");
    } else {
      const Layout layout = context.setup.layout();
      if (context.problem.in_registers)
        on_chip = layout.core_size + layout.stages + context.problem.tangents;
      else on_device = context.lane_values();
      kernel_ = context_.load(GpuForm::thread);
    }
    pause_bytes_ = (Index{sizeof(Paused<double>)} + on_chip * element + 15) / 16 * 16;
    workspace_bytes_ = on_device * element;
    int resident = 0;
    check(cudaOccupancyMaxActiveBlocksPerMultiprocessor(&resident, kernel_,
                                                        int(block_.x * block_.y), shared_bytes_),
          "finding the kernel's occupancy");
    max_blocks_ =
        std::min(Index{std::max(resident, 1)} * device_attribute(cudaDevAttrMultiProcessorCount),
                 context_.affordable(lanes_ * (pause_bytes_ + workspace_bytes_)));
    tally_.reserve(sizeof(GpuTally));
  }

  std::size_t bytes(Index systems) const override {
    return blocks(systems) * lanes_ * (pause_bytes_ + workspace_bytes_);
  }
  void reserve(Index systems) override {
    workspace_.reserve(blocks(systems) * lanes_ * workspace_bytes_);
    paused_.reserve(blocks(systems) * lanes_ * pause_bytes_);
  }

  Index given_back() const override { return Index(tally_.as<GpuTally>()->given_back); }

  void run(const Job& job, GpuQueue queue, const OnWait& on_wait) override {
    Job argument = job;
    GpuWorkspace of_threads{workspace_.as(), context_.lane_values()};
    team_.data = workspace_.as();
    queue = {queue.tally, queue.order,  queue.given_back, launch_cycles,
             false,       paused_.as(), pause_bytes_};
    void* arguments[] = {context_.setup.system.storage.data(), &context_.setup.plan, &argument,
                         &queue, is_team_ ? static_cast<void*>(&team_) : &of_threads};
    const GpuTally& tally = *tally_.as<GpuTally>();
    for (Index done = 0;; queue.resumes = true) {
      check(cudaLaunchKernel(kernel_, dim3(unsigned(blocks(job.count))), block_, arguments,
                             shared_bytes_, context_.stream),
            "launching the fused kernel");
      check(cudaMemcpyAsync(tally_.as(), queue.tally, sizeof tally, cudaMemcpyDeviceToHost,
                            context_.stream),
            "reading the queue");
      on_wait(done);
      check(cudaStreamSynchronize(context_.stream), "running the fused kernel");
      if (tally.unfinished == 0) return;
      done = std::min(Index(tally.taken), job.count) - Index(tally.unfinished + tally.given_back);
      check(cudaMemsetAsync(&queue.tally->unfinished, 0, sizeof tally.unfinished, context_.stream),
            "resetting the queue");
    }
  }

 private:
  Index blocks(Index systems) const {
    return std::min(max_blocks_, (systems + lanes_ - 1) / lanes_);
  }

  DriverContext context_;
  bool is_team_;
  int lanes_ = block_threads;  ///< Of a block.
  dim3 block_{block_threads};
  TeamWorkspace team_{};
  GpuKernel kernel_ = nullptr;
  std::size_t shared_bytes_ = 0;
  Index pause_bytes_ = 0, workspace_bytes_ = 0;  ///< Of a lane.
  Index max_blocks_ = 0;
  Buffer workspace_, paused_, tally_{Buffer::Place::pinned};
};

}  // namespace

std::unique_ptr<GpuDriver> make_fused_driver(const DriverContext& context) {
  return std::make_unique<FusedDriver>(context);
}

}  // namespace lockstep::detail
