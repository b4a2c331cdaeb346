#include "solve/echelon_form.hpp"

#include <algorithm>
#include <cmath>
#include <span>

namespace lockstep::detail {
namespace {

/// A difference below this share of its terms is zero. Unlike a bound on the entries themselves,
/// that does not depend on the units of rows or columns.
constexpr double cancelled_share = 1e-12;

}  // namespace

EchelonForm::EchelonForm(std::vector<double> matrix, int size) : diagonal(size) {
  const auto row = [&](int i) { return std::span(matrix).subspan(std::size_t(i) * size, size); };
  for (int k = 0; k < size; ++k) {
    int best = k;
    for (int i = 0; i < size; ++i) {
      if (diagonal[i] == 0 && std::abs(row(i)[k]) > std::abs(row(best)[k])) best = i;
    }
    const double pivot = row(best)[k];
    if (pivot == 0) continue;
    diagonal[k] = 1;
    ++rank;
    if (best != k) {
      std::ranges::swap_ranges(row(k), row(best));
      operations.push_back({k, best, 0, 1});
    }
    if (pivot != 1) {
      for (double& entry : row(k)) entry /= pivot;
      operations.push_back({k, k, 1 / pivot, 0});
    }
    for (int i = 0; i < size; ++i) {
      const double factor = row(i)[k];
      if (i == k || factor == 0) continue;
      for (int j = k; j < size; ++j) {
        const double rest = row(i)[j] - factor * row(k)[j];
        row(i)[j] = std::abs(rest) <= cancelled_share * std::abs(row(i)[j]) ? 0 : rest;
      }
      operations.push_back({i, k, 1, -factor});
    }
  }
  for (int i = 0; i < size; ++i) {
    for (int j = i + 1; j < size; ++j) {
      if (row(i)[j] != 0) couplings.push_back({i, j, row(i)[j]});
    }
  }
}

double arbitrary_entry(int number) {
  return 0.5 + std::abs(std::fmod(1e4 * std::sin(number + 1.0), 1));
}

MassPlan EchelonForm::place(TableStore& store, int tangents) const {
  const int n = int(diagonal.size());
  std::vector<double> whole_diagonal;
  std::vector<MassEntry> all_couplings;
  for (int first = 0; first <= tangents * n; first += n) {
    whole_diagonal.insert(whole_diagonal.end(), diagonal.begin(), diagonal.end());
    for (const auto [row, column, value] : couplings)
      all_couplings.push_back({first + row, first + column, value});
  }
  return {n - rank,
          int(operations.size()),
          int(all_couplings.size()),
          store.place(whole_diagonal),
          store.place(operations),
          store.place(all_couplings)};
}

}  // namespace lockstep::detail
