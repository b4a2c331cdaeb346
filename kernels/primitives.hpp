// The bookkeeping on the device: Thrust's algorithms, and the arrays that batched LU takes.
#pragma once

#include "lockstep/detail/step/job.hpp"
#include "lockstep/report.hpp"
#include "runtime.hpp"

namespace lockstep::detail {

/// Thrust on one stream, with temporary memory that is kept from call to call.
class Primitives {
 public:
  Primitives(cudaStream_t stream, Index most_systems);

  /// What the temporary memory can grow to, for lists of this length.
  std::size_t scratch_bytes(Index count) const { return std::size_t(count) + fixed_bytes_; }
  void reserve(Index count) { scratch_.reserve(scratch_bytes(count)); }

  void sequence(int* list, int count);
  /// The costliest first, so that none is begun when the rest are nearly done.
  void order_by_cost(int* order, int count, const Field& cost);
  void mark_untouched(Outcome* outcomes, Index count);
  /// These two wait for the stream.
  int keep_flagged(const int* list, int count, const int* flags, int* kept);
  Report sum(const Job& job, bool only_asks = false);

 private:
  /// Thrust ignores the status of the wait for its result.
  void confirm() const;

  cudaStream_t stream_;
  Buffer scratch_;
  std::size_t fixed_bytes_ = 32 << 10;
};

/// Batched LU finds matrices by pointer but pivots by position, so pivots are kept for each slot
/// and moved to and from the order of each batch.
struct BatchArrays {
  int n;
  Index element_bytes;
  char *matrices, *vectors;
  int *slot_pivots, *singular;
  void **matrix_pointers, **vector_pointers;
  int *pivots, *info;
};
enum class BatchMove { reset, gather, scatter };
void move_batch(BatchMove move, const BatchArrays& arrays, const int* slots, int count,
                cudaStream_t stream);

}  // namespace lockstep::detail
