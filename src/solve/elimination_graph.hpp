#pragma once

#include <span>
#include <vector>

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

/// The entries off the diagonal among the unknowns not yet eliminated.
struct EliminationGraph {
  std::vector<std::vector<int>> in_row, in_column;
  std::vector<bool> present;
  long long count = 0;

  EliminationGraph(int n, std::span<const Entry> pattern)
      : in_row(n), in_column(n), present(std::size_t(n) * n) {
    for (const Entry& entry : pattern) add(entry.row, entry.column);
  }
  void add(int row, int column) {
    const std::size_t bit = std::size_t(row) * in_row.size() + column;
    if (row == column || present[bit]) return;
    present[bit] = true;
    in_row[row].push_back(column);
    in_column[column].push_back(row);
    ++count;
  }
  long long cost(int k) const { return std::ssize(in_row[k]) * std::ssize(in_column[k]); }
  void eliminate(int k) {
    for (const int row : in_column[k]) std::erase(in_row[row], k);
    for (const int column : in_row[k]) std::erase(in_column[column], k);
    count -= std::ssize(in_row[k]) + std::ssize(in_column[k]);
    for (const int row : in_column[k]) {
      for (const int column : in_row[k]) add(row, column);
    }
  }
};

}  // namespace lockstep::detail
