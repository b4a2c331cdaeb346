#include "solve/sparse_analysis.hpp"

#include <algorithm>

#include "solve/elimination_graph.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// The dense kernel is about three times as fast for each operation, so it pays to switch early.
constexpr double dense_share = 0.8;

}  // namespace

SparseAnalysis::SparseAnalysis(int unknowns, std::span<const Entry> pattern, int kept_last)
    : size(unknowns),
      kept_last(kept_last),
      pattern(pattern.begin(), pattern.end()),
      rank_(unknowns, -1) {
  eliminate();
  for (int k = 0; k < size; ++k) {
    if (rank_[k] >= 0) continue;
    rank_[k] = int(order_.size());
    order_.push_back(k);
  }
  const int m = size - head;
  tail_begin = int(other_.size());
  operations += double(m) * m * m / 3;
  if (double(m) * m > limits::sparse_operations / 10.0)
    refuse("the Jacobian fills in to a dense block of {} rows, which is beyond the limit", m);
  entries = tail_begin + m * m;

  for (int& unknown : other_) unknown = rank_[unknown];
  for (const SparsePivot& pivot : pivots_) {
    std::sort(other_.begin() + pivot.diagonal + 1, other_.begin() + pivot.row_begin);
    std::sort(other_.begin() + pivot.row_begin, other_.begin() + pivot.row_end);
  }
  for (const SparsePivot& pivot : pivots_) {
    for (int i = pivot.diagonal + 1; i < pivot.row_begin; ++i) {
      for (int j = pivot.row_begin; j < pivot.row_end; ++j)
        targets_.push_back(ordered_position(other_[i], other_[j]));
    }
  }
}

void SparseAnalysis::eliminate() {
  EliminationGraph graph(size, pattern);
  for (; head < size - kept_last; ++head) {
    int best = -1;
    for (int k = 0; k < size - kept_last; ++k) {
      if (rank_[k] < 0 && (best < 0 || graph.cost(k) < graph.cost(best))) best = k;
    }
    // The tail's size must be even. A cheap pivot is still worth taking from a full matrix.
    const double others = size - head - 1;
    const bool full = double(graph.count) >= dense_share * others * (others + 1) &&
                      double(graph.cost(best)) >= 0.25 * others * others;
    if (full && (size - head) % 2 == 0) break;
    operations += double(graph.cost(best));
    if (operations > limits::sparse_operations)
      refuse("factoring the Jacobian takes more than the limit of {} operations",
             limits::sparse_operations);
    graph.eliminate(best);
    rank_[best] = head;
    order_.push_back(best);
    const int diagonal = int(other_.size());
    other_.push_back(best);
    other_.insert(other_.end(), graph.in_column[best].begin(), graph.in_column[best].end());
    const int row_begin = int(other_.size());
    other_.insert(other_.end(), graph.in_row[best].begin(), graph.in_row[best].end());
    pivots_.push_back({diagonal, row_begin, int(other_.size())});
  }
}

int SparseAnalysis::ordered_position(int row, int column) const {
  const int k = std::min(row, column);
  if (k >= head) return tail_begin + (row - head) * (size - head) + column - head;
  const SparsePivot& pivot = pivots_[k];
  if (row == column) return pivot.diagonal;
  const auto first = other_.begin() + (row > column ? pivot.diagonal + 1 : pivot.row_begin);
  const auto last = other_.begin() + (row > column ? pivot.row_begin : pivot.row_end);
  return int(std::lower_bound(first, last, std::max(row, column)) - other_.begin());
}

int SparseAnalysis::position(Entry entry) const {
  return ordered_position(rank_[entry.row], rank_[entry.column]);
}

SparsePlan SparseAnalysis::place(TableStore& store) const {
  std::vector<int> dense;
  const auto add = [&](int row, int column) {
    dense.push_back(order_[column] * size + order_[row]);
  };
  for (int k = 0; k < head; ++k) {
    for (int e = pivots_[k].diagonal; e < pivots_[k].row_begin; ++e) add(other_[e], k);
    for (int e = pivots_[k].row_begin; e < pivots_[k].row_end; ++e) add(k, other_[e]);
  }
  for (int row = head; row < size; ++row) {
    for (int column = head; column < size; ++column) add(row, column);
  }
  std::vector<int> diagonal(size);
  for (int k = 0; k < size; ++k) diagonal[k] = position({k, k});
  std::vector<std::vector<Product>> by_row(size);
  for (int k = 0; k < head; ++k) {
    for (int e = pivots_[k].diagonal + 1; e < pivots_[k].row_begin; ++e)
      by_row[other_[e]].push_back({e, k});
  }
  std::vector<int> lower_begin{0};
  std::vector<Product> lower;
  for (const std::vector<Product>& row : by_row) {
    lower.insert(lower.end(), row.begin(), row.end());
    lower_begin.push_back(int(lower.size()));
  }
  return {size,
          head,
          tail_begin,
          entries,
          store.place(pivots_),
          store.place(order_),
          store.place(other_),
          store.place(targets_),
          {store.place(lower_begin), store.place(lower)},
          store.place(diagonal),
          store.place(dense)};
}

}  // namespace lockstep::detail
