// Brings a call's arrays to a GPU driver: as they are if they are on the device, else in chunks.
#include <algorithm>
#include <array>

#include "driver.hpp"
#include "machine_code.hpp"
#include "solve/gpu_probe.hpp"
#include "solve/notices.hpp"
#include "solve/rows.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

constexpr double share_of_free_memory = 0.8;
constexpr Index max_chunk_systems = Index{1} << 20, max_chunk_bytes = Index{256} << 20;
constexpr Index chunks_in_a_call = 8, least_chunk_systems = Index{1} << 15;
/// Floats are at least so many times as fast on a GPU that is not made for computing.
constexpr int slow_doubles = 8;

class DeviceStore final : public TableStore {
 public:
  explicit DeviceStore(cudaStream_t stream) : stream_(stream) {}
  std::size_t bytes() const { return bytes_; }

 protected:
  const void* place_bytes(const void* data, std::size_t bytes) override {
    if (bytes == 0) return nullptr;
    tables_.emplace_back().reserve(bytes);
    bytes_ += bytes;
    check(cudaMemcpyAsync(tables_.back().as(), data, bytes, cudaMemcpyHostToDevice, stream_),
          "copying a table");
    check(cudaStreamSynchronize(stream_), "copying a table");
    return tables_.back().as();
  }

 private:
  cudaStream_t stream_;
  std::vector<Buffer> tables_;
  std::size_t bytes_ = 0;
};

/// While one chunk runs, the next is on its way in and the last on its way out.
struct ChunkSlot {
  Buffer device, host{Buffer::Place::pinned};
  Event uploaded = make_event(), computed = make_event(), downloaded = make_event();
};

