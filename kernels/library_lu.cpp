#include "library_lu.hpp"

#include <cublas_v2.h>
#include <cusolverDn.h>

#include <algorithm>

#include "shared_library.hpp"
#include "solve/precision.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

constexpr int solver_streams = 8;

struct Cublas {
  SharedLibrary library{cublas_name};
  LOCKSTEP_IMPORT(cublasCreate_v2);
  LOCKSTEP_IMPORT(cublasDestroy_v2);
  LOCKSTEP_IMPORT(cublasSetStream_v2);
  LOCKSTEP_IMPORT(cublasGetStatusString);
  LOCKSTEP_IMPORT(cublasDgetrfBatched);
  LOCKSTEP_IMPORT(cublasSgetrfBatched);
  LOCKSTEP_IMPORT(cublasDgetrsBatched);
  LOCKSTEP_IMPORT(cublasSgetrsBatched);
};

struct Cusolver {
  SharedLibrary library{cusolver_name};
  LOCKSTEP_IMPORT(cusolverDnCreate);
  LOCKSTEP_IMPORT(cusolverDnDestroy);
  LOCKSTEP_IMPORT(cusolverDnSetStream);
  LOCKSTEP_IMPORT(cusolverDnDgetrf_bufferSize);
  LOCKSTEP_IMPORT(cusolverDnSgetrf_bufferSize);
  LOCKSTEP_IMPORT(cusolverDnDgetrf);
  LOCKSTEP_IMPORT(cusolverDnSgetrf);
};

template <class Library>
const Library& loaded() {
  static const Library library;
  return library;
}

void check(cublasStatus_t status, std::string_view doing) {
  if (status != CUBLAS_STATUS_SUCCESS)
    throw BackendError(fmt::format("cuBLAS failed while {}: {}", doing,
                                   loaded<Cublas>().cublasGetStatusString(status)));
}

void check(cusolverStatus_t status, std::string_view doing) {
  if (status == CUSOLVER_STATUS_SUCCESS) return;
  throw BackendError(fmt::format("cuSOLVER failed while {}: {}status {}", doing,
                                 status == CUSOLVER_STATUS_ALLOC_FAILED ? "out of memory, " : "",
                                 int(status)));
}

/// A stream of the pool, with a handle and a workspace of its own.
struct SolverLane {
  Stream stream = make_stream();
  Event event = make_event();
  std::unique_ptr<cusolverDnContext, cusolverStatus_t (*)(cusolverDnHandle_t)> handle{
      nullptr, loaded<Cusolver>().cusolverDnDestroy};
  Buffer workspace;

  SolverLane(bool single, int n) {
    const auto& api = loaded<Cusolver>();
    cusolverDnHandle_t created = nullptr;
    check(api.cusolverDnCreate(&created), "starting");
    handle.reset(created);
    check(api.cusolverDnSetStream(created, stream.get()), "choosing a stream");
    int size = 0;
    check(single ? api.cusolverDnSgetrf_bufferSize(created, n, n, nullptr, n, &size)
                 : api.cusolverDnDgetrf_bufferSize(created, n, n, nullptr, n, &size),
          "sizing its workspace");
    workspace.reserve(std::max(size, 1) * sizeof(double));
  }
};

}  // namespace

struct LibraryLu::State {
  bool single;
  cudaStream_t stream;
  std::unique_ptr<cublasContext, cublasStatus_t (*)(cublasHandle_t)> blas{
      nullptr, loaded<Cublas>().cublasDestroy_v2};
  std::vector<SolverLane> pool{};

  template <class Real, class Getrf>
  void factor_on_pool(Getrf getrf, const BatchArrays& a, int count, const int* slots) {
    const std::span used(pool.data(), std::size_t(std::min(count, solver_streams)));
    for (const SolverLane& lane : used) order_after(lane.stream.get(), stream, lane.event);
    for (Index i = 0; i < count; ++i) {
      const SolverLane& lane = used[i % used.size()];
      Real* matrix = reinterpret_cast<Real*>(a.matrices) + Index{slots[i]} * a.n * a.n;
      check(getrf(lane.handle.get(), a.n, a.n, matrix, a.n, lane.workspace.as<Real>(),
                  a.pivots + i * a.n, a.info + i),
            "factoring");
    }
    for (const SolverLane& lane : used) order_after(stream, lane.stream.get(), lane.event);
  }
  template <class Real, class Getrf>
  void factor_batched(Getrf getrf, const BatchArrays& a, int count) {
    check(getrf(blas.get(), a.n, reinterpret_cast<Real**>(a.matrix_pointers), a.n, a.pivots, a.info,
                count),
          "factoring");
  }
  template <class Real, class Getrs>
  void solve_batched(Getrs getrs, const BatchArrays& a, int count) {
    int bad_argument = 0;  // Unlike getrf's info, this one is on the host.
    check(getrs(blas.get(), CUBLAS_OP_N, a.n, 1, reinterpret_cast<Real**>(a.matrix_pointers), a.n,
                a.pivots, reinterpret_cast<Real**>(a.vector_pointers), a.n, &bad_argument, count),
          "solving");
    if (bad_argument != 0)
      throw BackendError(fmt::format("cuBLAS refused argument {} of getrsBatched", -bad_argument));
  }
};

LibraryLu::LibraryLu(Lu library, Precision precision, int n, cudaStream_t stream)
    : state_(new State{types_of(precision).work.bytes == 4, stream}) {
  cublasHandle_t handle = nullptr;
  check(loaded<Cublas>().cublasCreate_v2(&handle), "starting");
  state_->blas.reset(handle);
  check(loaded<Cublas>().cublasSetStream_v2(handle, stream), "choosing a stream");
  for (int i = 0; library == Lu::cusolver && i < solver_streams; ++i)
    state_->pool.emplace_back(state_->single, n);
}

LibraryLu::~LibraryLu() = default;

bool LibraryLu::needs_slots() const { return !state_->pool.empty(); }

std::size_t LibraryLu::bytes() const {
  return needs_slots() ? solver_streams * state_->pool.front().workspace.size() : 0;
}

void LibraryLu::factor(const BatchArrays& arrays, int count, const int* slots_on_host) {
  State& s = *state_;
  if (needs_slots() && s.single)
    s.factor_on_pool<float>(loaded<Cusolver>().cusolverDnSgetrf, arrays, count, slots_on_host);
  else if (needs_slots())
    s.factor_on_pool<double>(loaded<Cusolver>().cusolverDnDgetrf, arrays, count, slots_on_host);
  else if (s.single) s.factor_batched<float>(loaded<Cublas>().cublasSgetrfBatched, arrays, count);
  else s.factor_batched<double>(loaded<Cublas>().cublasDgetrfBatched, arrays, count);
}

void LibraryLu::solve(const BatchArrays& arrays, int count) {
  if (state_->single)
    state_->solve_batched<float>(loaded<Cublas>().cublasSgetrsBatched, arrays, count);
  else state_->solve_batched<double>(loaded<Cublas>().cublasDgetrsBatched, arrays, count);
}

}  // namespace lockstep::detail
