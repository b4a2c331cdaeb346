// Two back ends that are both right still differ: they may choose other steps, and a chaotic system
// magnifies that without bound. So only a short stretch is compared, and the CPU runs it twice,
// from different first steps, to show how far apart two right answers can be.
#include "solve/gpu_check.hpp"

#include <algorithm>
#include <cmath>

#include "lockstep/machine.hpp"
#include "solve/rows.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

constexpr Index most_sampled = 16, most_compared = 4;
/// Enough that ordering them by cost takes several blocks.
constexpr Index most_ordered = 2048;
constexpr int compared_steps = 30;
/// The stretch ends short of the last step's end, which may be the very time of an event.
constexpr double compared_share = 0.93;
/// Of the tolerance, and of the difference between the CPU's two runs.
constexpr double allowance = 30;

/// Some systems in memory of their own, with their times and steps as arrays.
class Sample {
 public:
  Sample(const Job& like, Index count) {
    Job shape = like;
    for (const int unused : {slot::saved, slot::event_log, slot::step_log, slot::diagnosis})
      shape.fields[unused] = {};
    shape.save_count = 0;
    shape.logs_interpolants = false;
    shape.fields[slot::outcome] = {.components = 1, .element = Element::outcome, .written = true};
    bytes_.resize(PackedJob(shape, count, nullptr).bytes + 1);
    job = PackedJob(shape, count, bytes_.data()).job;
    times_.resize(2 * count);
  }
  Sample(const Sample&) = delete;
  Sample& operator=(const Sample&) = delete;

  /// Gives each system an end and a first step of its own, which set_times then fills in.
  void own_times() {
    for (const int slot : {slot::t_end, slot::step}) {
      char* first = reinterpret_cast<char*>(&times_[slot == slot::step ? 1 : 0]);
      job.fields[slot] = {
          first, 2 * sizeof(double), sizeof(double), 1, Element::f64, slot == slot::step, true};
    }
  }
  void set_times(Index system, double end, double step) const {
    job.fields[slot::t_end].set(system, 0, end);
    job.fields[slot::step].set(system, 0, step);
  }
  const Outcome& outcome(Index system) const {
    return job.fields[slot::outcome].as<Outcome>(system);
  }
  double state(Index system, int i) const { return job.fields[slot::state].get(system, i); }

  Job job;

 private:
  std::vector<char> bytes_;
  std::vector<double> times_;
};

/// Runs copies of one system for no time, in the order of unlike costs.
void check_order(DeviceEngine& gpu, const Job& job, const Sample& start) {
  Sample copies(job, std::min(job.count, most_ordered));
  for (Index i = 0; i < copies.job.count; ++i) copy_row(copies.job, i, start.job, 0, false);
  copies.own_times();
  for (Index i = 0; i < copies.job.count; ++i) {
    copies.set_times(i, start.job.fields[slot::t_start].get(0), 0);
    copies.job.fields[slot::cost].set(i, 0, double(1 + i * i % 101));
  }
  gpu.run(Request::steps, copies.job, {});
  for (Index i = 0; i < copies.job.count; ++i) {
    if (copies.job.fields[slot::cost].get(i) == 0) continue;
    throw BackendError(
        fmt::format("the GPU left out system {} of {} that were ordered by cost; please report "
                    "this. Lockstep {} on {}",
                    i, copies.job.count, version(), gpu.info.description));
  }
}

}  // namespace

GpuCheck::GpuCheck(const Problem& problem, Options options)
    : options_(std::move(options)), precision_(problem.precision) {
  options_.threads = 1;
  host_ = make_host_engine(problem, options_);
  Options brief = options_;
  brief.max_steps = std::min(brief.max_steps, compared_steps);
  Problem limited = problem;
  limited.knots = 0;
  scout_ = make_host_engine(std::move(limited), brief);
}

bool GpuCheck::run(DeviceEngine& gpu, const Job& job) {
  const Index sampled = std::min(job.count, most_sampled);
  const auto origin = [&](Index i) { return i * job.count / sampled; };
  const Sample start(job, sampled), scouted(job, sampled);
  for (Index i = 0; i < sampled; ++i) {
    gpu.fetch_row(start.job, i, job, origin(i));
    copy_row(scouted.job, i, start.job, i, false);
  }
  if (job.fields[slot::cost]) check_order(gpu, job, start);
  scout_->run(Request::steps, scouted.job, {});
  std::vector<Index> chosen;
  for (Index i = 0; i < sampled; ++i) {
    const Outcome& outcome = scouted.outcome(i);
    if (outcome.steps > 0 &&
        (outcome.status == Status::ok || outcome.status == Status::too_many_steps))
      chosen.push_back(i);
  }
  if (chosen.empty()) return false;
  // Those with the most steps try the most.
  std::ranges::stable_sort(chosen, std::greater(),
                           [&](Index i) { return scouted.outcome(i).steps; });
  const Index count = std::min<Index>(std::ssize(chosen), most_compared);

  Sample on_host(job, count), again(job, count), on_gpu(job, count);
  for (Sample* sample : {&on_host, &again, &on_gpu}) {
    for (Index i = 0; i < count; ++i) copy_row(sample->job, i, start.job, chosen[i], false);
    sample->own_times();
    for (Index i = 0; i < count; ++i) {
      const double from = start.job.fields[slot::t_start].get(chosen[i]);
      const double length = compared_share * (scouted.outcome(chosen[i]).t - from);
      sample->set_times(i, from + length, sample == &again ? 1e-3 * std::abs(length) : 0);
    }
    (sample == &on_gpu ? static_cast<Engine&>(gpu) : *host_).run(Request::steps, sample->job, {});
  }

  const int size = job.fields[slot::state].components;
  const double rtol = std::max(options_.rtol, 100 * types_of(precision_).work.epsilon);
  for (Index i = 0; i < count; ++i) {
    if (on_host.outcome(i).status != Status::ok || again.outcome(i).status != Status::ok) continue;
    const auto error = [&](const Sample& other, int k) {
      const double atol = options_.component_atol.empty()
                              ? options_.atol
                              : options_.component_atol[k % options_.component_atol.size()];
      const double scale =
          std::max(std::abs(on_host.state(i, k)), std::abs(start.state(chosen[i], k)));
      const double difference = std::abs(other.state(i, k) - on_host.state(i, k));
      return std::isnan(difference) ? infinity : difference / (atol + rtol * scale + tiny<double>);
    };
    double spread = 1;
    int worst = 0;
    for (int k = 0; k < size; ++k) {
      spread = std::max(spread, error(again, k));
      worst = error(on_gpu, k) > error(on_gpu, worst) ? k : worst;
    }
    const Outcome& outcome = on_gpu.outcome(i);
    if (outcome.status == Status::ok && error(on_gpu, worst) <= allowance * spread) continue;
    throw BackendError(
        fmt::format("the GPU disagrees with the CPU; please report this. Lockstep {} on {}, {} in "
                    "{} precision, rtol {}, atol {}: "
                    "at t = {}, component {} of system {} is {} after {} steps ({}), but {} after "
                    "{} steps on {}. "
                    "Setting gpu-check to false skips this check",
                    version(), gpu.info.description, gpu.info.method, name(precision_),
                    options_.rtol, options_.atol, on_host.outcome(i).t, worst, origin(chosen[i]),
                    on_gpu.state(i, worst), outcome.steps, name(outcome.status),
                    on_host.state(i, worst), on_host.outcome(i).steps, host_->info.description));
  }
  return true;
}

}  // namespace lockstep::detail
