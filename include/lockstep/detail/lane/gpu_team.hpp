// A team of GPU threads: a row of the block, whose length is a power of two. Up to a warp's width a
// block is one warp, which may hold several teams; a wider team is a whole block.
#pragma once

#include "lockstep/detail/lane/vec.hpp"

#ifdef __CUDA_ARCH__
#define LOCKSTEP_ON_DEVICE(expression) (expression)
#else
// The stepper's functions are compiled for the host too, where a GPU's team never runs.
#define LOCKSTEP_ON_DEVICE(expression) 0
#endif

namespace lockstep::detail {

/// `OnChip`: all of a system's memory is shared memory, and every index fits 16 bits.
template <bool OnChip>
struct GpuTeam {
  static constexpr bool alone = false, on_chip = OnChip;
  static constexpr int stride = 1;
  using Member = Solo<>;

  static LOCKSTEP_FN int width() { return LOCKSTEP_ON_DEVICE(int(blockDim.x)); }
  static LOCKSTEP_FN int rank() { return LOCKSTEP_ON_DEVICE(int(threadIdx.x)); }
  static LOCKSTEP_FN bool leads() { return rank() == 0; }
  static LOCKSTEP_FN bool owns(int i) { return (i & (width() - 1)) == rank(); }

  /// Every thread runs the whole of this loop.
  template <class Body>
  static LOCKSTEP_FN void in_order(int begin, int end, Body body) {
    Member::in_order(begin, end, body);
  }
  template <class Body>
  static LOCKSTEP_FN void for_each(int n, Body body) {
    LOCKSTEP_ROLLED
    for (int i = rank(); i < n; i += width()) body(i);
  }
  template <int Size, class Body>
  static LOCKSTEP_FN void for_each_block(int n, Body body) {
    for_each(n, [&](int i) { body(Constant<1>{}, i); });
  }
  template <class First, class... Rest>
  static LOCKSTEP_FN void in_passes(int n, int fewer, First first, Rest... rest) {
    for_each(n, [&](int i) {
      first(i);
      if (i < fewer) (rest(i), ...);
    });
  }

  static LOCKSTEP_FN void sync() {
#ifdef __CUDA_ARCH__
    if (wide()) __syncthreads();
    else __syncwarp(members());
#endif
  }
  static LOCKSTEP_FN bool any(bool own) {
    if (wide()) return LOCKSTEP_ON_DEVICE(__syncthreads_or(own)) != 0;
    sync();
    return LOCKSTEP_ON_DEVICE(__any_sync(members(), own)) != 0;
  }
  template <class... T>
  static LOCKSTEP_FN void sum_each(T&... own) {
    reduce([](auto a, auto b) { return a + b; }, own...);
  }
  template <class T>
  static LOCKSTEP_FN T sum(T own) {
    sum_each(own);
    return own;
  }
  /// No thread's value may be NaN.
  template <class T>
  static LOCKSTEP_FN T max(T own) {
    reduce([](T a, T b) { return math::max(a, b); }, own);
    return own;
  }

  /// The value of the thread whose rank differs in the bit `distance`, within a warp.
  template <class T>
  static LOCKSTEP_FN T across(T own, [[maybe_unused]] int distance) {
    return own = LOCKSTEP_ON_DEVICE(__shfl_xor_sync(members(), own, distance));
  }
  /// Reads a table that no kernel writes. The load may then pass stores and barriers.
  template <class T>
  static LOCKSTEP_FN T fetch(const T* address) {
#ifdef __CUDA_ARCH__
    static_assert(sizeof(T) == 4 || sizeof(T) == 8 || sizeof(T) == 16);
    if constexpr (Number<T>) return __ldg(address);
    else if constexpr (sizeof(T) == 8)
      return __builtin_bit_cast(T, __ldg(reinterpret_cast<const uint2*>(address)));
    else if constexpr (same<T, Word<double>>)
      return __builtin_bit_cast(T, __ldg(reinterpret_cast<const double2*>(address)));
    else return __builtin_bit_cast(T, __ldg(reinterpret_cast<const uint4*>(address)));
#else
    return *address;
#endif
  }

 private:
  static constexpr int most_sums = 5;

  static LOCKSTEP_FN bool wide() { return width() > warp_size; }
  /// The team's threads within this warp.
  static LOCKSTEP_FN unsigned members() {
    if (width() >= warp_size) return ~0U;
    return ((1U << width()) - 1) << LOCKSTEP_ON_DEVICE(threadIdx.y) * width();
  }
  static LOCKSTEP_FN double* partial_results() {
#ifdef __CUDA_ARCH__
    __shared__ double values[widest_team / warp_size * most_sums];
    return values;
#else
    return nullptr;
#endif
  }

  /// A butterfly within each warp, and then the warps in order: every thread gets the same bits.
  template <class Combine, class... T>
  static LOCKSTEP_FN void reduce(Combine combine, T&... own) {
    static_assert(sizeof...(T) <= most_sums);
    LOCKSTEP_ROLLED
    for (int distance = min(width(), warp_size) / 2; distance > 0; distance /= 2)
      ((own = combine(own, across(own, distance))), ...);
    sync();
    if (!wide()) return;
    double* const partial = partial_results();
    if (int k = rank() / warp_size * most_sums; rank() % warp_size == 0) ((partial[k++] = own), ...);
    sync();
    int k = 0;
    ((own = combine(T(partial[k]), T(partial[most_sums + k])), ++k), ...);
    LOCKSTEP_ROLLED
    for (int warp = 2; warp < width() / warp_size; ++warp) {
      k = warp * most_sums;
      ((own = combine(own, T(partial[k++]))), ...);
    }
  }
};

}  // namespace lockstep::detail
