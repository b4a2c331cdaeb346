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

/// Goes with a SparsePlan's size, head, tail_begin, entries, order and diagonal. The last two
/// entries are -1 and 0, for the schedules to use as factors.
struct TeamLuPlan {
  static constexpr int block = 4;  ///< The tail's pivots are taken so many at a time.

  int levels = 0;
  int tail = 0, tail_stride = 0;  ///< The tail is column-major.
  /// So many threads share a column of it, and each such group has so many columns.
  int log_row_threads = 0, column_share = 0;
  const int* level_begin = nullptr;
  const Division* divisions = nullptr;
  Schedule factor, solve;

  LOCKSTEP_FN int scratch() const { return (2 * block + 1) * tail; }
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

  LOCKSTEP_FN Vec<L, Team> column(int j) const { return matrix + j * plan.tail_stride; }
  LOCKSTEP_FN L& operator()(int i, int j) const { return (column(j) + i)[0]; }

  /// One step of Gauss-Jordan elimination in place, with `Size` pivots from k on. `keep` gets
  /// their reciprocals. The matrix must be synced, and is so afterwards.
  template <int Size>
  LOCKSTEP_FN void eliminate(int k, Vec<L, Team> keep) const {
    using Values = Bundle<L, Size>;
    const TeamTail& a = *this;
    const Vec<Values, Team> rows = scratch_as<Values>(), columns = rows + plan.tail;
    // The pivots' rows and negated columns move to the scratch, in a form that lets one update
    // serve for every entry. The columns go to the last threads, since the first ones invert.
    LOCKSTEP_ROLLED
    for (int x = Team::width() - 1 - Team::rank(); x < plan.tail; x += Team::width()) {
      if (unsigned(x - k) < Size) continue;
      Values negated;
      LOCKSTEP_UNROLL
      for (int b = 0; b < Size; ++b) negated.part[b] = -a(x, k + b);
      LOCKSTEP_UNROLL
      for (int b = 0; b < Size; ++b) a(x, k + b) = 0;
      columns[x] = negated;
    }
    // Left unset in some threads, these would hold their registers throughout the kernel.
    L inverse[Size][Size] = {};
    if (Team::rank() < plan.tail) {
      LOCKSTEP_UNROLL
      for (int j = 0; j < Size; ++j) {
        const auto pivots = column(k + j) + k;
        LOCKSTEP_UNROLL
        for (int i = 0; i < Size; ++i) inverse[i][j] = pivots[i];
      }
      invert(inverse, [&](int i, L reciprocal) {
        if (Team::owns(k + i)) keep[k + i] = reciprocal;
      });
    }
    Team::sync();
    Team::for_each(plan.tail, [&](int x) {
      const auto in_rows = column(x) + k;
      Values old, row;
      LOCKSTEP_UNROLL
      for (int b = 0; b < Size; ++b) old.part[b] = L(x == k + b ? 1 : 0);
      if (unsigned(x - k) < Size) {
        columns[x] = old;
      } else {
        LOCKSTEP_UNROLL
        for (int b = 0; b < Size; ++b) old.part[b] = in_rows[b];
      }
      LOCKSTEP_UNROLL
      for (int b = 0; b < Size; ++b) {
        in_rows[b] = 0;
        row.part[b] = inverse[b][0] * old.part[0];
        LOCKSTEP_UNROLL
        for (int c = 1; c < Size; ++c) row.part[b] += inverse[b][c] * old.part[c];
      }
      rows[x] = row;
    });
    Team::sync();
    const int row_threads = 1 << plan.log_row_threads;
    const int first = (Team::rank() >> plan.log_row_threads) * plan.column_share,
              end = min(first + plan.column_share, plan.tail);
    LOCKSTEP_ROLLED
    for (int i = Team::rank() & (row_threads - 1); i < plan.tail; i += row_threads) {
      const Values negated = columns[i];
      int j = first;
      update<4>(i, j, end, negated, rows);
      update<1>(i, j, end, negated, rows);
    }
    Team::sync();
  }

