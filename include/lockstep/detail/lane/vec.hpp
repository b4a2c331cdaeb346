// Vectors of lanes, and the helpers that every lane type shares.
#pragma once

#include "lockstep/detail/lane/team.hpp"
#include "lockstep/math.hpp"

namespace lockstep::detail {

template <class L, int Size>
LOCKSTEP_FN L* skip(L* from, Index records, Constant<Size> /*size*/) {
  return from + records * Size;
}

/// A vector with one lane value for each component, which belongs to a team.
template <class L, class Team = Solo<>>
struct Vec {
  typename Team::template Pointer<L> data;

  LOCKSTEP_FN L& operator[](int i) const { return data[typename Team::Offset{i} * Team::stride]; }
  LOCKSTEP_FN Vec operator+(int i) const { return record<1>(i); }
  /// The start of record i, in an array of records of `Size` values.
  template <int Size>
  LOCKSTEP_FN Vec record(int i) const {
    return {skip(data, typename Team::Offset{i}, Constant<Size * Team::stride>{})};
  }
};

/// The memory of a vector as values of half the size, or of the same. It must never hold others.
template <class W, class L, class Team>
LOCKSTEP_FN Vec<W, Team> view_as(Vec<L, Team> vector) {
  using View = Vec<W, Team>;
  if constexpr (same<W, L> || Team::stride == 1) {
    return __builtin_bit_cast(View, vector);
  } else {
    // The threads of a warp move closer together, within their aligned tile.
    const auto thread =
        reinterpret_cast<unsigned long long>(vector.data) / sizeof(L) % Team::stride;
    return {reinterpret_cast<W*>(vector.data) - thread};
  }
}

/// One system's components within a Vec.
template <class L, class Team>
struct OneLane {
  Vec<L, Team> vector;
  int lane;

  LOCKSTEP_FN auto& operator[](int i) const { return at(vector[i], lane); }
};
template <class L, class Team>
LOCKSTEP_FN OneLane<L, Team> one_lane(Vec<L, Team> vector, int lane) {
  return {vector, lane};
}

template <class L>
LOCKSTEP_FN auto is_finite(const L& x) {
  return abs(x) < L(infinity);
}

template <class L, class Team>
LOCKSTEP_FN void copy(Vec<L, Team> to, Vec<L, Team> from, int n) {
  Team::for_each(n, [&](int i) LOCKSTEP_LAMBDA { to[i] = from[i]; });
}
template <class Mask, class L, class Team>
LOCKSTEP_FN void copy_where(const Mask& mask, Vec<L, Team> to, Vec<L, Team> from, int n) {
  const decltype(L() < L()) lanes = mask;
  Team::for_each(n, [&](int i) LOCKSTEP_LAMBDA { to[i] = select(lanes, from[i], to[i]); });
}
template <class L, class Team>
LOCKSTEP_FN void zero(Vec<L, Team> to, int n) {
  Team::for_each(n, [&](int i) LOCKSTEP_LAMBDA { to[i] = L(0); });
}
/// to = factor * from
template <class L, class Team>
LOCKSTEP_FN void scale(Vec<L, Team> to, const L factor, Vec<L, Team> from, int n) {
  Team::for_each(n, [&](int i) LOCKSTEP_LAMBDA { to[i] = factor * from[i]; });
}
/// to = a - b
template <class L, class Team>
LOCKSTEP_FN void subtract(Vec<L, Team> to, Vec<L, Team> a, Vec<L, Team> b, int n) {
  Team::for_each(n, [&](int i) LOCKSTEP_LAMBDA { to[i] = a[i] - b[i]; });
}
/// to += factor * from
template <class L, class Team>
LOCKSTEP_FN void add_scaled(Vec<L, Team> to, const L factor, Vec<L, Team> from, int n) {
  Team::for_each(n, [&](int i) LOCKSTEP_LAMBDA { add_product(to[i], factor, from[i]); });
}

}  // namespace lockstep::detail
