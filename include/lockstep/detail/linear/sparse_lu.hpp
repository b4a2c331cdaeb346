// LU on a pattern and a pivot order that are fixed beforehand: a sparse head, then a dense tail.
// In chemistry most of the arithmetic falls in the tail, where it needs no index tables.
//
// Loads and stores bound these loops, so each value gathers its terms in a register and is stored
// once. It takes them in the order of the pivots whatever the size of a tile, so its bits do not
// depend on the kind of lane.
#pragma once

#include "lockstep/detail/lane/vec.hpp"

namespace lockstep::detail {

/// A pivot of the head. Its column of L follows it in storage, and then its row of U.
struct SparsePivot {
  int diagonal, row_begin, row_end;
};

/// The indices of two factors.
struct Product {
  int left, right;
};

/// Target i has the products from begin[i] to below begin[i + 1].
struct ProductLists {
  const int* begin = nullptr;
  const Product* products = nullptr;

  template <class L, class Team>
  LOCKSTEP_FN L subtract(int target, L from, Vec<L, Team> left, Vec<L, Team> right) const {
    for (int p = begin[target], end = begin[target + 1]; p < end; ++p)
      subtract_product(from, left[products[p].left], right[products[p].right]);
    return from;
  }
};

/// The head's entries come first in storage, and then the tail, row-major.
struct SparsePlan {
  int size = 0;  ///< 0 when the matrix is dense.
  int head = 0;
  int tail_begin = 0;
  int entries = 0;
  const SparsePivot* pivots = nullptr;
  const int* order = nullptr;     ///< The unknown that each pivot eliminates.
  const int* other = nullptr;     ///< For an entry of the head: its row in L, or its column in U.
  const int* targets = nullptr;   ///< The entry that each multiply-add of the head updates.
  ProductLists lower{};           ///< For each row: the head's entries of L, and their columns.
  const int* diagonal = nullptr;  ///< For each unknown: its entry on the diagonal.
  const int* position = nullptr;  ///< For every entry: its place in a column-major dense matrix.
};

/// How many sums fill the registers. The tail's size is even, and so is each of these.
template <class L>
struct Tile {
#ifdef __CUDA_ARCH__
  static constexpr int rows = 2, columns = 2, solved_rows = 2;
#else
  static constexpr int registers = [] {
    if constexpr (requires { L::registers; }) return L::registers;
    else return 1;
  }();
  /// AVX-512 has twice as many.
  static constexpr bool roomy = sizeof(L) / registers == 64;
  static constexpr int rows = 4, columns = Floating<L> ? 8 : roomy ? 4 : 2;
  static constexpr int sums = (roomy ? 16 : 8) / registers, solved_rows = sums < 8 ? sums : 8;
#endif
};

/// body(Constant<size>, first) over pieces of `Size` as far as they go, and then over pieces of 2.
template <int Size, class Body>
LOCKSTEP_FN void in_pieces(int begin, int end, Body body) {
  for (; begin + Size <= end; begin += Size) body(Constant<Size>{}, begin);
  if constexpr (Size > 2) in_pieces<Size / 2>(begin, end, body);
}

template <int Count, class Body>
LOCKSTEP_FN void unrolled(Body body) {
  LOCKSTEP_UNROLL
  for (int i = 0; i < Count; ++i) body(i);
}

enum class Side { lower, diagonal, upper };

/// Completes the tile at (i, j), once those above it and to its left are complete. The diagonal
/// gets the pivots' reciprocals.
template <Side Where, int Rows, int Columns, class L, class Team>
LOCKSTEP_FN void factor_tile(Vec<L, Team> a, int m, int i, int j) {
  L sum[Rows][Columns];
  const auto each = [](auto body) LOCKSTEP_LAMBDA {
    unrolled<Rows>([&](int r) LOCKSTEP_LAMBDA {
      unrolled<Columns>([&](int c) LOCKSTEP_LAMBDA { body(r, c); });
    });
  };
  const auto tile = a + (i * m + j);
  each([&](int r, int c) LOCKSTEP_LAMBDA { sum[r][c] = tile[r * m + c]; });
  auto left = a + i * m, above = a + j;
  for (int k = Where == Side::lower ? j : i; k > 0; --k, left = left + 1, above = above + m) {
    each([&](int r, int c) LOCKSTEP_LAMBDA { subtract_product(sum[r][c], left[r * m], above[c]); });
  }
  unrolled<Where == Side::lower ? Columns : Rows>([&](int k) LOCKSTEP_LAMBDA {
    if constexpr (Where == Side::diagonal) sum[k][k] = 1 / sum[k][k];
    each([&](int r, int c) LOCKSTEP_LAMBDA {
      if constexpr (Where == Side::lower) {
        if (c == k) sum[r][c] *= above[k * m + k];
        if (c > k) subtract_product(sum[r][c], sum[r][k], above[k * m + c]);
      } else if constexpr (Where == Side::diagonal) {
        if (r > k && c == k) sum[r][c] *= sum[k][k];
        if (r > k && c > k) subtract_product(sum[r][c], sum[r][k], sum[k][c]);
      } else {
        if (r > k) subtract_product(sum[r][c], left[r * m + k], sum[k][c]);
      }
    });
  });
  each([&](int r, int c) LOCKSTEP_LAMBDA { tile[r * m + c] = sum[r][c]; });
}

/// The same, for a pack one register at a time.
template <Side Where, int Rows, int Columns, class L, class Team>
LOCKSTEP_FN void factor_by_register(Vec<L, Team> a, int m, int i, int j) {
  if constexpr (requires { a[0].r; }) {
    using Part = Vec<typename L::Value, Solo<L::registers>>;
    for (auto& part : a[0].r) factor_tile<Where, Rows, Columns>(Part{&part}, m, i, j);
  } else {
    factor_tile<Where, Rows, Columns>(a, m, i, j);
  }
}

/// Doolittle's method in tiles, which spare most of the loads.
template <class L, class Team>
LOCKSTEP_FN void factor_tail(Vec<L, Team> a, int m) {
  in_pieces<Tile<L>::rows>(0, m, [&]<int Rows>(Constant<Rows>, int i) LOCKSTEP_LAMBDA {
    in_pieces<Tile<L>::columns>(0, i, [&]<int Columns>(Constant<Columns>, int j) LOCKSTEP_LAMBDA {
      factor_by_register<Side::lower, Rows, Columns>(a, m, i, j);
    });
    factor_by_register<Side::diagonal, Rows, Rows>(a, m, i, i);
    in_pieces<Tile<L>::columns>(i + Rows, m,
                                [&]<int Columns>(Constant<Columns>, int j) LOCKSTEP_LAMBDA {
                                  factor_by_register<Side::upper, Rows, Columns>(a, m, i, j);
                                });
  });
}

/// Factors `a` in place, and leaves the pivots' reciprocals on the diagonal.
template <class L, class Team>
LOCKSTEP_HOST_DEVICE void sparse_factor(const SparsePlan& plan, Vec<L, Team> a) {
  const int* target = plan.targets;
  for (int k = 0; k < plan.head; ++k) {
    const SparsePivot pivot = plan.pivots[k];
    const L reciprocal = L(1) / a[pivot.diagonal];
    a[pivot.diagonal] = reciprocal;
    const int width = pivot.row_end - pivot.row_begin;
    Team::template for_each_block<4>(
        pivot.row_begin - pivot.diagonal - 1,
        [&]<int Rows>(Constant<Rows>, int first) LOCKSTEP_LAMBDA {
          const auto column = a + (pivot.diagonal + 1 + first);
          L multipliers[Rows];
          unrolled<Rows>([&](int r) LOCKSTEP_LAMBDA { multipliers[r] = column[r] *= reciprocal; });
          for (int j = 0; j < width; ++j) {
            const L above = a[pivot.row_begin + j];
            unrolled<Rows>([&](int r) LOCKSTEP_LAMBDA {
              subtract_product(a[target[r * width + j]], multipliers[r], above);
            });
          }
          target += Rows * width;
        });
  }
  factor_tail(a + plan.tail_begin, plan.size - plan.head);
}

/// Solves in place. `ordered` is scratch of the system's size.
template <class L, class Team>
LOCKSTEP_HOST_DEVICE void sparse_solve(const SparsePlan& plan, Vec<L, Team> a, Vec<L, Team> b,
                                       Vec<L, Team> ordered) {
  const int head = plan.head, m = plan.size - head;
  const int* const order = plan.order;
  const ProductLists lower = plan.lower;
  const auto tail = a + plan.tail_begin, x = ordered + head;
  for (int k = 0; k < plan.size; ++k) ordered[k] = lower.subtract(k, b[order[k]], a, ordered);
  // The second pass is the first in a mirror, with the reciprocals of U's diagonal.
  const auto substitute = [=]<int Step>(Constant<Step>, Vec<L, Team> corner,
                                        Vec<L, Team> first) LOCKSTEP_LAMBDA {
    in_pieces<Tile<L>::solved_rows>(0, m, [&]<int Rows>(Constant<Rows>, int i) LOCKSTEP_LAMBDA {
      L sum[Rows];
      unrolled<Rows>([&](int r) LOCKSTEP_LAMBDA { sum[r] = first[Step * (i + r)]; });
      auto column = corner + Step * i * m;
      for (int j = 0; j < i; ++j, column = column + Step) {
        const L known = first[Step * j];
        unrolled<Rows>(
            [&](int r) LOCKSTEP_LAMBDA { subtract_product(sum[r], column[Step * r * m], known); });
      }
      unrolled<Rows>([&](int k) LOCKSTEP_LAMBDA {
        if constexpr (Step < 0) b[order[plan.size - 1 - i - k]] = sum[k] *= column[-k * m - k];
        first[Step * (i + k)] = sum[k];
        unrolled<Rows>([&](int r) LOCKSTEP_LAMBDA {
          if (r > k) subtract_product(sum[r], column[Step * (r * m + k)], sum[k]);
        });
      });
    });
  };
  if (m > 0) {
    substitute(Constant<1>{}, tail, x);
    substitute(Constant<-1>{}, tail + (m * m - 1), x + (m - 1));
  }
  for (int k = head - 1; k >= 0; --k) {
    const SparsePivot pivot = plan.pivots[k];
    L sum = ordered[k];
    // From the end, since the unknowns that were found last come first in a row.
    for (int j = pivot.row_end - 1; j >= pivot.row_begin; --j)
      subtract_product(sum, a[j], ordered[plan.other[j]]);
    b[order[k]] = ordered[k] = sum * a[pivot.diagonal];
  }
}

}  // namespace lockstep::detail