class GpuEngine final : public DeviceEngine {
 public:
  GpuEngine(Problem problem, const Options& options)
      : device_(options.device),
        callers_stream_(options.stream),
        problem_(std::move(problem)),
        // A blocking stream, so that it follows whatever the caller queued on the default one.
        own_stream_(make_stream(cudaStreamDefault)),
        stream_(options.stream != nullptr ? static_cast<cudaStream_t>(options.stream)
                                          : own_stream_.get()),
        store_(stream_),
        setup_(problem_, options, store_, true),
        primitives_(stream_, max_chunk_systems),
        threads_(options.threads > 0 ? options.threads : default_threads()) {
    if (problem_.in_doubles) setup_in_doubles_.emplace(*problem_.in_doubles, options, store_, true);
    std::size_t total = 0;
    check(cudaMemGetInfo(&free_, &total), "asking for the free memory");
    // Ranks that share a device all see the same free memory as they start.
    free_ = std::size_t(share_of_free_memory * double(free_)) / processes_on_device();
    budget_ = free_;
    if (options.max_workspace > 0)
      budget_ = std::min(budget_,
                         options.max_workspace - std::min(options.max_workspace, store_.bytes()));
    const auto lane_budget =
        std::size_t(lane_share * double(budget_)) / (setup_in_doubles_ ? 2 : 1);
    const DriverContext context{problem_, setup_, stream_, primitives_, lane_budget, free_};
    if (problem_.is_precompiled) announce_compilation(options, setup_);
    if (problem_.shortcuts && problem_.precision == Precision::f64 && suits_mixed(options) &&
        !is_mixed(options.precision.value_or(Precision::f64)) &&
        device_attribute(cudaDevAttrSingleToDoublePrecisionPerfRatio) >= slow_doubles) {
      notify(
          options,
          {false,
           "this GPU is slow in double precision; --precision mixed spares it most of that work"});
    }
    const Lu lu = setup_.lu;
    const int team = setup_.plan.team.width;
    driver_ = lu != Lu::fused ? make_staged_driver(context, lu) : make_fused_driver(context);
    routine_driver_ = make_routine_driver(context);
    if (setup_in_doubles_) {
      in_doubles_ = make_fused_driver(
          {*problem_.in_doubles, *setup_in_doubles_, stream_, primitives_, lane_budget, free_});
    }
    budget_ = std::min(budget_, free_) - lane_bytes(max_chunk_systems);
    taken_.reserve(sizeof(GpuTally));

    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, device_), "asking about the device");
    const std::string driver = lu == Lu::fused ? "fused" : lu == Lu::cublas ? "cublas" : "cusolver";
    info = {"cuda", driver,
            fmt::format("cuda ({}, {}{})", properties.name, driver,
                        team > 1 ? fmt::format(", teams of {}", team) : ""),
            setup_.method};
  }

  GpuEngine(const GpuEngine&) = delete;
  GpuEngine& operator=(const GpuEngine&) = delete;
  /// Freeing memory would otherwise open a context on whichever device is current.
  ~GpuEngine() override {
    try {
      while_destroyed_.emplace(device_);
    } catch (const BackendError&) {
      // A device that is lost has nothing to free.
      return;
    }
  }

  void reserve(Request request, const Job& job) override {
    const DeviceScope scope(device_);
    const bool from_host = !on_device(job);
    const Index chunk = chunk_size(job, from_host), chunks = (job.count + chunk - 1) / chunk;
    running_ = request == Request::steps ? driver_.get() : routine_driver_.get();
    running_->reserve(chunk);
    if (in_doubles_) {
      in_doubles_->reserve(chunk);
      given_back_.reserve(chunk * sizeof(int));
    }
    primitives_.reserve(chunk);
    outcomes_.reserve(chunk * sizeof(Outcome));
    diagnoses_.reserve(chunk * sizeof(Diagnosis));
    order_.reserve(chunk * sizeof(int));
    for (Index i = 0; from_host && i < std::ssize(slots_); ++i) {
      const std::size_t bytes = i < chunks ? PackedJob(job, chunk, nullptr).bytes : 0;
      // Left over from a call of another shape, it could take the total over the cap.
      if (bytes > slots_[0].device.size() && i == 0)
        std::ranges::for_each(slots_, [](ChunkSlot& slot) { slot.device = Buffer(); });
      slots_[i].device.reserve(bytes);
      slots_[i].host.reserve(bytes);
    }
  }

  void fetch_row(const Job& to, Index to_system, const Job& from, Index system) override {
    const DeviceScope scope(device_);
    wait_for_stream(callers_stream_);
    copy_row(to, to_system, from, system, false,
             [](void* target, const void* source, std::size_t bytes) {
               check(cudaMemcpy(target, source, bytes, cudaMemcpyDefault), "copying a system out");
             });
  }

  std::size_t workspace_bytes(const Job& job) const override {
    const Index chunk = chunk_size(job, true), chunks = (job.count + chunk - 1) / chunk;
    const auto staging = std::size_t(std::min<Index>(chunks, std::ssize(slots_)) *
                                     PackedJob(job, chunk, nullptr).bytes);
    return store_.bytes() + lane_bytes(chunk) + staging + fixed_bytes(job) +
           chunk * bookkeeping_bytes;
  }

  bool on_device(const Job& job) const override {
    const DeviceScope scope(device_);
    const bool state = resident(job.fields[slot::state]);
    for (int s = 0; s < slot::count; ++s) {
      // The outcomes may be on the host in any case, which is where most callers read them.
      if (!job.fields[s] || resident(job.fields[s]) == state || (state && s == slot::outcome))
        continue;
      refuse("the arrays of one call must be all on the host or all on the device");
    }
    return state;
  }

  Report run(Request request, const Job& given, const Progress& progress) override {
    if (given.count == 0) return {};
    const DeviceScope scope(device_);
    const bool from_host = !on_device(given);
    Job job = given;
    Report report;
    Index delivered = 0;
    auto tell = [&, most = Index{0}](Index done) mutable {
      most = std::max(most, done);
      if (progress && !progress(most)) throw Cancelled();
    };
    try {
      // Work on the caller's stream may still be writing a pinned array.
      if (from_host) wait_for_stream(callers_stream_);
      // Ours follows the legacy default stream by itself, but not that of the caller's thread.
      else if (callers_stream_ == nullptr) order_after(stream_, cudaStreamPerThread, callers_work_);
      may_cancel_ = bool(progress);
      if (const Field& outcomes = job.fields[slot::outcome]; progress && resident(outcomes))
        primitives_.mark_untouched(&outcomes.as<Outcome>(0), job.count);
      else if (progress) mark_untouched(outcomes, job.count);
      tell(0);
      job.save_times = place_save_times(given);
      const Index chunk = chunk_size(job, from_host);
      reserve(request, job);
      if (from_host) run_from_host(job, chunk, report, delivered, std::ref(tell));
      else run_in_place(job, chunk, report, delivered, std::ref(tell));
    } catch (const BackendError& error) {
      drain();
      throw BackendError(fmt::format("{} ({} of {} systems had been advanced{})", error.what(),
                                     delivered, job.count,
                                     from_host ? "; the rest are untouched" : ""));
    } catch (...) {
      drain();
      throw;
    }
    return report;
  }

 private:
  /// For each system: its outcome and diagnosis, its places in two lists, and Thrust's scratch.
  static constexpr Index bookkeeping_bytes =
      sizeof(Outcome) + sizeof(Diagnosis) + 2 * sizeof(int) + 1;
  std::size_t lane_bytes(Index systems) const {
    return driver_->bytes(systems) + (in_doubles_ ? in_doubles_->bytes(systems) : 0);
  }
  std::size_t fixed_bytes(const Job& job) const {
    return primitives_.scratch_bytes(0) + job.save_count * sizeof(double) + 1024;
  }

  Index chunk_size(const Job& job, bool from_host) const {
    const Index row = from_host ? PackedJob(job, 2, nullptr).bytes / 2 : 0;
    const Index room = Index(budget_) - Index(fixed_bytes(job));
    Index chunk = std::min(std::clamp<Index>(job.count, 1, max_chunk_systems),
                           std::max<Index>(max_chunk_bytes / std::max<Index>(row, 1), 1));
    // So that packing and copying overlap the kernel, but each chunk still fills the device.
    if (from_host)
      chunk = std::min(chunk, std::max(least_chunk_systems,
                                       (job.count + chunks_in_a_call - 1) / chunks_in_a_call));
    if (chunk < job.count || chunk * (row + bookkeeping_bytes) > room)
      chunk = std::min(chunk, room / (std::ssize(slots_) * row + bookkeeping_bytes));
    if (chunk < 1)
      throw BackendError(
          "out of device memory: there is no room for one system's data; raise max-workspace, or "
          "free some");
    return chunk;
  }

  bool resident(const Field& field) const {
    if (!field) return false;
    cudaPointerAttributes attributes{};
    check(cudaPointerGetAttributes(&attributes, field.data), "finding where an array is");
    if (attributes.type == cudaMemoryTypeDevice && attributes.device != device_)
      refuse("an array is on device {}, but the solver is on device {}", attributes.device,
             device_);
    return attributes.type == cudaMemoryTypeDevice || attributes.type == cudaMemoryTypeManaged;
  }

  const double* place_save_times(const Job& job) {
    const std::span times(job.save_times, std::size_t(job.save_count));
    if (!times.empty() && !std::ranges::equal(times, host_save_times_)) {
      host_save_times_.clear();
      save_times_.reserve(times.size_bytes());
      check(cudaMemcpyAsync(save_times_.as(), times.data(), times.size_bytes(),
                            cudaMemcpyHostToDevice, stream_),
            "copying the save times");
      host_save_times_.assign(times.begin(), times.end());
    }
    return save_times_.as<double>();
  }

  /// Returns the job as it was launched, which always has outcomes.
  Job launch(Job job, const OnWait& on_wait) {
    Field& outcomes = job.fields[slot::outcome];
    if (!outcomes)
      outcomes = {outcomes_.as(), sizeof(Outcome), sizeof(Outcome), 1, Element::outcome, true};
    if (Field& diagnoses = job.fields[slot::diagnosis]; !diagnoses)
      diagnoses = {
          diagnoses_.as(), sizeof(Diagnosis), sizeof(Diagnosis), 1, Element::diagnosis, true};
    const Field& cost = job.fields[slot::cost];
    if (cost) primitives_.order_by_cost(order_.as<int>(), int(job.count), cost);
    drive(*running_, job, cost ? order_.as<int>() : nullptr, on_wait);
    if (const Index count = running_->given_back(); count > 0) {
      Job rest = job;
      rest.count = count;
      const auto tell = [&](Index done) { on_wait(job.count - rest.count + done); };
      drive(*in_doubles_, rest, given_back_.as<int>(), std::ref(tell));
    }
    return job;
  }
  void drive(GpuDriver& driver, const Job& job, const int* order, const OnWait& on_wait) {
    check(cudaMemsetAsync(taken_.as(), 0, taken_.size(), stream_), "resetting the queue");
    driver.run(job, {taken_.as<GpuTally>(), order, given_back_.as<int>()}, on_wait);
  }

  void run_in_place(Job job, Index chunk, Report& report, Index& delivered, const OnWait& tell) {
    const Field host_outcomes = resident(job.fields[slot::outcome])
                                    ? Field{}
                                    : std::exchange(job.fields[slot::outcome], {});
    for (; delivered < job.count; delivered = report.systems) {
      tell(delivered);
      Job part = slice(job, delivered, std::min(chunk, job.count - delivered));
      const auto fetch_outcomes = [&] {
        if (!host_outcomes) return;
        check(cudaMemcpyAsync(&host_outcomes.as<Outcome>(delivered), outcomes_.as(),
                              part.count * sizeof(Outcome), cudaMemcpyDeviceToHost, stream_),
              "copying the outcomes");
      };
      if (may_cancel_ && host_outcomes)
        primitives_.mark_untouched(outcomes_.as<Outcome>(), part.count);
      try {
        part = launch(part, [&](Index done) { tell(delivered + done); });
      } catch (const BackendError&) {
        throw;
      } catch (...) {
        fetch_outcomes();
        throw;
      }
      fetch_outcomes();
      report.append(primitives_.sum(part));
    }
  }

  /// A chunk reaches the caller's arrays only when it is whole, so a failure leaves them usable.
  void run_from_host(const Job& job, Index chunk, Report& report, Index& delivered,
                     const OnWait& tell) {
    const Index chunks = (job.count + chunk - 1) / chunk;
    const auto slot_of = [this](Index i) -> ChunkSlot& { return slots_[i % slots_.size()]; };
    const auto packed = [&](Index i, const Buffer& buffer) {
      return PackedJob(job, std::min(chunk, job.count - i * chunk), buffer.as(), true);
    };
    const auto upload = [&](Index i) {
      ChunkSlot& slot = slot_of(i);
      const PackedJob staged = packed(i, slot.host);
      copy_rows(staged.job, slice(job, i * chunk, staged.job.count), false, threads_);
      check(cudaMemcpyAsync(slot.device.as(), slot.host.as(), staged.bytes, cudaMemcpyHostToDevice,
                            upload_.get()),
            "copying systems in");
      check(cudaEventRecord(slot.uploaded.get(), upload_.get()), "recording an event");
    };
    const auto deliver = [&](Index i) {
      check(cudaEventSynchronize(slot_of(i).downloaded.get()), "copying systems out");
      const PackedJob staged = packed(i, slot_of(i).host);
      copy_rows(slice(job, i * chunk, staged.job.count), staged.job, true, threads_);
      delivered += staged.job.count;
    };

    upload(0);
    for (Index i = 0; i < chunks; ++i) {
      tell(delivered);
      ChunkSlot& slot = slot_of(i);
      const PackedJob resident = packed(i, slot.device);
      check(cudaStreamWaitEvent(stream_, slot.uploaded.get(), 0), "waiting for an event");
      bool has_waited = false;
      const auto meanwhile = [&](Index done) {
        if (!std::exchange(has_waited, true)) {
          if (i > 0) deliver(i - 1);
          if (i + 1 < chunks) upload(i + 1);
        }
        tell(i * chunk + done);
      };
      const Job part = launch(resident.job, std::ref(meanwhile));
      meanwhile(0);
      order_after(download_.get(), stream_, slot.computed);
      check(cudaMemcpyAsync(slot.host.as(), slot.device.as(), resident.written_bytes,
                            cudaMemcpyDeviceToHost, download_.get()),
            "copying systems out");
      check(cudaEventRecord(slot.downloaded.get(), download_.get()), "recording an event");
      report.append(primitives_.sum(part));
    }
    deliver(chunks - 1);
  }

  /// After a failure, nothing may still be using the buffers or the caller's arrays.
  void drain() {
    for (cudaStream_t stream : {upload_.get(), stream_, download_.get()})
      cudaStreamSynchronize(stream);
  }

  std::optional<DeviceScope> while_destroyed_;
  int device_;
  void* callers_stream_;
  Problem problem_;
  Stream own_stream_, upload_ = make_stream(), download_ = make_stream();
  cudaStream_t stream_;
  DeviceStore store_;
  Setup setup_;
  std::optional<Setup> setup_in_doubles_;
  Primitives primitives_;
  int threads_;  ///< That pack host arrays.
  Event callers_work_ = make_event();
  std::unique_ptr<GpuDriver> driver_, routine_driver_, in_doubles_;
  GpuDriver* running_ = nullptr;
  bool may_cancel_ = false;
  std::size_t free_ = 0;
  std::size_t budget_ = 0;  ///< For the systems' data.
  Buffer taken_, outcomes_, diagnoses_, order_, given_back_, save_times_;
  std::vector<double> host_save_times_;
  std::array<ChunkSlot, 3> slots_;
};

}  // namespace

std::unique_ptr<DeviceEngine> make_gpu_engine(Problem problem, const Options& options) {
  const DeviceScope scope(options.device);
  return std::make_unique<GpuEngine>(std::move(problem), options);
}

}  // namespace lockstep::detail
