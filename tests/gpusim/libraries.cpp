// The parts of cuBLAS and cuSOLVER that the staged driver uses, on LAPACK. Each checks on which
// side every argument lies, and works on its handle's stream.
#include <cublas_v2.h>
#include <cusolverDn.h>

#include <algorithm>
#include <limits>

#include "device.hpp"

extern "C" {
void dgetrf_(const int*, const int*, double*, const int*, int*, int*);
void sgetrf_(const int*, const int*, float*, const int*, int*, int*);
void dgetrs_(const char*, const int*, const int*, const double*, const int*, const int*, double*,
             const int*, int*, std::size_t);
void sgetrs_(const char*, const int*, const int*, const float*, const int*, const int*, float*,
             const int*, int*, std::size_t);
}

struct cublasContext {
  cudaStream_t stream = nullptr;
};
struct cusolverDnContext {
  cudaStream_t stream = nullptr;
};

using namespace gpusim;

namespace {

template <class T>
T* resident(Device& device, T* pointer, std::size_t count, std::string_view what) {
  return reinterpret_cast<T*>(
      device.memory.require(static_cast<const void*>(pointer), count * sizeof(T), what));
}

template <class Real>
void factor(Device& device, int n, Real* matrix, int leading, int* pivots, int* info) {
  Real* a = resident(device, matrix, std::size_t(leading) * n, "getrf's matrix");
  int *rows = resident(device, pivots, n, "getrf's pivots"),
      *status = resident(device, info, 1, "getrf's info");
  if constexpr (sizeof(Real) == 8) dgetrf_(&n, &n, a, &leading, rows, status);
  else sgetrf_(&n, &n, a, &leading, rows, status);
  ++device.counts.matrices_factored;
}

template <class Real>
cublasStatus_t factor_batch(cublasHandle_t handle, int n, Real* const* matrices, int leading,
                            int* pivots, int* info, int count) {
  const Locked locked;
  Device& device = *locked;
  if (device.should_fail()) return CUBLAS_STATUS_EXECUTION_FAILED;
  resident(device, info, count, "getrf's info");
  device.enqueue(handle->stream, [=, &device] {
    Real* const* pointers = resident(device, matrices, count, "getrf's array of pointers");
    for (std::ptrdiff_t i = 0; i < count; ++i)
      factor(device, n, pointers[i], leading, pivots + i * n, info + i);
  });
  return CUBLAS_STATUS_SUCCESS;
}

template <class Real>
cublasStatus_t solve_batch(cublasHandle_t handle, cublasOperation_t operation, int n, int columns,
                           const Real* const* matrices, int leading, const int* pivots,
                           Real* const* vectors, int leading_vector, int* info, int count) {
  const Locked locked;
  Device& device = *locked;
  if (device.should_fail()) return CUBLAS_STATUS_EXECUTION_FAILED;
  if (Memory::is_device(reinterpret_cast<Address>(info)))
    fault("getrsBatched's info is a device pointer, but must be on the host");
  *info = 0;
  ++device.counts.batched_solves;
  device.enqueue(handle->stream, [=, &device] {
    for (std::ptrdiff_t i = 0; i < count; ++i) {
      const Real* a =
          resident(device, resident(device, matrices, count, "getrs's array of matrices")[i],
                   std::size_t(leading) * n, "getrs's matrix");
      Real* b = resident(device, resident(device, vectors, count, "getrs's array of vectors")[i],
                         std::size_t(leading_vector) * columns, "getrs's vector");
      const int* rows = resident(device, pivots + i * n, n, "getrs's pivots");
      if (std::any_of(rows, rows + n, [n](int row) { return row < 1 || row > n; }))
        fault("getrs was given a pivot outside its matrix");
      const char transpose = operation == CUBLAS_OP_N ? 'N' : 'T';
      int status = 0;
      if constexpr (sizeof(Real) == 8)
        dgetrs_(&transpose, &n, &columns, a, &leading, rows, b, &leading_vector, &status, 1);
      else sgetrs_(&transpose, &n, &columns, a, &leading, rows, b, &leading_vector, &status, 1);
      // NVIDIA chooses a kernel by the size of the batch, and promises the same bits for no two.
      if (count > 32) *b *= 1 + std::numeric_limits<Real>::epsilon();
    }
  });
  return CUBLAS_STATUS_SUCCESS;
}

cusolverStatus_t solver_status() {
  return Locked()->should_fail() ? CUSOLVER_STATUS_EXECUTION_FAILED : CUSOLVER_STATUS_SUCCESS;
}
cublasStatus_t blas_status() {
  return Locked()->should_fail() ? CUBLAS_STATUS_EXECUTION_FAILED : CUBLAS_STATUS_SUCCESS;
}

template <class Real>
cusolverStatus_t factor_one(cusolverDnHandle_t handle, int m, int n, Real* matrix, int leading,
                            Real* workspace, int* pivots, int* info) {
  const Locked locked;
  Device& device = *locked;
  if (device.should_fail()) return CUSOLVER_STATUS_EXECUTION_FAILED;
  if (m != n) fault("getrf is simulated only for square matrices");
  resident(device, info, 1, "getrf's info");
  resident(device, workspace, std::size_t(n) * n, "getrf's workspace");
  device.enqueue(handle->stream,
                 [=, &device] { factor(device, n, matrix, leading, pivots, info); });
  return CUSOLVER_STATUS_SUCCESS;
}

}  // namespace

