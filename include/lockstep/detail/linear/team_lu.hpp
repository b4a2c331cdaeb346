// A team's factorisation: a sparse head, in levels of pivots that do not touch each other, and a
// dense tail that is inverted outright. A triangular solve is a chain of dependent steps, and a
// Rosenbrock step makes up to eight; with the inverse each is one product of a matrix and a vector.
#pragma once

#include "lockstep/detail/linear/dense_lu.hpp"
#include "lockstep/detail/linear/gather.hpp"
#include "lockstep/detail/linear/sparse_lu.hpp"

namespace lockstep::detail {

/// An entry of L, to be divided by its pivot; or ~unknown, which gets that pivot's reciprocal.
struct alignas(8) Division {
  int entry, pivot;
};

/// Goes with a SparsePlan's size, head, tail_begin, order and diagonal.
struct TeamLuPlan {
  static constexpr int block = 2;  ///< The tail's pivots are taken so many at a time.

  int levels = 0;
  int tail = 0, tail_stride = 0;  ///< The tail is column-major.
  int row_threads = 0;            ///< Those that share a column of it: a power of two.
  const int* level_begin = nullptr;
  const Division* divisions = nullptr;
  Schedule factor, solve;

  LOCKSTEP_FN int scratch() const { return 2 * block * tail; }
};

/// Values that are loaded together.
template <class L, int Size>
struct alignas(Size * sizeof(L) < 16 ? Size * sizeof(L) : 16) Bundle {
  L part[Size];
};

template <class L, class Team>
struct TeamTail {
  Vec<L, Team> matrix, scratch;
  const TeamLuPlan& plan;

  LOCKSTEP_FN L& operator()(int row, int column) const { return matrix[column * plan.tail_stride + row]; }

  /// One step of Gauss-Jordan elimination in place, with `Size` pivots from k on. Calls
  /// keep(i, reciprocal) for each of them. The matrix must be synced, and is so afterwards.
  template <int Size, class Keep>
  LOCKSTEP_FN void eliminate(int k, Keep keep) const {
    using Values = Bundle<L, Size>;
    const TeamTail& a = *this;
    Values* const rows = reinterpret_cast<Values*>(&scratch[0]);
    Values* const columns = rows + plan.tail;
    L inverse[Size][Size], reciprocals[Size];
    LOCKSTEP_UNROLL
    for (int e = 0; e < Size * Size; ++e) inverse[e / Size][e % Size] = a(k + e / Size, k + e % Size);
    Team::sync();
    // The pivots' rows and columns move to the scratch, in a form that lets one update serve for
    // every entry.
    if (Team::rank() < plan.tail) invert(inverse, reciprocals);
    Team::for_each(plan.tail, [&](int x) {
      const bool is_pivot = unsigned(x - k) < Size;
      Values old, row, column;
      LOCKSTEP_UNROLL
      for (int b = 0; b < Size; ++b) {
        old.part[b] = L(x == k + b ? 1 : 0);
        column.part[b] = -old.part[b];
        if (is_pivot) continue;
        old.part[b] = a(k + b, x);
        column.part[b] = a(x, k + b);
      }
      LOCKSTEP_UNROLL
      for (int b = 0; b < Size; ++b) {
        row.part[b] = inverse[b][0] * old.part[0];
        LOCKSTEP_UNROLL
        for (int c = 1; c < Size; ++c) row.part[b] += inverse[b][c] * old.part[c];
        a(k + b, x) = 0;
        if (!is_pivot) a(x, k + b) = 0;
        if (x == k + b) keep(x, reciprocals[b]);
      }
      rows[x] = row;
      columns[x] = column;
    });
    Team::sync();
    const int groups = Team::width() / plan.row_threads, share = (plan.tail + groups - 1) / groups;
    const int first = Team::rank() / plan.row_threads * share, end = min(first + share, plan.tail);
    for (int i = Team::rank() & (plan.row_threads - 1); i < plan.tail; i += plan.row_threads) {
      const Values column = columns[i];
      int j = first;
      update<8>(i, j, end, column, rows);
      update<2>(i, j, end, column, rows);
      update<1>(i, j, end, column, rows);
    }
    Team::sync();
  }

