#pragma once

#include <span>
#include <vector>

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

/// Orders the pivots of a pattern by Markowitz cost, and lists the work of sparse_lu.hpp.
struct SparseAnalysis {
  /// The last `kept_last` unknowns are eliminated last. The diagonal is always part of the pattern.
  SparseAnalysis(int unknowns, std::span<const Entry> pattern, int kept_last);

  /// Where an entry of the pattern is stored.
  int position(Entry entry) const;
  SparsePlan place(TableStore& store) const;

  int size, kept_last;
  std::vector<Entry> pattern;
  int head = 0, tail_begin = 0, entries = 0;
  /// Multiply-adds of one factorisation.
  double operations = 0;

 private:
  void eliminate();
  int ordered_position(int row, int column) const;

  std::vector<SparsePivot> pivots_;
  std::vector<int> order_, rank_, other_, targets_;
};

}  // namespace lockstep::detail
