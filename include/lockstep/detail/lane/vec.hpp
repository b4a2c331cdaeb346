// Vectors of lanes, and the helpers that every lane type shares.
#pragma once

#include "lockstep/math.hpp"

namespace lockstep::detail {

/// A vector with one lane value for each component. In a GPU workspace the threads of a warp are
/// interleaved, and `Stride` is the warp size; elsewhere it is 1.
template <class L, int Stride>
struct Vec {
  L* data;

  LOCKSTEP_FN L& operator[](int i) const { return data[Index{i} * Stride]; }
  LOCKSTEP_FN Vec operator+(int i) const { return {data + Index{i} * Stride}; }
  /// The start of record i, in an array of records of `Size` values.
  template <int Size>
  LOCKSTEP_FN Vec record(int i) const {
    return {data + Index{i} * Size * Stride};
  }
};

/// One system's components within a Vec.
template <class L, int Stride>
struct OneLane {
  Vec<L, Stride> vector;
  int lane;

  LOCKSTEP_FN auto& operator[](int i) const { return at(vector[i], lane); }
};
template <class L, int Stride>
LOCKSTEP_FN OneLane<L, Stride> one_lane(Vec<L, Stride> vector, int lane) {
  return {vector, lane};
}

template <class L>
LOCKSTEP_FN auto is_finite(const L& x) {
  return abs(x) < L(infinity);
}

template <class L, int Stride>
LOCKSTEP_FN void copy(Vec<L, Stride> to, Vec<L, Stride> from, int n) {
  LOCKSTEP_UNROLL_STATES
  for (int i = 0; i < n; ++i) to[i] = from[i];
}
template <class Mask, class L, int Stride>
LOCKSTEP_FN void copy_where(const Mask& mask, Vec<L, Stride> to, Vec<L, Stride> from, int n) {
  const decltype(L() < L()) own = mask;
  LOCKSTEP_UNROLL_STATES
  for (int i = 0; i < n; ++i) to[i] = select(own, from[i], to[i]);
}
template <class L, int Stride>
LOCKSTEP_FN void zero(Vec<L, Stride> to, int n) {
  LOCKSTEP_UNROLL_STATES
  for (int i = 0; i < n; ++i) to[i] = L(0);
}
/// to = factor * from
template <class L, int Stride>
LOCKSTEP_FN void scale(Vec<L, Stride> to, const L factor, Vec<L, Stride> from, int n) {
  LOCKSTEP_UNROLL_STATES
  for (int i = 0; i < n; ++i) to[i] = factor * from[i];
}
/// to += factor * from
template <class L, int Stride>
LOCKSTEP_FN void add_scaled(Vec<L, Stride> to, const L factor, Vec<L, Stride> from, int n) {
  LOCKSTEP_UNROLL_STATES
  for (int i = 0; i < n; ++i) to[i] += factor * from[i];
}

}  // namespace lockstep::detail
