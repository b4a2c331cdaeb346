// Chooses a solver's back end. A GPU is on trial until the solver's first results: if it fails
// before then, `auto` takes the CPU. After that the choice stands, so that no system's bits depend
// on it.
#include <algorithm>

#include "solve/gpu_check.hpp"
#include "solve/gpu_probe.hpp"
#include "solve/notices.hpp"
#include "solve/rows.hpp"
#include "solve/several_devices.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// Systems times the square of their size. One core does this much in the few tenths of a second
/// that starting a GPU takes.
constexpr double least_gpu_work = 2e5;
/// A GPU's thread is estimated to be some hundred times as slow as a core, however large its
/// system.
constexpr double least_gpu_threads = 1024;

bool repays_a_gpu(const Problem& problem, double systems) {
  return systems * problem.size * problem.base_size() >= least_gpu_work &&
         systems * std::max(problem.usual_team, 1) >= least_gpu_threads;
}

bool uses_library(const Options& options) {
  return options.lu == Lu::cublas || options.lu == Lu::cusolver;
}
bool needs_gpu(const Options& options) {
  return options.backend == Backend::cuda || uses_library(options) || options.team > 1;
}

/// Throws BackendError if the device that is asked for cannot be used.
std::vector<int> usable_devices(const Machine& found, const Options& options) {
  if (!found.why_no_gpu.empty()) throw BackendError(found.why_no_gpu);
  std::vector<int> devices;
  for (int device = 0; device < std::ssize(found.gpus); ++device) {
    if (found.gpus[device].compute_capability >= least_capability) devices.push_back(device);
  }
  if (options.device == Options::all_devices) return devices;
  const int device = options.device >= 0 ? options.device : callers_device();
  if (std::ranges::count(devices, device) == 0) {
    throw BackendError(
        fmt::format("device {} ({}) is older than compute capability 7.5, but device {} is not",
                    device, found.gpus[device].name, devices[0]));
  }
  return {device};
}

class ChosenEngine final : public Engine {
 public:
  ChosenEngine(Problem problem, Options options, const Machine& found)
      : problem_(std::move(problem)), options_(std::move(options)) {
    try {
      start_gpus(found);
    } catch (const BackendError& error) {
      if (needs_gpu(options_))
        throw BackendError(fmt::format("cannot use the cuda back end: {}", error.what()));
      fall_back(error.what());
    }
  }

  Report run(Request request, const Job& job, const Progress& progress) override {
    if (job.count == 0) return {};
    if (!host_ && forked_from_cuda()) leave_parents_gpus();
    const bool on_trial = !host_ && !trusted_;
    const bool checked = on_trial && try_gpus(request, job);
    if (host_) return run_on_host(request, job, progress);
    if (gpus_.size() > 1 && on_device(job)) refuse("device 'all' takes arrays in host memory only");
    // Even a call that ends early may have advanced some systems.
    trusted_ = trusted_ || request == Request::steps;
    const Report report = gpus_.size() > 1 ? run_on_several(gpus_, request, job, progress)
                                           : gpus_[0]->run(request, job, progress);
    if (on_trial) trusted_ = checked || report.steps > 0;
    return report;
  }
  std::size_t workspace_bytes(const Job& job) const override {
    return host_ ? host_->workspace_bytes(job) : gpus_[0]->workspace_bytes(part_for_one(job));
  }
  bool on_device(const Job& job) const override {
    return !host_ && !forked_from_cuda() && gpus_[0]->on_device(job);
  }

 private:
  void start_gpus(const Machine& found) {
    const std::vector<int> devices = usable_devices(found, options_);
    Options adjusted = options_;
    for (const int device : devices) {
      adjusted.device = device;
      gpus_.push_back(make_gpu_engine(problem_, adjusted));
    }
    info = gpus_[0]->info;
    if (devices.size() == 1) return;
    info.description = fmt::format("{} devices of {}", devices.size(), info.description);
    const Gpu& first = found.gpus[devices[0]];
    const auto unlike = [&](int d) {
      return found.gpus[d].name != first.name ||
             found.gpus[d].compute_capability != first.compute_capability;
    };
    if (std::ranges::any_of(devices, unlike))
      notify(options_, {true,
                        "the GPUs are not all alike, so a system's last digits may depend on which "
                        "one takes it"});
  }

