// Gaussian elimination that tells a zero from a small number.
//
// Each number goes with its size: that of the terms it was summed from. One that is within rounding
// of its size is zero. So a conserved total shows as a dependent row, while a process that is 1e12
// times slower than the rest does not, whatever the units.
#pragma once

#include <cmath>
#include <span>
#include <vector>

namespace lockstep::detail {

struct Rounded {
  double value = 0, size = 0;

  double noise() const { return 0x1p-46 * size; }
  bool is_zero() const { return std::abs(value) <= noise(); }
};

class Elimination {
 public:
  /// `matrix` is n by n, row after row, and may be singular.
  void factor(std::span<const Rounded> matrix, std::size_t n);

  /// The rows that are combinations of the others.
  const std::vector<std::size_t>& dependent_rows() const { return open_; }
  /// The weights with which the rows sum to zero; that of the dependent row is 1.
  void combination(std::size_t dependent_row, std::span<Rounded> weights) const;
  /// Does the row operations to a right-hand side.
  void reduce(std::span<Rounded> b) const;
  /// Unknowns that the matrix leaves free are 0. Returns false if there is no solution.
  bool solve(std::span<Rounded> b, std::span<Rounded> x) const;

 private:
  struct RowOperation {
    std::size_t target, source;
    Rounded multiplier;
  };
  struct Pivot {
    std::size_t row, column;
  };

  std::size_t n_ = 0;
  std::vector<Rounded> a_;
  std::vector<RowOperation> operations_;
  std::vector<Pivot> pivots_;
  std::vector<std::size_t> open_, filled_;
};

}  // namespace lockstep::detail
