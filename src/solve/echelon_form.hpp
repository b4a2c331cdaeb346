// Gauss-Jordan elimination of a square matrix, which may be singular. It reduces a mass matrix, and
// tells which unknowns a set of constraints can determine.
#pragma once

#include <vector>

#include "lockstep/detail/solve/problem.hpp"

namespace lockstep::detail {

/// The form that MassPlan describes. Earlier columns get their pivots first.
struct EchelonForm {
  /// `matrix` is row-major.
  EchelonForm(std::vector<double> matrix, int size);

  /// Each tangent has the same matrix.
  MassPlan place(TableStore& store, int tangents) const;

  int rank = 0;
  std::vector<double> diagonal;  ///< 1 for a column with a pivot, else 0.
  std::vector<RowOperation> operations;
  std::vector<MassEntry> couplings;
};

/// Numbers near 1 with no relation among them, which give a pattern the greatest rank it can have.
double arbitrary_entry(int number);

}  // namespace lockstep::detail
