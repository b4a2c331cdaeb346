#include "solve/team_analysis.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "solve/elimination_graph.hpp"
#include "solve/schedule.hpp"

namespace lockstep::detail {
namespace {

/// Inverting takes three times the operations of factoring, which only a small tail repays.
constexpr int largest_tail = 64;
/// A level takes pivots of up to this many times the least Markowitz cost, and a little more.
constexpr long long cost_spread = 3, cost_allowance = 100;

// Rough cycles in a step of eight solves, from the simulator's profile.
constexpr double level_cycles = 4000, product_cycles = 30, step_cycles = 400, pivot_cycles = 100,
                 update_cycles = 25, solve_cycles = 8 * 8;

double tail_cycles(int size, int width) {
  const TeamLuPlan plan = dense_team_plan(size, size, width);
  const double passes = std::ceil(double(size) / (1 << plan.log_row_threads));
  const int steps = size / plan.block + size % plan.block;
  return steps * (step_cycles + passes * update_cycles * plan.column_share) +
         size * (pivot_cycles + passes * solve_cycles);
}

}  // namespace

TeamLuPlan dense_team_plan(int size, int stride, int width) {
  TeamLuPlan plan;
  plan.tail = size;
  plan.tail_stride = stride;
  const int threads = std::min(int(std::bit_ceil(unsigned(size))), width), groups = width / threads;
  plan.log_row_threads = std::countr_zero(unsigned(threads));
  plan.column_share = (size + groups - 1) / groups;
  return plan;
}

TeamAnalysis::TeamAnalysis(const SparseAnalysis& analysis, int width)
    : size_(analysis.size), width_(width), rank_(size_, -1) {
  find_levels(analysis);
  choose_tail();
  const auto add_unknown = [this](int unknown) {
    rank_[unknown] = int(order_.size());
    order_.push_back(unknown);
  };
  const auto add_entry = [this](int row, int column) {
    head_positions_[Index{row} * size_ + column] = tail_begin_++;
  };
  for (const Pivot& pivot : head_) {
    add_unknown(pivot.unknown);
    add_entry(pivot.unknown, pivot.unknown);
    for (const int row : pivot.rows) add_entry(row, pivot.unknown);
    for (const int column : pivot.columns) add_entry(pivot.unknown, column);
  }
  for (int k = 0; k < size_; ++k) {
    if (rank_[k] < 0) add_unknown(k);
  }
  // Odd, so that a row is spread over the banks.
  tail_stride_ = (size_ - int(head_.size())) | 1;
}

void TeamAnalysis::find_levels(const SparseAnalysis& analysis) {
  EliminationGraph graph(size_, analysis.pattern);
  std::vector<int> left(size_ - std::max(analysis.kept_last, 1));
  std::iota(left.begin(), left.end(), 0);
  for (int level = 0; !left.empty(); ++level) {
    std::ranges::stable_sort(left, {}, [&graph](int k) { return graph.cost(k); });
    const long long dearest = cost_spread * graph.cost(left[0]) + cost_allowance;
    std::vector<bool> touched(size_);
    std::vector<int> later;
    const std::size_t first = head_.size();
    for (const int k : left) {
      if (touched[k] || graph.cost(k) > dearest) {
        later.push_back(k);
        continue;
      }
      const Pivot& pivot = head_.emplace_back(Pivot{k, level, graph.in_column[k], graph.in_row[k]});
      for (const auto* neighbours : {&pivot.rows, &pivot.columns}) {
        for (const int other : *neighbours) touched[other] = true;
      }
    }
    for (std::size_t p = first; p < head_.size(); ++p) graph.eliminate(head_[p].unknown);
    left = std::move(later);
  }
}

void TeamAnalysis::choose_tail() {
  std::size_t best = head_.size();
  double least = infinity, head_cycles = 0;
  for (std::size_t count = 0; count <= head_.size(); ++count) {
    const int tail = size_ - int(count);
    if (const double cycles = head_cycles + tail_cycles(tail, width_);
        tail <= largest_tail && cycles < least)
      std::tie(best, least) = std::pair(count, cycles);
    if (count == head_.size()) break;
    const Pivot& pivot = head_[count];
    const std::size_t products =
        pivot.rows.size() * pivot.columns.size() + 8 * (pivot.rows.size() + pivot.columns.size());
    head_cycles += product_cycles * double(products) / width_;
    if (count == 0 || pivot.level != head_[count - 1].level) head_cycles += level_cycles;
  }
  head_.resize(best);
  levels_ = head_.empty() ? 0 : head_.back().level + 1;
}

int TeamAnalysis::level_of(int unknown) const {
  return rank_[unknown] < std::ssize(head_) ? head_[rank_[unknown]].level : levels_;
}

int TeamAnalysis::position(Entry entry) const {
  const int head = int(head_.size()), row = rank_[entry.row] - head,
            column = rank_[entry.column] - head;
  if (std::min(row, column) >= 0) return tail_begin_ + column * tail_stride_ + row;
  return head_positions_.at(Index{entry.row} * size_ + entry.column);
}

void TeamAnalysis::place(TableStore& store, SparsePlan& sparse, TeamLuPlan& plan) const {
  const int head = int(head_.size()), tail = size_ - head,
            zero = tail_begin_ + tail * tail_stride_ + 1;
  std::vector<Division> divisions;
  std::vector<int> level_begin(levels_ + 1);
  // By the level of the target, where the tail comes last.
  std::vector<Sums> updates(levels_ + 1), forward(levels_ + 1), backward(levels_);
  for (int i = 0; i < tail; ++i) forward[levels_][i] = {{zero - 1, order_[head + i]}};
  for (const Pivot& pivot : head_) {
    const int k = pivot.unknown, diagonal = position({k, k});
    divisions.push_back({~k, diagonal});
    std::vector<Product>& row_of_u = backward[pivot.level][k];
    for (const int column : pivot.columns) row_of_u.push_back({position({k, column}), column});
    for (const int row : pivot.rows) {
      const int multiplier = position({row, k}), level = level_of(row);
      divisions.push_back({multiplier, diagonal});
      forward[level][level == levels_ ? rank_[row] - head : row].push_back({multiplier, k});
      for (const auto [entry, column] : row_of_u)
        updates[std::min(level, level_of(column))][position({row, column})].push_back(
            {multiplier, entry});
    }
    level_begin[pivot.level + 1] = int(divisions.size());
  }
  ScheduleBuilder factor(width_), solve(width_);
  for (int level = 1; level <= levels_; ++level) factor.add_phase(updates[level], {zero, zero});
  for (int level = std::min(levels_, 1); level <= levels_; ++level)
    solve.add_phase(forward[level], {zero, order_.front()});
  for (int level = levels_ - 1; level >= 0; --level)
    solve.add_phase(backward[level], {zero, order_.back()});

  std::vector<int> diagonal(size_);
  for (int k = 0; k < size_; ++k) diagonal[k] = position({k, k});
  sparse = {.size = size_,
            .head = head,
            .tail_begin = tail_begin_,
            .entries = zero + 1,
            .order = store.place(order_),
            .diagonal = store.place(diagonal)};
  plan = dense_team_plan(tail, tail_stride_, width_);
  plan.levels = levels_;
  plan.level_begin = store.place(level_begin);
  plan.divisions = store.place(divisions);
  plan.factor = factor.place(store);
  plan.solve = solve.place(store);
}

}  // namespace lockstep::detail
