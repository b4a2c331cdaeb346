// Reading a model's tables. A table is its length, which is at least 1, and then its entries.
#pragma once

#include "lockstep/detail/lane/dual.hpp"
#include "lockstep/detail/lane/interval.hpp"

namespace lockstep::detail {

/// How many entries of an ascending table are at most x.
template <Floating T>
LOCKSTEP_FN T locate(const double* table, T x) {
  int low = 0, high = int(table[0]);
  // Measurements are often evenly spaced, and then this guess spares the search.
  const double share = (x - table[1]) / (table[high] - table[1]);
  if (share >= 0 && share < 1) {
    const int guess = 1 + int(share * (high - 1));
    if (guess < high && table[guess] <= x && x < table[guess + 1]) return T(guess);
  }
  while (low < high) {
    const int middle = low + (high - low) / 2;
    if (table[1 + middle] <= x) low = middle + 1;
    else high = middle;
  }
  return T(low);
}

/// The entry that is nearest to an index from 0.
template <Floating T>
LOCKSTEP_FN T entry(const double* table, T index) {
  return T(table[index > 0 ? 1 + int(math::min(double(index), table[0] - 1)) : 1]);
}

template <IsInterval I>
LOCKSTEP_FN I locate(const double* table, I x) {
  return {locate(table, x.low), locate(table, x.high)};
}
template <IsInterval I>
LOCKSTEP_FN I entry(const double* table, I index) {
  constexpr int most_read = 16;
  // Not the whole line, whose products with 0 would be NaN.
  if (!(index.high - index.low < most_read)) return {-1e100, 1e100};
  I hull = entry(table, index.high);
  for (int k = 0; k < index.high - index.low; ++k)
    hull = I::hull(hull, entry(table, index.low + k));
  return hull;
}

#ifndef __CUDACC_RTC__
template <Packed P>
LOCKSTEP_FN P locate(const double* table, P x) {
  for (int lane = 0; lane < Lanes<P>::width; ++lane) at(x, lane) = locate(table, at(x, lane));
  return x;
}
template <Packed P>
LOCKSTEP_FN P entry(const double* table, P index) {
  for (int lane = 0; lane < Lanes<P>::width; ++lane)
    at(index, lane) = entry(table, at(index, lane));
  return index;
}
#endif

template <class L>
LOCKSTEP_FN Dual<L> locate(const double* table, const Dual<L>& x) {
  return locate(table, x.value);
}
template <class L>
LOCKSTEP_FN Dual<L> entry(const double* table, const Dual<L>& index) {
  return entry(table, index.value);
}

}  // namespace lockstep::detail
