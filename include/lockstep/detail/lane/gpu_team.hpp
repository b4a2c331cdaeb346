// A team of GPU threads: a row of the block, whose length is a power of two. Narrow teams share
// a block of one warp; a wide one, of a warp or more, is a whole block.
#pragma once

#include "lockstep/detail/lane/vec.hpp"

#ifdef __CUDA_ARCH__
#define LOCKSTEP_ON_DEVICE(expression) (expression)
#else
// The stepper's functions are compiled for the host too, where a GPU's team never runs.
#define LOCKSTEP_ON_DEVICE(expression) 0
#endif

namespace lockstep::detail {

#ifdef __CUDACC__
/// A block's dynamic shared memory.
extern __shared__ Word<double> chip_memory[];
#endif

/// An address in shared memory. With a plain pointer the compiler works in 64 bits, and adds the
/// block's base and scales the index anew for every access.
template <class L>
struct ChipPointer {
  unsigned address;

  LOCKSTEP_FN operator L*() const {
#ifdef __CUDA_ARCH__
    // This folds to the address itself. A pointer made straight from the number can keep
    // nvcc 13.0's analysis of address spaces from ever ending.
    const int offset = int(address - unsigned(__cvta_generic_to_shared(chip_memory)));
    return reinterpret_cast<L*>(reinterpret_cast<char*>(chip_memory) + offset);
#else
    return nullptr;
#endif
  }
  LOCKSTEP_FN L& operator[](int i) const { return static_cast<L*>(*this)[i]; }
  /// Steps over i records of `Size` values. This and the next are one instruction each.
  template <int Size>
  friend LOCKSTEP_FN ChipPointer skip(ChipPointer from, [[maybe_unused]] int i,
                                      Constant<Size> /*size*/) {
    // The compiler would shift and then add.
    if constexpr (Size > 1) return {from.address + i * unsigned(Size * sizeof(L))};
#ifdef __CUDA_ARCH__
    asm("mad.lo.s32 %0, %1, %2, %3;"
        : "=r"(from.address)
        : "r"(i), "n"(int(Size * sizeof(L))), "r"(from.address));
#endif
    return from;
  }
  /// Steps over as many records as one half of a word says.
  template <int Half, int Size = 1>
  LOCKSTEP_FN ChipPointer plus_half([[maybe_unused]] unsigned word) const {
    ChipPointer result{};
#ifdef __CUDA_ARCH__
    asm("dp2a.lo.u32.u32 %0, %1, %2, %3;"
        : "=r"(result.address)
        : "r"(word), "n"(int(Size * sizeof(L)) << 8 * Half), "r"(address));
#endif
    return result;
  }
};

template <class L, bool OnChip>
struct TeamPointer {
  using Type = L*;
};
template <class L>
struct TeamPointer<L, true> {
  using Type = ChipPointer<L>;
};

template <GpuForm Form>
struct GpuTeam {
  /// On the chip, every index also fits 16 bits.
  static constexpr bool alone = false, on_chip = Form != GpuForm::team;
  static constexpr int stride = 1;
  using Member = Solo<>;
  template <class L>
  using Pointer = typename TeamPointer<L, on_chip>::Type;
  using Offset = int;

  static LOCKSTEP_FN int width() { return LOCKSTEP_ON_DEVICE(int(blockDim.x)); }
  static LOCKSTEP_FN int rank() { return LOCKSTEP_ON_DEVICE(int(threadIdx.x)); }
  static LOCKSTEP_FN bool leads() { return rank() == 0; }
  static LOCKSTEP_FN bool owns(int i) { return (i & (width() - 1)) == rank(); }

