#pragma once

#include <unordered_map>

#include "solve/sparse_analysis.hpp"

namespace lockstep::detail {

/// Orders the pivots of a pattern in levels, and lists the work of team_lu.hpp.
class TeamAnalysis {
 public:
  TeamAnalysis(const SparseAnalysis& analysis, int width);

  int position(Entry entry) const;
  void place(TableStore& store, SparsePlan& sparse, TeamLuPlan& plan) const;

 private:
  struct Pivot {
    int unknown, level;
    std::vector<int> rows, columns;  ///< Of its entries in L and in U.
  };

  void find_levels(const SparseAnalysis& analysis);
  /// Keeps the levels that are worth their barriers; the rest join the tail.
  void choose_tail();
  int level_of(int unknown) const;

  int size_, width_, levels_ = 0;
  std::vector<Pivot> head_;
  std::vector<int> order_, rank_;
  std::unordered_map<long long, int> head_positions_;
  int tail_begin_ = 0, tail_stride_ = 0;
};

/// The plan of a tail of this size and stride, with no head.
TeamLuPlan dense_team_plan(int size, int stride, int width);

}  // namespace lockstep::detail
