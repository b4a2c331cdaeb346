// A feed gives each system rows of its own, which it takes one after another. A row says where the
// next segment ends, what is added to the first states, and the values of the last parameters until
// then. That is how an adjoint gets the steps of the solution that it follows.
#pragma once

#include "lockstep/detail/step/control.hpp"

namespace lockstep::detail {

namespace slot {
inline constexpr int feed = first_specific + 1, sums = first_specific + 2;
}

struct FeedShape {
  int jumps = 0;
  /// 0 for a system without a feed. The parameter before these counts the rows that were taken.
  int values = 0;
  int sums = 0;  ///< The parameters before that, to which integrals are added; see quadrature.hpp.

  LOCKSTEP_FN constexpr int first_sum(int parameters) const {
    return parameters - values - 1 - sums;
  }
  LOCKSTEP_FN constexpr int width() const { return 1 + jumps + values; }
};

/// `parameters` is how many the system has. One thread must have the system to itself.
template <class L, class Team>
LOCKSTEP_INLINE void take_feed(FeedShape shape, int parameters, const StopQuery& query,
                               OneLane<L, Team> y, Vec<L, Team> locals, Segment& segment) {
  const Field feed = query.job.fields[slot::feed];
  const auto fed = one_lane(locals + (parameters - shape.values), y.lane);
  const int first = int(fed[-1]) * shape.width();
  if (first >= feed.components) return;
  fed[-1] += 1;
  const auto read = [&](int i) LOCKSTEP_LAMBDA { return feed.as<double>(query.system, first + i); };
  segment.starts_on = segment.keeps_step = true;
  segment.cut_at(read(0), query.t, query.direction);
  for (int i = 0; i < shape.jumps; ++i) y[i] += read(1 + i);
  for (int i = 0; i < shape.values; ++i) fed[i] = read(1 + shape.jumps + i);
}

}  // namespace lockstep::detail
