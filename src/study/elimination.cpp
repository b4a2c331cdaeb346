#include "study/elimination.hpp"

#include <algorithm>
#include <numeric>
#include <ranges>

namespace lockstep::detail {
namespace {

/// Sizes are joined by their maximum. Their sum would bound the error, but grows exponentially.
void take_product(Rounded& from, Rounded a, Rounded b) {
  from.value -= a.value * b.value;
  from.size = std::max({from.size, std::abs(a.value) * b.size, a.size * std::abs(b.value)});
}

}  // namespace

void Elimination::factor(std::span<const Rounded> matrix, std::size_t n) {
  n_ = n;
  a_.assign(matrix.begin(), matrix.end());
  operations_.clear();
  pivots_.clear();
  open_.resize(n);
  std::iota(open_.begin(), open_.end(), 0);
  for (std::size_t column = 0; column < n; ++column) {
    // A pivot that has lost digits would spoil the rows that have not.
    const auto merit = [&](std::size_t row) {
      const Rounded& entry = a_[row * n + column];
      return entry.is_zero() ? 0 : std::abs(entry.value) * (std::abs(entry.value) / entry.size);
    };
    const auto best = std::ranges::max_element(open_, {}, merit);
    const std::size_t row = *best;
    if (merit(row) == 0) continue;
    open_.erase(best);
    pivots_.push_back({row, column});
    filled_.clear();
    for (std::size_t j = column + 1; j < n; ++j) {
      if (a_[row * n + j].is_zero()) a_[row * n + j] = {};
      else filled_.push_back(j);
    }
    const Rounded pivot = a_[row * n + column];
    for (const std::size_t i : open_) {
      const Rounded entry = a_[i * n + column];
      if (entry.size == 0) continue;
      const double ratio = entry.is_zero() ? 0 : entry.value / pivot.value;
      const Rounded multiplier{
          ratio, std::max(entry.size, std::abs(ratio) * pivot.size) / std::abs(pivot.value)};
      operations_.push_back({i, row, multiplier});
      if (ratio == 0) continue;
      for (const std::size_t j : filled_) take_product(a_[i * n + j], multiplier, a_[row * n + j]);
    }
  }
}

void Elimination::combination(std::size_t dependent_row, std::span<Rounded> weights) const {
  std::ranges::fill(weights, Rounded{});
  weights[dependent_row] = {1, 1};
  for (const RowOperation& op : std::views::reverse(operations_))
    take_product(weights[op.source], op.multiplier, weights[op.target]);
}

void Elimination::reduce(std::span<Rounded> b) const {
  for (const auto& [target, source, multiplier] : operations_)
    take_product(b[target], multiplier, b[source]);
  for (Rounded& entry : b) entry.value = entry.is_zero() ? 0 : entry.value;
}

bool Elimination::solve(std::span<Rounded> b, std::span<Rounded> x) const {
  reduce(b);
  std::ranges::fill(x, Rounded{});
  for (const Pivot& pivot : std::views::reverse(pivots_)) {
    const Rounded* row = &a_[pivot.row * n_];
    Rounded sum = b[pivot.row];
    for (std::size_t j = pivot.column + 1; j < n_; ++j) take_product(sum, row[j], x[j]);
    const double divisor = row[pivot.column].value;
    x[pivot.column] = {sum.value / divisor, sum.size / std::abs(divisor)};
  }
  return std::ranges::all_of(open_, [&b](std::size_t row) { return b[row].value == 0; });
}

}  // namespace lockstep::detail
