// One launch of as many persistent teams as the device can hold at once.
#include <algorithm>

#include "driver.hpp"

namespace lockstep::detail {
namespace {

/// What the kernel itself declares, with room to spare.
constexpr int static_shared_bytes = 256;

/// Puts on the chip what fits: the vectors that every phase uses first, and the matrices last.
TeamWorkspace place_regions(const DriverContext& context, int teams_in_block) {
  const Setup& setup = context.setup;
  const Layout layout = setup.layout();
  const int element = int(context.element_bytes()), line = 128 / element;
  const int room = (device_attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin) - static_shared_bytes) /
                       (teams_in_block * element) - line;
  TeamWorkspace workspace{};
  const auto place = [&](int values) -> TeamWorkspace::Region {
    values = (values + 3) / 4 * 4;
    if (workspace.chip_values + values <= room)
      return {true, std::exchange(workspace.chip_values, workspace.chip_values + values)};
    return {false, int(std::exchange(workspace.device_values, workspace.device_values + (values + line - 1) / line * line))};
  };
  workspace.near = place(setup.plan.team.near_vectors * context.problem.size + setup.plan.team.end);
  workspace.far = place(layout.far_size);
  workspace.matrices = place(layout.near_size - layout.matrix);
  // Narrow teams that share a wavefront start in different banks.
  while (setup.plan.team.width < line && workspace.chip_values % line != setup.plan.team.width)
    workspace.chip_values += 4;
  return workspace;
}

class TeamDriver final : public GpuDriver {
 public:
  explicit TeamDriver(const DriverContext& context)
      : context_(context),
        block_(context.setup.plan.team.width, std::max(warp_size / context.setup.plan.team.width, 1)),
        layout_(place_regions(context, int(block_.y))),
        kernel_(context.problem.gpu_kernel(
            context.setup.family, layout_.device_values > 0 ? GpuForm::team : block_.y > 1 ? GpuForm::narrow_team : GpuForm::wide_team)),
        shared_bytes_(std::size_t{block_.y} * layout_.chip_values * context.element_bytes()),
        block_bytes_(block_.y * layout_.device_values * context.element_bytes()) {
    // Solvers share a kernel, so each allows it the most.
    check(cudaFuncSetAttribute(kernel_, cudaFuncAttributeMaxDynamicSharedMemorySize,
                               device_attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin) - static_shared_bytes),
          "asking for shared memory");
    max_blocks_ = context.resident_blocks(kernel_, int(block_.x * block_.y), shared_bytes_, block_bytes_);
  }

  std::size_t bytes(Index systems) const override { return blocks(systems) * block_bytes_; }
  void reserve(Index systems) override { workspace_.reserve(bytes(systems)); }

  void run(const Job& job, GpuQueue queue, const std::function<void()>& /*on_wait*/) override {
    Job own = job;
    layout_.data = workspace_.as();
    void* arguments[] = {context_.setup.system.storage.data(), &context_.setup.plan, &own, &queue, &layout_};
    check(cudaLaunchKernel(kernel_, dim3(unsigned(blocks(job.count))), block_, arguments, shared_bytes_, context_.stream),
          "launching the team kernel");
  }

 private:
  Index blocks(Index systems) const { return std::min(max_blocks_, (systems + block_.y - 1) / block_.y); }

  DriverContext context_;
  dim3 block_;
  TeamWorkspace layout_;
  GpuKernel kernel_;
  std::size_t shared_bytes_, block_bytes_;
  Index max_blocks_ = 0;
  Buffer workspace_;
};

}  // namespace

std::unique_ptr<GpuDriver> make_team_driver(const DriverContext& context) {
  return std::make_unique<TeamDriver>(context);
}

}  // namespace lockstep::detail
