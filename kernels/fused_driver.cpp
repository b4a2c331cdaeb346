// One launch of as many persistent threads as the device can hold at once.
#include <algorithm>

#include "driver.hpp"

namespace lockstep::detail {
namespace {

class FusedDriver final : public GpuDriver {
 public:
  explicit FusedDriver(const DriverContext& context)
      : context_(context),
        kernel_(context.problem.gpu_kernel(context.setup.family, GpuForm::thread)),
        block_bytes_(context.problem.in_registers
                         ? 0
                         : block_threads * context.lane_values() * context.element_bytes()) {
    max_blocks_ = context.resident_blocks(kernel_, block_threads, 0, block_bytes_);
  }

  std::size_t bytes(Index systems) const override { return blocks(systems) * block_bytes_; }
  void reserve(Index systems) override { workspace_.reserve(bytes(systems)); }

  void run(const Job& job, GpuQueue queue, const std::function<void()>& /*on_wait*/) override {
    Job own = job;
    GpuWorkspace workspace{workspace_.as(), context_.lane_values()};
    void* arguments[] = {context_.setup.system.storage.data(), &context_.setup.plan, &own, &queue,
                         &workspace};
    check(cudaLaunchKernel(kernel_, dim3(unsigned(blocks(job.count))), dim3(block_threads),
                           arguments, 0, context_.stream),
          "launching the fused kernel");
  }

 private:
  Index blocks(Index systems) const {
    return std::min(max_blocks_, (systems + block_threads - 1) / block_threads);
  }

  DriverContext context_;
  GpuKernel kernel_;
  std::size_t block_bytes_;
  Index max_blocks_ = 0;
  Buffer workspace_;
};

}  // namespace

std::unique_ptr<GpuDriver> make_fused_driver(const DriverContext& context) {
  return std::make_unique<FusedDriver>(context);
}

}  // namespace lockstep::detail