extern "C" {

cublasStatus_t cublasCreate_v2(cublasHandle_t* handle) {
  const cublasStatus_t status = blas_status();
  if (status == CUBLAS_STATUS_SUCCESS) *handle = new cublasContext;
  return status;
}
cublasStatus_t cublasDestroy_v2(cublasHandle_t handle) {
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}
cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return blas_status();
}
const char* cublasGetStatusString(cublasStatus_t /*status*/) { return "simulated failure"; }

cublasStatus_t cublasDgetrfBatched(cublasHandle_t handle, int n, double* const a[], int lda,
                                   int* pivots, int* info, int count) {
  return factor_batch(handle, n, a, lda, pivots, info, count);
}
cublasStatus_t cublasSgetrfBatched(cublasHandle_t handle, int n, float* const a[], int lda,
                                   int* pivots, int* info, int count) {
  return factor_batch(handle, n, a, lda, pivots, info, count);
}
cublasStatus_t cublasDgetrsBatched(cublasHandle_t handle, cublasOperation_t op, int n, int columns,
                                   const double* const a[], int lda, const int* pivots,
                                   double* const b[], int ldb, int* info, int count) {
  return solve_batch(handle, op, n, columns, a, lda, pivots, b, ldb, info, count);
}
cublasStatus_t cublasSgetrsBatched(cublasHandle_t handle, cublasOperation_t op, int n, int columns,
                                   const float* const a[], int lda, const int* pivots,
                                   float* const b[], int ldb, int* info, int count) {
  return solve_batch(handle, op, n, columns, a, lda, pivots, b, ldb, info, count);
}

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
  const cusolverStatus_t status = solver_status();
  if (status == CUSOLVER_STATUS_SUCCESS) *handle = new cusolverDnContext;
  return status;
}
cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  delete handle;
  return CUSOLVER_STATUS_SUCCESS;
}
cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return solver_status();
}
cusolverStatus_t cusolverDnDgetrf_bufferSize(cusolverDnHandle_t /*handle*/, int m, int n,
                                             double* /*a*/, int /*lda*/, int* size) {
  *size = m * n;
  return solver_status();
}
cusolverStatus_t cusolverDnSgetrf_bufferSize(cusolverDnHandle_t handle, int m, int n, float* /*a*/,
                                             int lda, int* size) {
  return cusolverDnDgetrf_bufferSize(handle, m, n, nullptr, lda, size);
}
cusolverStatus_t cusolverDnDgetrf(cusolverDnHandle_t handle, int m, int n, double* a, int lda,
                                  double* workspace, int* pivots, int* info) {
  return factor_one(handle, m, n, a, lda, workspace, pivots, info);
}
cusolverStatus_t cusolverDnSgetrf(cusolverDnHandle_t handle, int m, int n, float* a, int lda,
                                  float* workspace, int* pivots, int* info) {
  return factor_one(handle, m, n, a, lda, workspace, pivots, info);
}

}  // extern "C"
