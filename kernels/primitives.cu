#include <thrust/copy.h>
#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/sequence.h>
#include <thrust/system_error.h>
#include <thrust/transform_reduce.h>

#include <string>

#include "lockstep/error.hpp"
#include "primitives.hpp"
#include "solve/reports.hpp"

namespace lockstep::detail {
namespace {

/// Ends an algorithm as soon as it has said how much memory it needs.
struct Wanted : std::exception {
  explicit Wanted(std::size_t bytes) : bytes(bytes) {}
  std::size_t bytes;
};

/// Hands out one buffer. Each of the algorithms used here asks for one block at a time.
struct Scratch {
  using value_type = char;
  Buffer& buffer;
  bool only_asks = false, taken = false;

  char* allocate(std::ptrdiff_t bytes) {
    if (only_asks) throw Wanted{std::size_t(bytes)};
    if (std::exchange(taken, true))
      throw BackendError("Thrust asked for a second block of temporary memory");
    buffer.reserve(std::size_t(bytes));
    return buffer.as();
  }
  void deallocate(char* /*block*/, std::size_t /*bytes*/) { taken = false; }
};

template <class Algorithm>
void with_thrust(Buffer& buffer, cudaStream_t stream, Algorithm algorithm, bool only_asks = false) {
  Scratch scratch{buffer, only_asks};
  // Thrust would take an earlier call's error, long dealt with, for its own.
  cudaGetLastError();
  try {
    algorithm(thrust::cuda::par_nosync(scratch).on(stream));
  } catch (const thrust::system_error& error) {
    throw BackendError(std::string("CUDA failed in Thrust: ") + error.what());
  }
}

/// Four to each doubling of the cost, with the costliest first.
constexpr int cost_classes = 128;
__device__ int class_of(double cost) {
  const int quarters = (__double2hiint(cost > 1 ? cost : 1) >> 18) - (1023 << 2);
  return cost_classes - 1 - min(quarters, cost_classes - 1);
}

// A counting sort, since the order within a class changes no result. Thrust's merge sort launches
// kernels that overlap from compute capability 9.0 on, and that race there if they come from the
// PTX of an older one (NVIDIA/cccl, issue 9134).
enum class SortPass { count, accumulate, place };
__global__ void sort_kernel(SortPass pass, Field cost, int count, int* places, int* order) {
  const int i = int(blockIdx.x * blockDim.x + threadIdx.x);
  if (pass == SortPass::accumulate) {
    for (int k = 0, before = 0; i == 0 && k < cost_classes; ++k) {
      const int size = places[k];
      places[k] = before;
      before += size;
    }
  } else if (i < count) {
    const int place = atomicAdd(places + class_of(cost.get(i)), 1);
    if (pass == SortPass::place) order[place] = i;
  }
}

struct Flagged {
  const int* flags;
  __device__ bool operator()(int slot) const { return flags[slot] != 0; }
};

struct ReportOf {
  Field outcomes, diagnoses;
  __host__ __device__ Report operator()(int system) const {
    Report report;
    add_outcome(report, system, outcomes.as<Outcome>(system), diagnoses.as<Diagnosis>(system));
    return report;
  }
};

struct Merged {
  __host__ __device__ Report operator()(Report a, const Report& b) const {
    merge(a, b);
    return a;
  }
};

__global__ void fill_kernel(Outcome* outcomes, Index count, Outcome value) {
  if (const Index i = Index{blockIdx.x} * blockDim.x + threadIdx.x; i < count) outcomes[i] = value;
}

__global__ void move_batch_kernel(BatchMove move, BatchArrays a, const int* slots, int count) {
  const Index element = Index{blockIdx.x} * blockDim.x + threadIdx.x, position = element / a.n;
  if (position >= count) return;
  const int row = int(element % a.n);
  const Index slot = slots[position];
  int& kept = a.slot_pivots[slot * a.n + row];
  if (move == BatchMove::gather) {
    a.pivots[element] = kept;
    if (row > 0) return;
    a.matrix_pointers[position] = a.matrices + slot * a.n * a.n * a.element_bytes;
    a.vector_pointers[position] = a.vectors + slot * a.n * a.element_bytes;
    return;
  }
  // Whatever a NaN did to the factorisation, a solve must stay within its vector.
  kept = move == BatchMove::reset ? row + 1 : min(max(a.pivots[element], 1), a.n);
  if (row == 0) a.singular[slot] = move == BatchMove::reset ? 0 : a.info[position];
}

}  // namespace

void Primitives::sequence(int* list, int count) {
  with_thrust(scratch_, stream_,
              [&](auto policy) { thrust::sequence(policy, list, list + count); });
}

void Primitives::order_by_cost(int* order, int count, const Field& cost) {
  constexpr int threads = 256;
  scratch_.reserve(cost_classes * sizeof(int));
  check(cudaMemsetAsync(scratch_.as(), 0, cost_classes * sizeof(int), stream_),
        "ordering the work");
  // So that a fault of the sort shows as systems left out, and not as wild addresses.
  check(cudaMemsetAsync(order, 0, count * sizeof(int), stream_), "ordering the work");
  for (const SortPass pass : {SortPass::count, SortPass::accumulate, SortPass::place}) {
    const int blocks = pass == SortPass::accumulate ? 1 : (count + threads - 1) / threads;
    sort_kernel<<<blocks, threads, 0, stream_>>>(pass, cost, count, scratch_.as<int>(), order);
    check(cudaGetLastError(), "ordering the work");
  }
}

int Primitives::keep_flagged(const int* list, int count, const int* flags, int* kept) {
  int* end = kept;
  with_thrust(scratch_, stream_, [&](auto policy) {
    end = thrust::copy_if(policy, list, list + count, kept, Flagged{flags});
  });
  confirm();
  return int(end - kept);
}

void Primitives::mark_untouched(Outcome* outcomes, Index count) {
  constexpr int threads = 256;
  fill_kernel<<<unsigned((count + threads - 1) / threads), threads, 0, stream_>>>(outcomes, count,
                                                                                  untouched);
  check(cudaGetLastError(), "marking the outcomes");
}

Report Primitives::sum(const Job& job, bool only_asks) {
  const ReportOf report_of{job.fields[slot::outcome], job.fields[slot::diagnosis]};
  const thrust::counting_iterator<int> first(0);
  Report total;
  with_thrust(
      scratch_, stream_,
      [&](auto policy) {
        total = thrust::transform_reduce(policy, first, first + int(job.count), report_of, Report{},
                                         Merged{});
      },
      only_asks);
  confirm();
  return total;
}

Primitives::Primitives(cudaStream_t stream, Index most_systems) : stream_(stream) {
  // A sum keeps a Report for each block that the device can hold, some times over.
  try {
    Job longest;
    longest.count = most_systems;
    sum(longest, true);
  } catch (const Wanted& wanted) {
    fixed_bytes_ = std::max(fixed_bytes_, wanted.bytes);
  }
}

void Primitives::confirm() const { check(cudaStreamSynchronize(stream_), "running a kernel"); }

void move_batch(BatchMove move, const BatchArrays& arrays, const int* slots, int count,
                cudaStream_t stream) {
  constexpr int threads = 256;
  move_batch_kernel<<<unsigned((Index{count} * arrays.n + threads - 1) / threads), threads, 0,
                      stream>>>(move, arrays, slots, count);
  check(cudaGetLastError(), "arranging a batch of matrices");
}

}  // namespace lockstep::detail
