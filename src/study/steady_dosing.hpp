// Tells when a dose that is given over and over has brought a system to a periodic steady state.
#pragma once

#include "study/records.hpp"

namespace lockstep::detail {

/// What all systems share.
struct CycleTest {
  CycleTest(const ModelData& model, const Options& options);

  std::vector<double> atol;
  double rtol;
  int most_cycles;
  /// The states that nothing reads, such as the area under a curve. They never become steady.
  std::vector<bool> only_adds_up;
};

/// The state is compared at ever longer distances, a quarter of the cycles so far. A slow approach
/// then cannot pass for a standstill.
class Cycles {
 public:
  enum class Verdict { again, steady, never };

  Cycles(const CycleTest& test, std::span<const double> initial, const Record& dose);

  /// Of the next cycle. An endless infusion has no interval, so its cycles double.
  double interval() const { return interval_; }
  /// At the end of each cycle. The states that only add up get their initial values back.
  Verdict judge(std::span<double> state);
  /// A state that had not settled.
  int unsettled() const { return unsettled_; }

 private:
  bool compare(std::span<const double> state);

  const CycleTest& test_;
  std::size_t dosed_;
  bool doubles_;
  double interval_;
  int count_ = 0, compared_at_ = 0, unsettled_ = -1;
  std::vector<double> initial_, compared_, paces_, peaks_;
};

}  // namespace lockstep::detail
