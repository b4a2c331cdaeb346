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
  double fastest_rate(double t, std::span<const double> state, std::span<const double> parameters);
  /// The same where it was linearised, if nothing in an entry cancelled.
  double gross_rate() const;
  /// What the k-th block of the state is a derivative by; 1 for the first block, the state itself.
  double scale(int block) const;

  /// Of one state or tangent.
  struct Outlook {
    Rounded change;
    double time = 0;  ///< 0 where it does not matter.
  };
  /// `growth` is for how long each state has grown: a drift that rounding hides could have done
  /// that. Returns the largest drift of a total that does show.
  double predict(double elapsed, std::span<const double> state, std::span<const double> growth,
                 std::span<Outlook> outlooks);

  /// Splits a weighted sum of the steady state into `multipliers` of the equations, whose change
  /// takes as much from it, and conserved totals, which are left as new `weights`. Those of held
  /// states stay. Returns false if the steady state does not depend smoothly on the equations.
  bool find_multipliers(std::span<double> weights, std::span<double> multipliers);

  /// Whether the state has an equation other than 0.
  bool moves(int state) const { return place_[state] >= 0; }

 private:
  Rounded sum_of(NodeId a, NodeId b) const;
  void factor(std::span<const double> growth);
  /// Of the right-hand side in `b_`. Returns the largest drift.
  double solve(double elapsed, std::span<Rounded> x);

  const ModelData& m_;
  std::vector<NodeId> order_, diagonal_, diagonal_order_;
  std::vector<int> moving_, place_;  ///< The states that are not held, and each state among them.
  std::vector<bool> is_constraint_;
  std::vector<double> locals_, values_, sizes_;
  std::vector<double> growth_of_row_;  ///< For a total, the longest growth of its states.
  std::vector<Rounded> matrix_, b_, reduced_, change_, later_;
  /// False if there are none, or if rounding hides a weight of one. The step then ignores them.
  bool knows_totals_ = false;
  Elimination plain_, with_totals_;
};

}  // namespace lockstep::detail
