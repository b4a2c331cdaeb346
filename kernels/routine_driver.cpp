// Runs a problem's routine, with a thread for each system.
#include "driver.hpp"

namespace lockstep::detail {
namespace {

class RoutineDriver final : public GpuDriver {
 public:
  explicit RoutineDriver(const DriverContext& context) : context_(context) {}

  std::size_t bytes(Index /*systems*/) const override { return 0; }
  void reserve(Index /*systems*/) override {
    if (kernel_ == nullptr) kernel_ = context_.problem.routine.gpu_kernel();
  }

  void run(const Job& job, GpuQueue /*queue*/, const OnWait& on_wait) override {
    Job argument = job;
    void* arguments[] = {context_.setup.system.storage.data(), &argument};
    const auto blocks = unsigned((job.count + block_threads - 1) / block_threads);
    check(
        cudaLaunchKernel(kernel_, dim3(blocks), dim3(block_threads), arguments, 0, context_.stream),
        "launching a routine");
    on_wait(0);
  }

 private:
  DriverContext context_;
  GpuKernel kernel_ = nullptr;
};

}  // namespace

std::unique_ptr<GpuDriver> make_routine_driver(const DriverContext& context) {
  return std::make_unique<RoutineDriver>(context);
}

}  // namespace lockstep::detail
