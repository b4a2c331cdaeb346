#include "study/steady_dosing.hpp"

#include <algorithm>
#include <cmath>

namespace lockstep::detail {
namespace {

/// A cycle takes about so many steps at the least.
constexpr int steps_of_cycle = 5;
/// From so many cycles on, a change within the tolerance is taken for the steps' own noise.
constexpr int telling_cycles = 100;

}  // namespace

CycleTest::CycleTest(const ModelData& model, const Options& options)
    : atol(scaled_atol(model, options)),
      rtol(options.rtol),
      most_cycles(options.max_steps / steps_of_cycle),
      only_adds_up(atol.size(), true) {
  std::vector<NodeId> roots;
  for (std::size_t i = 0; i < atol.size(); ++i) {
    for (const NodeId term : model.terms_of(i)) roots.push_back(term);
  }
  for (const EventData& event : model.events) roots.push_back(event.when);
  for (const NodeId id : model.graph.needed_by(roots)) {
    if (model.graph[id].op == Op::state) only_adds_up[std::size_t(model.graph[id].value)] = false;
  }
}

Cycles::Cycles(const CycleTest& test, std::span<const double> initial, const Record& dose)
    : test_(test),
      dosed_(dose.state),
      doubles_(dose.interval == 0),
      interval_(doubles_ ? std::max(1.0, 1e-6 * std::abs(dose.time)) : dose.interval),
      initial_(initial.begin(), initial.end()),
      compared_(initial_),
      paces_(initial.size()),
      peaks_(initial.size()) {}

Cycles::Verdict Cycles::judge(std::span<double> state) {
  for (std::size_t j = 0; j < state.size(); ++j) {
    const std::size_t base = j % test_.atol.size();
    if (test_.only_adds_up[base] && base != dosed_) state[j] = initial_[j];
  }
  ++count_;
  if ((doubles_ || count_ - compared_at_ >= count_ / 4) && compare(state)) return Verdict::steady;
  if (doubles_) interval_ *= 2;
  return count_ < (doubles_ ? telling_cycles : test_.most_cycles) ? Verdict::again : Verdict::never;
}

bool Cycles::compare(std::span<const double> state) {
  unsettled_ = -1;
  const int cycles = count_ - std::exchange(compared_at_, count_);
  for (std::size_t j = 0; j < state.size(); ++j) {
    const std::size_t base = j % test_.atol.size();
    // A tangent may pass through zero.
    peaks_[j] = std::max(j == base ? 0 : peaks_[j], std::abs(state[j]));
    const double change = std::abs(state[j] - std::exchange(compared_[j], state[j])),
                 pace = change / cycles;
    const bool slows = pace <= std::exchange(paces_[j], pace) / 2 || count_ >= telling_cycles ||
                       change <= 1e-3 * test_.rtol * peaks_[j];
    if (!(slows && change <= test_.atol[base] + test_.rtol * peaks_[j]) && unsettled_ < 0)
      unsettled_ = int(j);
  }
  return unsettled_ < 0;
}

}  // namespace lockstep::detail
