// Batched dense LU from NVIDIA's libraries.
//
// cuSOLVER has no batched dense LU, so its getrf runs over the batch on a pool of streams. Both
// libraries leave LAPACK's factors and pivots, and cuBLAS solves with either.
#pragma once

#include <memory>
#include <span>

#include "lockstep/options.hpp"
#include "primitives.hpp"

namespace lockstep::detail {

class LibraryLu {
 public:
  LibraryLu(Lu library, Precision precision, int n, cudaStream_t stream);
  LibraryLu(const LibraryLu&) = delete;
  LibraryLu& operator=(const LibraryLu&) = delete;
  ~LibraryLu();

  /// Whether factor() needs the slots in host memory.
  bool needs_slots() const;
  /// Of cuSOLVER's workspaces.
  std::size_t bytes() const;
  void factor(const BatchArrays& arrays, int count, const int* slots_on_host);
  void solve(const BatchArrays& arrays, int count);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace lockstep::detail
