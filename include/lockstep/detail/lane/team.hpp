// A team is the threads that share the work of one system. Every loop over a system's components
// goes through one, so that the stepper does not know how many there are.
//
// A team provides:
//   alone                       whether it is one thread
//   stride                      the distance between a vector's components in memory
//   for_each(n, body)           body(i) for each i below n, each i on the thread that owns(i)
//   leads()                     true in the one thread that writes what belongs to the whole system
//   sync()                      orders what each thread has read and written before what follows
//   sum(x), max(x), any(mask)   of what each thread gathered in a for_each; all get the answer, and
//                               these sync as well
//
// Every thread keeps the scalars of the step's control for itself, with the same values.
// gpu_team.hpp has the team of several threads.
#pragma once

#include "lockstep/detail/lane/config.hpp"

namespace lockstep::detail {

/// One thread alone. In a GPU workspace the threads of a warp are interleaved, and `Stride` is the
/// warp size. `Unrolled` suits sizes that the compiler knows; otherwise it only slows the compiler.
template <int Stride = 1, bool Unrolled = false>
struct Solo {
  static constexpr bool alone = true;
  static constexpr int stride = Stride;
  /// The team of what each thread keeps for itself.
  using Member = Solo;
  template <class L>
  using Pointer = L*;
  using Offset = long long;

  static LOCKSTEP_FN bool leads() { return true; }
  static LOCKSTEP_FN bool owns(int /*i*/) { return true; }

  /// body(i) for each i from `begin` to below `end`, in that order.
  template <class Body>
  static LOCKSTEP_FN void in_order(int begin, int end, Body body) {
    if constexpr (Unrolled) {
      LOCKSTEP_UNROLL
      for (int i = begin; i < end; ++i) body(i);
    } else {
      for (int i = begin; i < end; ++i) body(i);
    }
  }
  template <class Body>
  static LOCKSTEP_FN void for_each(int n, Body body) {
    in_order(0, n, body);
  }
  /// The same where no i reads what another writes, so that a lone system can fill SIMD registers.
  template <class Body>
  static LOCKSTEP_FN void for_each_apart(int n, Body body) {
    LOCKSTEP_INDEPENDENT
    for (int i = 0; i < n; ++i) body(i);
  }
  /// The same for `Size` neighbouring components at a time, as far as they go.
  template <int Size, class Body>
  static LOCKSTEP_FN void for_each_block(int n, Body body) {
    int first = 0;
    for (; first + Size <= n; first += Size) body(Constant<Size>{}, first);
    for (; first < n; ++first) body(Constant<1>{}, first);
  }

  /// `first` for each i below n, and `rest` for each below `fewer`. Done in one loop, each i would
  /// be a chain of dependent operations too long for a processor to overlap with the next.
  template <class First, class... Rest>
  static LOCKSTEP_FN void in_passes(int n, int fewer, First first, Rest... rest) {
    for_each_apart(n, first);
    (for_each_apart(fewer, rest), ...);
  }

  template <class T>
  static LOCKSTEP_FN T sum(const T& share) {
    return share;
  }
  /// Several sums at once, each in place.
  template <class... T>
  static LOCKSTEP_FN void sum_each(T&... /*share*/) {}
  template <class T>
  static LOCKSTEP_FN T max(const T& share) {
    return share;
  }
  template <class Mask>
  static LOCKSTEP_FN Mask any(const Mask& share) {
    return share;
  }
  static LOCKSTEP_FN void sync() {}
};

/// The GPU kernel that is wholly on the chip leaves out general reactions, rate multipliers, saves
/// and the watch, which would spill the control from its registers.
template <class Team>
inline constexpr bool has_full_kernel = !requires { requires int(Team::on_chip) > 0; };

}  // namespace lockstep::detail