  Job part_for_one(const Job& job) const {
    return gpus_.size() == 1 ? job : slice(job, 0, share_of_one(job.count, gpus_.size()));
  }

  /// Returns whether results were compared.
  bool try_gpus(Request request, const Job& job) {
    try {
      const bool compared = request == Request::steps && options_.gpu_check && compare(job);
      for (const auto& gpu : gpus_) gpu->reserve(request, part_for_one(job));
      return compared;
    } catch (const BackendError& error) {
      if (needs_gpu(options_) || is_device_pointer(job.fields[slot::state].data)) throw;
      fall_back(error.what());
      return false;
    }
  }

  bool compare(const Job& job) {
    // Arrays that cannot go together are refused before any is read.
    gpus_[0]->on_device(job);
    std::optional<GpuCheck> check;
    try {
      check.emplace(problem_, for_host());
    } catch (const BackendError& error) {
      notify(options_, {true, fmt::format("the GPU's results are not checked against the CPU's: {}",
                                          error.what())});
      return false;
    }
    return std::ranges::all_of(gpus_, [&](const auto& gpu) { return check->run(*gpu, job); });
  }

  void leave_parents_gpus() {
    if (needs_gpu(options_)) throw BackendError(why_not_after_fork);
    // Their memory is the parent's to free.
    for (auto& gpu : gpus_) std::ignore = gpu.release();
    fall_back(why_not_after_fork);
  }

  Options for_host() const {
    Options adjusted = options_;
    adjusted.simd = adjusted.simd || !problem_.scalar_kernel;
    return adjusted;
  }

  void fall_back(const std::string& reason) {
    host_ = make_host_engine(problem_, for_host());
    gpus_.clear();
    why_host_ = reason;
    info = host_->info;
    notify(options_, {true, "running on the CPU, since the GPU cannot be used: " + reason});
  }

  Report run_on_host(Request request, const Job& job, const Progress& progress) {
    if (std::ranges::any_of(
            job.fields, [](const Field& field) { return field && is_device_pointer(field.data); }))
      throw BackendError("the arrays are in a GPU's memory, but the GPU cannot be used: " +
                         why_host_);
    if (options_.stream != nullptr && !forked_from_cuda()) wait_for_stream(options_.stream);
    return host_->run(request, job, progress);
  }

  Problem problem_;
  Options options_;
  std::vector<std::unique_ptr<DeviceEngine>> gpus_;
  std::unique_ptr<Engine> host_;
  bool trusted_ = false;
  std::string why_host_;
};

}  // namespace

std::unique_ptr<Engine> make_engine(Problem problem, const Options& options) {
  if (options.backend == Backend::cpu && uses_library(options))
    refuse("the LU of cuBLAS or cuSOLVER needs the cuda back end, not the cpu");
  if (options.backend == Backend::cpu && options.team > 1)
    refuse("a team of threads needs the cuda back end, not the cpu");
  if (options.device == Options::all_devices && options.stream != nullptr)
    refuse("a stream belongs to one device, not to all");
  const double systems = options.expected_systems;
  if (options.backend == Backend::cpu ||
      (!needs_gpu(options) && systems > 0 && !repays_a_gpu(problem, systems)))
    return make_host_engine(std::move(problem), options);

  Machine found{};
  if (problem.gpu_kernel) find_gpus(found);
  else found.why_no_gpu = "the file that constructs this solver was not compiled by nvcc";
  if (!found.gpus.empty() && options.device >= std::ssize(found.gpus))
    throw BackendError(fmt::format("there is no device {}; the last is {}", options.device,
                                   found.gpus.size() - 1));
  // A machine without a GPU needs no warning.
  if (found.gpus.empty() && found.why_no_gpu != why_not_after_fork && !needs_gpu(options) &&
      !(problem.gpu_kernel && driver_is_too_old()))
    return make_host_engine(std::move(problem), options);
  return std::make_unique<ChosenEngine>(std::move(problem), options, found);
}

}  // namespace lockstep::detail
