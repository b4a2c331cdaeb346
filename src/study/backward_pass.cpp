#include "study/backward_pass.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "lockstep/detail/solve/tangent_system.hpp"

namespace lockstep::detail {

BackwardPass::BackwardPass(const Forward& forward, Cotangent adjoint,
                           std::span<const int> integrated, std::span<const double> floors)
    : forward_(forward),
      adjoint_(adjoint),
      integrated_(integrated),
      n_(forward.first_state.size()),
      step_size_(step_record_size(int(n_), true)),
      direction_(forward.end < forward.start ? -1 : 1),
      t_(forward.end),
      events_left_(forward.recording.events.size() / (n_ + 2)),
      sizes_(n_) {
  for (std::size_t k = 0; k < forward.times.size(); ++k) {
    if (std::ranges::count(forward.weights.subspan(k * n_, n_), 0) == Index(n_)) continue;
    const double t = time_of(k);
    is_defined_ =
        is_defined_ && !std::isnan(t) && !is_after(forward.start, t) && !is_clearly_before(t_, t);
    observations_.push_back(k);
  }
  if (!is_defined_) return;
  std::ranges::sort(observations_, {}, [this](std::size_t k) { return direction_ * time_of(k); });
  find_scales(floors);
  is_defined_ = std::isfinite(scale_);
}

std::size_t BackwardPass::step_before(double t) const {
  const auto numbers =
      std::views::iota(std::size_t{0}, forward_.recording.steps.size() / step_size_);
  return std::ranges::partition_point(
             numbers, [&](std::size_t k) { return is_after(t, step(k)[logged::begin]); }) -
         numbers.begin();
}

void BackwardPass::interpolate(std::size_t number, double t, std::span<double> state) const {
  if (number == 0) return void(std::ranges::copy(forward_.first_state, state.begin()));
  const double* const record = step(number - 1);
  const double theta = (t - record[logged::begin]) / record[logged::length];
  for (std::size_t i = 0; i < n_; ++i) {
    state[i] = 0;
    for (int r = max_dense_degree; r >= 0; --r)
      state[i] = state[i] * theta + record[logged::state + r * n_ + i];
  }
}

void BackwardPass::find_scales(std::span<const double> floors) {
  const auto take = [&](std::span<const double> weights, std::span<const double> state) {
    for (std::size_t i = 0; i < n_; ++i) {
      const double term = std::abs(weights[i]) * std::max(std::abs(state[i]), floors[i]);
      scale_ = std::isnan(term) || term > scale_ ? term : scale_;
    }
  };
  take(adjoint_.by_states, forward_.last_state);
  for (const std::size_t k : observations_) {
    interpolate(step_before(time_of(k)), time_of(k), sizes_);
    take(forward_.weights.subspan(k * n_, n_), sizes_);
  }
  // As for a forward sensitivity, a derivative by an initial value of next to nothing has 1 as its
  // unit.
  for (std::size_t i = 0; i < n_; ++i)
    sizes_[i] = std::max(
        std::abs(forward_.last_state[i]),
        std::abs(forward_.first_state[i]) < floors[i] ? floors[i] / least_telling_value : 0);
  for (std::size_t k = 0; k * step_size_ < forward_.recording.steps.size(); ++k) {
    for (std::size_t i = 0; i < n_; ++i)
      sizes_[i] = std::max(sizes_[i], std::abs(step(k)[logged::state + i]));
  }
}

std::size_t BackwardPass::prepare_leg(AdjointEvents& events) {
  const auto matters = [&](std::size_t k) { return events.matters(int(event(k)[1])); };
  // A save sees the state after the events of its time.
  for (; !observations_.empty() && !is_clearly_before(time_of(observations_.back()), t_);
       observations_.pop_back()) {
    for (std::size_t i = 0; i < n_; ++i)
      adjoint_.by_states[i] += forward_.weights[observations_.back() * n_ + i];
  }
  const std::size_t last = events_left_, now = step_before(t_);
  while (events_left_ > 0 && !is_after(t_, event(events_left_ - 1)[0])) --events_left_;
  if (events_left_ < last) {
    std::vector<double> before(n_);
    interpolate(now, t_, before);
    events.pull_back({{event(events_left_), (last - events_left_) * (n_ + 2)},
                      before,
                      forward_.parameters.data(),
                      now > 0 ? step(now - 1)[logged::length] : 0},
                     adjoint_);
  }
  if (now == 0 || scale_ == 0) return 0;
  while (events_left_ > 0 && !matters(events_left_ - 1)) --events_left_;
  leg_end_ = events_left_ > 0 ? event(events_left_ - 1)[0] : forward_.start;
  const auto within = [this](std::size_t k) { return is_after(time_of(k), leg_end_); };
  return now - step_before(leg_end_) + 1 + std::ranges::count_if(observations_, within);
}

std::pair<double, double> BackwardPass::begin_leg(std::span<double> state,
                                                  std::span<double> parameters,
                                                  std::span<double> feed) {
  std::ranges::fill(state, 0);
  for (std::size_t i = 0; i < n_; ++i) state[i] = adjoint_.by_states[i] * sizes_[i] / scale_;
  const auto fed =
      std::ranges::copy(sizes_, std::ranges::copy(forward_.parameters, parameters.begin()).out).out;
  std::fill(fed, parameters.end(), 0);

  double* row = feed.data();
  for (auto [t, number] = std::pair(t_, step_before(t_)); is_after(t, leg_end_);) {
    while (!is_after(t, step(number - 1)[logged::begin])) --number;
    const double* const record = step(number - 1);
    double* const jumps = row + 1;
    std::fill_n(jumps, n_, 0);
    // Steps and times that differ only by rounding share a row.
    for (; !observations_.empty() && !is_clearly_before(time_of(observations_.back()), t);
         observations_.pop_back()) {
      for (std::size_t i = 0; i < n_; ++i)
        jumps[i] += forward_.weights[observations_.back() * n_ + i] * sizes_[i] / scale_;
    }
    t = is_after(leg_end_, record[logged::begin]) ? leg_end_ : record[logged::begin];
    if (!observations_.empty() && is_clearly_before(t, time_of(observations_.back())))
      t = time_of(observations_.back());
    row[0] = t;
    row += 1 + n_;
    *row++ = record[logged::begin];
    *row++ = 1 / record[logged::length];
    row = std::copy(record + logged::state, record + step_size_, row);
  }
  return {t_, leg_end_};
}

void BackwardPass::end_leg(std::span<const double> state, std::span<const double> sums) {
  for (std::size_t i = 0; i < n_; ++i) adjoint_.by_states[i] = state[i] * scale_ / sizes_[i];
  for (std::size_t k = 0; k < sums.size(); ++k)
    adjoint_.by_parameters[integrated_[k]] += sums[k] * scale_;
  t_ = leg_end_;
}

}  // namespace lockstep::detail
