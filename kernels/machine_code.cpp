#include "machine_code.hpp"

#include <algorithm>

#include "model/running/cache.hpp"
#include "runtime.hpp"
#include "solve/notices.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

void announce_compilation(const Options& options, const Setup& setup) {
  const int capability = device_capability();
  const auto serves = [capability](int built) {
    return built / 10 == capability / 10 && built <= capability;
  };
  // A negative entry stands for a name such as "all", whose meaning is nvcc's.
  const std::vector<int> built{LOCKSTEP_MACHINE_CODE};
  if (std::ranges::any_of(built, [&](int one) { return one < 0 || serves(one); })) return;
  int driver = 0;
  check(cudaDriverGetVersion(&driver), "asking for the driver's version");
  // The driver keeps what it compiles, so an empty entry in our cache notes that this was said.
  try {
    with_cached(
        fmt::format("announced {} {} {} {} {} {}", driver, capability, int(setup.family),
                    setup.lu == Lu::fused, setup.plan.team.width,
                    int(options.precision.value_or(Precision::f64))),
        [&](const std::filesystem::path& /*scratch*/) {
          notify(
              options,
              {false, fmt::format(
                          "the driver now compiles a kernel for this GPU, which takes some seconds "
                          "once; building with -DCMAKE_CUDA_ARCHITECTURES={} would spare that",
                          capability)});
          return std::string();
        },
        [](const std::filesystem::path& /*file*/, const std::string& /*bytes*/) {});
  } catch (const BackendError&) {
    // A cache that cannot be written is no reason to give up the GPU.
    return;
  }
}

}  // namespace lockstep::detail
