#include "study/step_recorder.hpp"

#include <algorithm>

#include "solve/engine.hpp"
#include "support/limits.hpp"

namespace lockstep::detail {

Model with_step_log(const Model& model) {
  ModelData data = ModelAccess::data(model);
  data.logs_steps = true;
  return ModelAccess::make(std::move(data));
}

StepRecorder::StepRecorder(TrajectorySolver& solver, bool with_interpolants)
    : solver_(solver),
      with_interpolants_(with_interpolants),
      n_(solver.model().states.size()),
      size_(step_record_size(int(n_), with_interpolants)) {}

std::size_t StepRecorder::batch_size(std::size_t room) const {
  // Enough to keep the lanes full, and few enough for the steps to stay near the cache.
  constexpr std::size_t for_each_thread = 512;
  const std::size_t fit = std::max<std::size_t>(limits::recorded_values / (room * size_), 1),
                    threads = solver_.options().threads > 0 ? solver_.options().threads
                                                            : default_threads();
  return solver_.info().backend == "cuda" ? fit : std::min(fit, for_each_thread * threads);
}

Report StepRecorder::record(const Runs& runs, const Use& use, const Progress& progress) {
  const std::size_t count = runs.outcomes.size(), most = limits::recorded_values / size_;
  report_ = {};
  const Progress told =
      progress ? Progress([&](Index /*of_batch*/) { return progress(report_.systems); }) : progress;
  std::vector<Waiting> batch, later;
  for (std::size_t first = 0; first < count; first += batch.size()) {
    room_ = std::min(room_, most);
    batch.resize(std::min(batch_size(room_), count - first));
    for (std::size_t k = 0; k < batch.size(); ++k) batch[k] = {first + k, 0};
    std::vector<Waiting> left = run_batch(runs, batch, room_, use, told);
    later.insert(later.end(), left.begin(), left.end());
    // A few long systems are cheaper run twice than given room for in every batch.
    const std::size_t spared = batch.size() / 50;
    if (left.size() <= spared) continue;
    std::ranges::sort(left, std::greater(), &Waiting::steps);
    room_ = left[spared].steps + left[spared].steps / 2;
  }
  std::ranges::stable_sort(later, std::greater(), &Waiting::steps);
  for (std::span<const Waiting> rest = later; !rest.empty();) {
    const std::size_t room = rest[0].steps, size = std::min(batch_size(room), rest.size());
    run_batch(runs, rest.first(size), room, use, told);
    rest = rest.subspan(size);
  }
  return report_;
}

auto StepRecorder::run_batch(const Runs& runs, std::span<const Waiting> batch, std::size_t room,
                             const Use& use, const Progress& progress) -> std::vector<Waiting> {
  const std::size_t count = batch.size(), p = solver_.model().parameters.size(),
                    saves = runs.save_times.size() * n_, row = room * size_;
  if (log_size_ < count * row) {
    log_.reset();
    // Not cleared, so that the pages that no step reaches cost nothing.
    log_ = std::make_unique_for_overwrite<double[]>(log_size_ = count * row);
  }
  std::vector<double> states, parameters, starts, ends, saved(count * saves), events;
  for (const Waiting& waiting : batch) {
    const std::size_t i = waiting.system;
    std::ranges::copy(runs.states.subspan(i * n_, n_), std::back_inserter(states));
    std::ranges::copy(runs.parameters.subspan(i * p, p), std::back_inserter(parameters));
    starts.push_back(runs.starts[i]);
    ends.push_back(runs.ends[i]);
  }
  std::vector<Outcome> outcomes(count);
  std::vector<Diagnosis> diagnoses(count);
  solver_.solve({states,
                 parameters,
                 starts,
                 ends,
                 runs.save_times,
                 saved,
                 outcomes,
                 {},
                 {false, diagnoses, {log_.get(), count * row}, with_interpolants_}},
                events, progress);

  std::vector<Waiting> left;
  std::vector<Recording> recordings;
  std::span<const double> later(events);
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t i = batch[k].system, steps = outcomes[k].steps;
    const auto logged = later.first(outcomes[k].events * (n_ + 2));
    later = later.subspan(logged.size());
    if (steps > room && steps * size_ <= limits::recorded_values) {
      left.push_back({i, steps});
      continue;
    }
    if (steps > room) outcomes[k].status = Status::too_many_steps;
    std::ranges::copy(std::span(states).subspan(k * n_, n_), runs.states.data() + i * n_);
    std::ranges::copy(std::span(saved).subspan(k * saves, saves), runs.saved.data() + i * saves);
    runs.outcomes[i] = outcomes[k];
    add_outcome(report_, Index(i), outcomes[k], diagnoses[k]);
    recordings.push_back({i, {&log_[k * row], std::min(steps, room) * size_}, logged});
  }
  use(recordings);
  return left;
}

}  // namespace lockstep::detail