  /// The product of row i and the vector in the scratch.
  LOCKSTEP_FN L row_times_scratch(int i) const {
    auto pairs = scratch_as<Bundle<L, 2>>();
    L sums[4] = {};
    auto entry = matrix + i;
    const auto next = [&] {
      const L value = entry[0];
      entry = entry + plan.tail_stride;
      return value;
    };
    int j = 0;
    LOCKSTEP_ROLLED
    for (; j + 8 <= plan.tail; j += 8, pairs = pairs + 4) {
      LOCKSTEP_UNROLL
      for (int e = 0; e < 8; e += 2) {
        const Bundle<L, 2> pair = pairs[e / 2];
        sums[e % 4] += next() * pair.part[0];
        sums[e % 4 + 1] += next() * pair.part[1];
      }
    }
    LOCKSTEP_ROLLED
    for (; j < plan.tail; ++j) sums[0] += next() * scratch[j];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

 private:
  template <class T>
  LOCKSTEP_FN Vec<T, Team> scratch_as() const {
    using Other = Vec<T, Team>;
    return __builtin_bit_cast(Other, scratch);
  }

  template <int Size, class Keep>
  static LOCKSTEP_FN void invert(L (&a)[Size][Size], Keep keep) {
    LOCKSTEP_UNROLL
    for (int k = 0; k < Size; ++k) {
      const L reciprocal = L(1) / a[k][k];
      keep(k, reciprocal);
      a[k][k] = 1;
      LOCKSTEP_UNROLL
      for (int j = 0; j < Size; ++j) a[k][j] *= reciprocal;
      LOCKSTEP_UNROLL
      for (int i = 0; i < Size; ++i) {
        if (i == k) continue;
        const L factor = -a[i][k];
        LOCKSTEP_UNROLL
        for (int j = 0; j < Size; ++j)
          a[i][j] = j == k ? factor * reciprocal : a[i][j] + factor * a[k][j];
      }
    }
  }

  /// `Count` columns at a time, whose loads come first so that they overlap.
  template <int Count, int Size>
  LOCKSTEP_FN void update(int i, int& j, int end, Bundle<L, Size> negated,
                          Vec<Bundle<L, Size>, Team> rows) const {
    LOCKSTEP_ROLLED
    for (; j + Count <= end; j += Count) {
      const auto first_row = rows + j;
      L values[Count];
      Vec<L, Team> places[Count] = {column(j) + i};
      LOCKSTEP_UNROLL
      for (int e = 0; e < Count; ++e) {
        if (e > 0) places[e] = places[e - 1] + plan.tail_stride;
        const Bundle<L, Size> row = first_row[e];
        values[e] = places[e][0];
        LOCKSTEP_UNROLL
        for (int b = 0; b < Size; ++b) values[e] += negated.part[b] * row.part[b];
      }
      LOCKSTEP_UNROLL
      for (int e = 0; e < Count; ++e) places[e][0] = values[e];
    }
  }
};

/// Factors `a`, which must be synced. `reciprocals` gets that of each unknown's pivot.
template <class L, class Team>
LOCKSTEP_FN void team_sparse_factor(const SparsePlan& sparse, const TeamLuPlan& plan,
                                    Vec<L, Team> a, Vec<L, Team> reciprocals,
                                    Vec<L, Team> scratch) {
  Gather<Team> gather(plan.factor);
  if (Team::leads()) a[sparse.entries - 2] = -1;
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
    gather(a, a, [&](Target entry, L sum) { entry.in(a) -= sum; });
    Team::sync();
  }
  const TeamTail<L, Team> tail{a + sparse.tail_begin, scratch, plan};
  const auto keep = scratch + 2 * plan.block * plan.tail;
  int k = 0;
  for (; k + plan.block <= plan.tail; k += plan.block)
    tail.template eliminate<TeamLuPlan::block>(k, keep);
  for (; k < plan.tail; ++k) tail.template eliminate<1>(k, keep);
  Team::for_each(plan.tail, [&](int i) {
    reciprocals[Team::fetch(sparse.order + sparse.head + i)] = keep[i];
  });
  Team::sync();
}

template <class L, class Team>
LOCKSTEP_FN void team_sparse_solve(const SparsePlan& sparse, const TeamLuPlan& plan, Vec<L, Team> a,
                                   Vec<L, Team> reciprocals, Vec<L, Team> scratch, Vec<L, Team> x) {
  Gather<Team> gather(plan.solve);
  const int* const order = sparse.order + sparse.head;
  for (int level = 1; level < plan.levels; ++level) {
    Team::sync();
    gather(a, x, [&](Target i, L sum) { i.in(x) -= sum; });
  }
  Team::sync();
  gather(a, x, [&](Target i, L sum) { i.in(scratch) = -sum; });
  Team::sync();
  const TeamTail<L, Team> tail{a + sparse.tail_begin, scratch, plan};
  Team::for_each(plan.tail, [&](int i) {
    const int unknown = Team::fetch(order + i);
    x[unknown] = tail.row_times_scratch(i);
  });
  for (int level = 0; level < plan.levels; ++level) {
    Team::sync();
    gather(a, x, [&](Target i, L sum) { i.in(x) = (i.in(x)-sum) * i.in(reciprocals); });
  }
  Team::sync();
}

/// Inverts a row-major matrix, which must be synced, exchanging rows by the rule of dense_factor.
/// Returns whether it exchanged any.
template <class L, class Team, class Unit>
LOCKSTEP_FN bool team_dense_factor(const TeamTail<L, Team>& a, Vec<L, Team> pivot_row,
                                   Vec<L, Team> reciprocals, Unit unit) {
  const int n = a.plan.tail;
  // The first search for a pivot reads only what each thread has moved itself, and then syncs.
  Team::for_each(n, [&](int i) {
    for (int j = 0; j < i; ++j) swap_where(true, a(i, j), a(j, i));
  });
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
    a.template eliminate<1>(k, reciprocals);
  }
  return exchanged;
}

template <class L, class Team>
LOCKSTEP_FN void team_dense_solve(const TeamTail<L, Team>& a, Vec<L, Team> pivot_row,
                                  bool exchanged, Vec<L, Team> x) {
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