  /// Every thread runs the whole of this loop. Unrolled, it would take registers from the control.
  template <class Body>
  static LOCKSTEP_FN void in_order(int begin, int end, Body body) {
    LOCKSTEP_ROLLED
    for (int i = begin; i < end; ++i) body(i);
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
  static LOCKSTEP_FN bool any(bool share) {
    if (wide()) return LOCKSTEP_ON_DEVICE(__syncthreads_or(share)) != 0;
    sync();
    return LOCKSTEP_ON_DEVICE(__any_sync(members(), share)) != 0;
  }
  template <class... T>
  static LOCKSTEP_FN void sum_each(T&... share) {
    if constexpr (Form == GpuForm::wide_team && (sizeof...(T) == 3 || sizeof...(T) == 4))
      sum_four(share...);
    else reduce([](auto a, auto b) { return a + b; }, share...);
  }
  template <class T>
  static LOCKSTEP_FN T sum(T share) {
    sum_each(share);
    return share;
  }
  /// No thread's value may be NaN.
  template <class T>
  static LOCKSTEP_FN T max(T share) {
    reduce([](T a, T b) { return math::max(a, b); }, share);
    return share;
  }

  /// The value of the thread whose rank differs in the bit `distance`, within a warp.
  template <class T>
  static LOCKSTEP_FN T across(T share, [[maybe_unused]] int distance) {
    return share = LOCKSTEP_ON_DEVICE(__shfl_xor_sync(members(), share, distance));
  }
  /// Reads table[Offset], which no kernel writes. The load may then pass stores and barriers.
  template <int Offset = 0, class T>
  static LOCKSTEP_FN T fetch(const T* table) {
#ifdef __CUDA_ARCH__
    if constexpr (Number<T>) {
      return __ldg(table + Offset);
    } else if constexpr (sizeof(T) == 8) {
      return __builtin_bit_cast(T, __ldg(reinterpret_cast<const uint2*>(table + Offset)));
    } else if constexpr (same<T, Word<double>>) {
      T word;
      asm("ld.global.nc.v2.f64 {%0, %1}, [%2 + %3];"
          : "=d"(word.parts[0]), "=d"(word.parts[1])
          : "l"(table), "n"(16 * Offset));
      return word;
    } else {
      return __builtin_bit_cast(T, __ldg(reinterpret_cast<const uint4*>(table + Offset)));
    }
#else
    return table[Offset];
#endif
  }

 private:
  static constexpr int most_sums = 5;

  static LOCKSTEP_FN bool wide() {
    return on_chip ? Form == GpuForm::wide_team : width() >= warp_size;
  }
  /// The team's threads within this warp.
  static LOCKSTEP_FN unsigned members() {
    if (wide()) return ~0U;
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
  static LOCKSTEP_FN void reduce(Combine combine, T&... share) {
    static_assert(sizeof...(T) <= most_sums);
    LOCKSTEP_UNROLL
    for (int distance = warp_size / 2; distance > 0; distance /= 2) {
      if (wide() || distance < narrowest_team || (distance < width() && distance < warp_size / 2))
        ((share = combine(share, across(share, distance))), ...);
    }
    across_warps(
        combine,
        [&](double* to) {
          if (int k = 0; rank() % warp_size == 0) ((to[k++] = share), ...);
        },
        share...);
  }
  /// The same sums in a third of the shuffles: the first two steps leave each quarter of a warp
  /// with only one of them.
  template <class T, class... Fourth>
  static LOCKSTEP_FN void sum_four(T& a, T& b, T& c, Fourth&... d) {
    const auto halve = [](T lower, T upper, int distance) {
      const bool is_upper = (rank() & distance) != 0;
      return (is_upper ? upper : lower) + across(is_upper ? lower : upper, distance);
    };
    T share = halve(halve(a, c, 16), halve(b, (T(0) + ... + d), 16), 8);
    LOCKSTEP_UNROLL
    for (int distance = 4; distance > 0; distance /= 2) share += across(share, distance);
    across_warps([](T x, T y) { return x + y; },
                 [&](double* to) {
                   if (rank() % 8 == 0) to[unsigned(rank()) / 8 % 4] = share;
                 },
                 a, b, c, d...);
  }
  template <class Combine, class Publish, class... T>
  static LOCKSTEP_FN void across_warps(Combine combine, Publish publish, T&... share) {
    sync();
    if (!wide()) return;
    double* const partial = partial_results();
    publish(partial + unsigned(rank()) / warp_size * most_sums);
    sync();
    int k = 0;
    ((share = T(partial[k++])), ...);
    LOCKSTEP_UNROLL
    for (int warp = 1; warp < widest_team / warp_size; ++warp) {
      if (warp * warp_size >= width()) return;
      k = warp * most_sums;
      ((share = combine(share, T(partial[k++]))), ...);
    }
  }
};

}  // namespace lockstep::detail
