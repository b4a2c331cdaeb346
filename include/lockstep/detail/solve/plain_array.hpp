// Functors take plain pointers, where the stepper has strided vectors.
#pragma once

#include "lockstep/detail/lane/vec.hpp"

namespace lockstep::detail {

/// The first `Fixed` components of a vector as a plain array.
template <class L, class Team, int Fixed>
struct Plain {
  /// In a team, a copy lets all loads from shared memory go before the first store.
  static constexpr bool copied = Team::stride > 1 || !Team::alone;
  L local[copied && Fixed > 0 ? Fixed : 1];
  L* data;
  LOCKSTEP_FN Plain(Vec<L, Team> vector, bool read = true) : data(copied ? local : &vector[0]) {
    if constexpr (copied) {
      for (int i = 0; read && i < Fixed; ++i) local[i] = vector[i];
    }
  }
  LOCKSTEP_FN void write_to(Vec<L, Team> vector) const {
    if constexpr (copied) {
      for (int i = 0; i < Fixed; ++i) vector[i] = local[i];
    }
  }
};

}  // namespace lockstep::detail
