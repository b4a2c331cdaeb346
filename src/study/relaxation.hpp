// How far a system still has to go, and how long that takes, if it goes on as its Jacobian says.
//
// The change is Newton's step, J d = -f, in which each conserved total replaces the equation that
// it makes redundant. A total that is not quite conserved changes by its drift over as long again
// as the system has run. A second solve, J e = -d, gives the time constant e/d of each component.
#pragma once

#include "model/analysis/data.hpp"
#include "study/elimination.hpp"

namespace lockstep::detail {

class Relaxation {
 public:
  explicit Relaxation(const ModelData& model);

  /// Takes a system's equations and their Jacobian at this point.
  void linearise(double t, std::span<const double> state, std::span<const double> parameters);
  /// The largest diagonal entry of the Jacobian.
  double fastest_rate() const;
  /// What the k-th block of the state is a derivative by; 1 for the first block, the state itself.
  double scale(int block) const;

  /// Fills both for every state and tangent. A time is 0 where it does not matter.
  void predict(double elapsed, std::span<const double> state, std::span<double> changes,
               std::span<double> times);

 private:
  Rounded sum_of(NodeId a, NodeId b) const;
  void factor();
  /// Of the right-hand side in `b_`. Returns whether a total drifts.
  bool solve(double elapsed, std::span<double> x);

  const ModelData& m_;
  std::vector<NodeId> order_;
  std::vector<int> moving_, place_;  ///< The states that are not held, and each state among them.
  std::vector<bool> is_constraint_;
  std::vector<double> locals_, values_, sizes_, change_, later_;
  std::vector<Rounded> matrix_, b_, reduced_;
  Elimination plain_, with_totals_;
};

}  // namespace lockstep::detail