  /// The product of row i and the vector in the scratch.
  LOCKSTEP_FN L row_times_scratch(int i) const {
    const auto* const pairs = reinterpret_cast<const Bundle<L, 2>*>(&scratch[0]);
    L sums[4] = {};
    int j = 0;
    LOCKSTEP_ROLLED
    for (; j + 8 <= plan.tail; j += 8) {
      LOCKSTEP_UNROLL
      for (int e = 0; e < 8; e += 2) {
        const Bundle<L, 2> pair = pairs[(j + e) / 2];
        sums[e % 4] += (*this)(i, j + e) * pair.part[0];
        sums[e % 4 + 1] += (*this)(i, j + e + 1) * pair.part[1];
      }
    }
    for (; j < plan.tail; ++j) sums[0] += (*this)(i, j) * scratch[j];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

 private:
  template <int Size>
  static LOCKSTEP_FN void invert(L (&a)[Size][Size], L (&reciprocals)[Size]) {
    LOCKSTEP_UNROLL
    for (int k = 0; k < Size; ++k) {
      reciprocals[k] = a[k][k] = L(1) / a[k][k];
      LOCKSTEP_UNROLL
      for (int j = 0; j < Size; ++j) a[k][j] = j == k ? a[k][j] : a[k][j] * reciprocals[k];
      LOCKSTEP_UNROLL
      for (int e = 0; e < Size * Size; ++e) {
        if (e / Size != k && e % Size != k) a[e / Size][e % Size] -= a[e / Size][k] * a[k][e % Size];
      }
      LOCKSTEP_UNROLL
      for (int i = 0; i < Size; ++i) a[i][k] = i == k ? a[i][k] : -a[i][k] * reciprocals[k];
    }
  }

  /// `Count` columns at a time, whose loads come first so that they overlap.
  template <int Count, int Size>
  LOCKSTEP_FN void update(int i, int& j, int end, Bundle<L, Size> column, const Bundle<L, Size>* rows) const {
    LOCKSTEP_ROLLED
    for (; j + Count <= end; j += Count) {
      L values[Count];
      LOCKSTEP_UNROLL
      for (int e = 0; e < Count; ++e) {
        const Bundle<L, Size> row = rows[j + e];
        values[e] = (*this)(i, j + e);
        LOCKSTEP_UNROLL
        for (int b = 0; b < Size; ++b) values[e] -= column.part[b] * row.part[b];
      }
      LOCKSTEP_UNROLL
      for (int e = 0; e < Count; ++e) (*this)(i, j + e) = values[e];
    }
  }
};

/// Factors `a`, which must be synced. `reciprocals` gets that of each unknown's pivot.
template <class L, class Team>
LOCKSTEP_FN void team_sparse_factor(const SparsePlan& sparse, const TeamLuPlan& plan, Vec<L, Team> a,
                                    Vec<L, Team> reciprocals, Vec<L, Team> scratch) {
  Gather<Team> gather(plan.factor);
  for (int level = 0; level < plan.levels; ++level) {
    const int begin = Team::fetch(plan.level_begin + level);
    Team::for_each(Team::fetch(plan.level_begin + level + 1) - begin, [&](int d) {
      const Division division = Team::fetch(plan.divisions + begin + d);
      const L reciprocal = L(1) / a[division.pivot];
      if (division.entry < 0) reciprocals[~division.entry] = reciprocal;
      else a[division.entry] *= reciprocal;
    });
    Team::sync();
    // The rows and columns of the next level, or the tail, get all their updates at once.
    gather(entries_of(a), entries_of(a), [&](int entry, L sum) { a[entry] -= sum; });
    Team::sync();
  }
  const TeamTail<L, Team> tail{a + sparse.tail_begin, scratch, plan};
  const auto keep = [&](int i, L reciprocal) { reciprocals[Team::fetch(sparse.order + sparse.head + i)] = reciprocal; };
  int k = 0;
  for (; k + plan.block <= plan.tail; k += plan.block) tail.template eliminate<TeamLuPlan::block>(k, keep);
  for (; k < plan.tail; ++k) tail.template eliminate<1>(k, keep);
}

template <class L, class Team>
LOCKSTEP_FN void team_sparse_solve(const SparsePlan& sparse, const TeamLuPlan& plan, Vec<L, Team> a,
                                   Vec<L, Team> reciprocals, Vec<L, Team> scratch, Vec<L, Team> x) {
  Gather<Team> gather(plan.solve);
  const int* const order = sparse.order + sparse.head;
  for (int level = 1; level < plan.levels; ++level) {
    Team::sync();
    gather(entries_of(a), entries_of(x), [&](int i, L sum) { x[i] -= sum; });
  }
  Team::sync();
  gather(entries_of(a), entries_of(x), [&](int i, L sum) { scratch[i] = x[Team::fetch(order + i)] - sum; });
  Team::sync();
  const TeamTail<L, Team> tail{a + sparse.tail_begin, scratch, plan};
  Team::for_each(plan.tail, [&](int i) {
    const int unknown = Team::fetch(order + i);
    x[unknown] = tail.row_times_scratch(i);
  });
  for (int level = 0; level < plan.levels; ++level) {
    Team::sync();
    gather(entries_of(a), entries_of(x), [&](int i, L sum) { x[i] = (x[i] - sum) * reciprocals[i]; });
  }
  Team::sync();
}

/// Inverts a row-major matrix, which must be synced, exchanging rows by the rule of dense_factor.
/// Returns whether it exchanged any.
template <class L, class Team, class Unit>
LOCKSTEP_FN bool team_dense_factor(const TeamTail<L, Team>& a, Vec<L, Team> pivot_row,
                                   Vec<L, Team> reciprocals, Unit unit) {
  const int n = a.plan.tail;
  Team::for_each(n, [&](int i) {
    for (int j = 0; j < i; ++j) swap_where(true, a(i, j), a(j, i));
  });
  Team::sync();
  bool exchanged = false;
  for (int k = 0; k < n; ++k) {
    const L to_beat = abs(a(k, k)) * L(pivot_gain);
    L largest = 0, from_end = 0;
    Team::for_each(n, [&](int i) {
      if (i <= k || !(abs(a(i, k)) > max(largest, to_beat))) return;
      largest = abs(a(i, k));
      from_end = L(n - i);
    });
    int row = k;
    if (Team::any(largest > 0)) {
      const L overall = Team::max(largest);
      const int best = n - int(Team::max(largest == overall ? from_end : L(0)));
      if (overall > to_beat / unit(k) * unit(best)) row = best;
    }
    if (Team::owns(k)) pivot_row[k] = L(row);
    if (row != k) {
      exchanged = true;
      Team::for_each(n, [&](int j) { swap_where(true, a(k, j), a(row, j)); });
      Team::sync();
    }
    a.template eliminate<1>(k, [&](int i, L reciprocal) { reciprocals[i] = reciprocal; });
  }
  return exchanged;
}

template <class L, class Team>
LOCKSTEP_FN void team_dense_solve(const TeamTail<L, Team>& a, Vec<L, Team> pivot_row, bool exchanged,
                                  Vec<L, Team> x) {
  const int n = a.plan.tail;
  Team::for_each(n, [&](int i) {
    int to = i;
    for (int k = 0; exchanged && k < n; ++k) {
      const int row = int(pivot_row[k]);
      to = to == k ? row : to == row ? k : to;
    }
    a.scratch[to] = x[i];
  });
  Team::sync();
  Team::for_each(n, [&](int i) { x[i] = a.row_times_scratch(i); });
  Team::sync();
}

}  // namespace lockstep::detail
