// The simulator's own tests: that it computes rightly, and catches what it claims to.
#include <cublas_v2.h>

#include <cmath>
#include <numeric>

#include "../gpusim/gpusim.hpp"
#include "paths.hpp"

namespace {

constexpr int functions = 12;

template <class T>
__host__ __device__ T function(int which, T x) {
  switch (which) {
    case 0: return std::exp(x / 100);
    case 1: return std::log(x);
    case 2: return std::pow(x, T(1.7));
    case 3: return std::sin(x * 1000);
    case 4: return std::tan(x);
    case 5: return std::atan2(x, T(-3));
    case 6: return std::tanh(x / 300);
    case 7: return std::asin(1 / (1 + x));
    case 8: return std::sqrt(x) + std::floor(-x) / 1000;
    case 9: return T(static_cast<long long>(-x * 1000) / 7 % 1000);
    case 10: return std::cosh(x / 200);
    default: return std::log10(x);
  }
}

template <class T>
__global__ void evaluate(T* values) {
  const unsigned i = blockIdx.x * blockDim.x + threadIdx.x;
  values[i] = function(int(i % functions), values[i]);
}

__global__ void block_sum(const int* values, int* total) {
  __shared__ int partial[4];
  int sum = values[threadIdx.x];
  for (int offset = 16; offset > 0; offset /= 2) sum += __shfl_down_sync(~0U, sum, offset);
  if (threadIdx.x % 32 == 0) partial[threadIdx.x / 32] = sum;
  __syncthreads();
  if (threadIdx.x == 0) *total = partial[0] + partial[1] + partial[2] + partial[3];
}

__global__ void fill(double* values, int stride, unsigned active) {
  if (threadIdx.x < active) values[std::size_t{threadIdx.x} * stride] = 1;
}

__global__ void split_barrier(int* value) {
  if (threadIdx.x < 7) asm volatile("bar.sync 0;");
  else asm volatile("bar.sync 1;");
  *value = 1;
}

__global__ void convert_nan(const double* nan, long long* out) {
  out[0] = __double2int_rz(*nan);
  out[1] = __double2ll_rn(*nan);
  out[2] = __float2int_rz(float(*nan));
  out[3] = __float2ll_rz(float(*nan));
}

__global__ void read_banks(const int* table, double* out, int stride) {
  __shared__ double values[1024];
  values[threadIdx.x * stride] = table[threadIdx.x];
  __syncwarp();
  out[threadIdx.x] = values[(threadIdx.x ^ 1) * stride];
}

/// A chain of 64 multiply-adds, or as many in chains of 16.
template <int Chains>
__global__ void multiply(double* values) {
  double x[Chains];
  for (int c = 0; c < Chains; ++c) x[c] = values[c];
#pragma unroll
  for (int i = 0; i < 64; ++i) x[i % Chains] = fma(x[i % Chains], x[i % Chains], 1.0);
  for (int c = 0; c < Chains; ++c) values[c] = x[c];
}

__global__ void breakpoint() { asm volatile("brkpt;"); }

template <class T>
void check_functions(double tolerance) {
  std::vector<T> x(384);
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = T(0.37) + T(1.91) * T(i);
  const DeviceArray values(x);
  evaluate<<<6, 64>>>(values.data());
  const std::vector<T> y = values.read();
  for (std::size_t i = 0; i < x.size(); ++i)
    EXPECT_NEAR(y[i], function(int(i % functions), x[i]), tolerance * std::abs(y[i]))
        << "function " << i % functions;
}

TEST(Simulator, AgreesWithTheHostsMathematics) {
  check_functions<double>(2e-15);
  check_functions<float>(1e-6);
}

TEST(Simulator, SharesMemoryShufflesAndWaitsAtBarriers) {
  std::vector<int> numbers(128);
  std::iota(numbers.begin(), numbers.end(), 1);
  const DeviceArray values(numbers), total(std::vector{0});
  block_sum<<<1, 128>>>(values.data(), total.data());
  EXPECT_EQ(total.read()[0], 128 * 129 / 2);
}

TEST(Simulator, CountsSectorsAndActiveThreads) {
  const DeviceArray values(std::vector<double>(128));
  const auto count = [&](int stride, unsigned active) {
    gpusim::reset_counts(true);
    fill<<<1, 32>>>(values.data(), stride, active);
    cudaDeviceSynchronize();
    return gpusim::counts();
  };
  const gpusim::Counts packed = count(1, 32), scattered = count(4, 32), few = count(1, 4);
  EXPECT_EQ(packed.global.sectors, 8);
  EXPECT_EQ(scattered.global.sectors, 32);
  EXPECT_EQ(scattered.global.useful_bytes, 256);
  EXPECT_EQ(packed.thread_instructions, 32 * packed.warp_instructions);
  EXPECT_LT(few.thread_instructions, packed.thread_instructions);
}

TEST(Simulator, CountsBankConflictsTablesAndPrivateBytes) {
  const DeviceArray table(std::vector<int>(32));
  const DeviceArray out(std::vector<double>(32));
  // 32 doubles fill the banks twice; 16 apart, they all lie in one pair of banks.
  for (const auto& [stride, wavefronts] : {std::pair{1, 2}, {3, 2}, {2, 4}, {16, 32}}) {
    gpusim::reset_counts(true);
    read_banks<<<1, 32>>>(table.data(), out.data(), stride);
    cudaDeviceSynchronize();
    EXPECT_EQ(gpusim::counts().wavefronts, 1 + 2 * wavefronts) << stride;
    EXPECT_EQ(gpusim::counts().table_bytes, 128);
    EXPECT_EQ(gpusim::counts().private_bytes, 256);
  }
}

TEST(Simulator, TimesChainsOfDependentInstructions) {
  const DeviceArray values(std::vector<double>(4));
  for (const auto& [kernel, length] : {std::pair{&multiply<1>, 64}, {&multiply<4>, 16}}) {
    gpusim::reset_counts(true);
    kernel<<<1, 1>>>(values.data());
    cudaDeviceSynchronize();
    const gpusim::Cycles cycles = gpusim::counts().cycles;
    EXPECT_EQ(cycles[2] - cycles[1],
              length * (gpusim::double_latencies[2] - gpusim::double_latencies[1]));
  }
}

TEST(Simulator, ConvertsNanAsPtxDefines) {
  const DeviceArray nan(std::vector<double>{NAN});
  const DeviceArray out(std::vector<long long>(4, 1));
  convert_nan<<<1, 1>>>(nan.data(), out.data());
  EXPECT_THAT(out.read(), testing::ElementsAre(INT32_MIN, INT64_MIN, 0, INT64_MIN));
}

TEST(Simulator, KernelsReachManagedAndPinnedMemoryButNotAnotherDevices) {
  double *managed = nullptr, *pinned = nullptr;
  ASSERT_EQ(cudaMallocManaged(&managed, sizeof(double)), cudaSuccess);
  ASSERT_EQ(cudaMallocHost(&pinned, sizeof(double)), cudaSuccess);
  const DeviceArray on_first(std::vector<double>(1));
  ASSERT_EQ(cudaSetDevice(1), cudaSuccess);
  for (double* value : {managed, pinned}) {
    fill<<<1, 1>>>(value, 1, 1);
    EXPECT_TRUE(std::isnan(*value));
    cudaDeviceSynchronize();
    EXPECT_EQ(*value, 1);
  }
  EXPECT_THAT(gpusim::catch_fault([&] { fill<<<1, 1>>>(on_first.data(), 1, 1); }),
              testing::HasSubstr("another device"));
  cudaSetDevice(0);
  cudaFree(managed);
  cudaFreeHost(pinned);
}

TEST(Simulator, AKernelCanFailPartWay) {
  const DeviceArray values(std::vector<double>(1 << 16, 1.0));
  gpusim::fail_kernel_after(200'000);
  evaluate<<<1 << 10, 64>>>(values.data());
  EXPECT_EQ(cudaDeviceSynchronize(), cudaErrorLaunchFailure);
  EXPECT_EQ(cudaStreamSynchronize(nullptr), cudaErrorLaunchFailure);
  gpusim::fail_call(0);
  cudaGetLastError();
  EXPECT_EQ(values.read()[1], 0);
  EXPECT_EQ(values.read().back(), 1);
}

TEST(Simulator, PutsLoadedPtxThroughTheAssembler) {
  const auto load = [](const std::string& body) {
    const std::string ptx =
        ".version 8.0\n.target sm_75\n.address_size 64\n.entry k() {" + body + "}";
    cudaLibrary_t library = nullptr;
    const cudaError_t status =
        cudaLibraryLoadData(&library, ptx.c_str(), nullptr, nullptr, 0, nullptr, nullptr, 0);
    cudaGetLastError();
    return status;
  };
  EXPECT_EQ(load(".reg .f64 x; add.f64 x, x, x;"), cudaSuccess);
  EXPECT_EQ(load(".reg .f32 x; add.f64 x, x, x;"), cudaErrorInvalidPtx);
}

TEST(Simulator, AMissingSynchronisationLeavesStaleData) {
  const DeviceArray values(std::vector<double>(1));
  const TestStream stream;
  fill<<<1, 1, 0, stream.handle>>>(values.data(), 1, 1);
  EXPECT_EQ(values.read()[0], 0);
  cudaStreamSynchronize(stream.handle);
  EXPECT_EQ(values.read()[0], 1);
}

TEST(Simulator, FreshMemoryIsPoisoned) {
  double *fresh = nullptr, value = 0;
  cudaMalloc(&fresh, sizeof value);
  cudaMemcpy(&value, fresh, sizeof value, cudaMemcpyDeviceToHost);
  EXPECT_TRUE(std::isnan(value));
  cudaFree(fresh);
}

template <class Launch>
void expect_fault(Launch launch, const char* message) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_DEATH((launch(), cudaDeviceSynchronize()), message);
}

TEST(SimulatorDeathTest, CatchesBadAccesses) {
  const DeviceArray values(std::vector<double>(31));
  double on_host = 0;
  expect_fault([&] { fill<<<1, 32>>>(values.data(), 1, 32); },
               "out-of-bounds write of 8 bytes.*thread 31");
  expect_fault(
      [&] {
        fill<<<1, 1>>>(reinterpret_cast<double*>(reinterpret_cast<char*>(values.data()) + 4), 1, 1);
      },
      "misaligned");
  expect_fault([&] { fill<<<1, 1>>>(&on_host, 1, 1); }, "host pointer");
  expect_fault([&] { on_host = *static_cast<volatile double*>(values.data()); }, "");
}

TEST(SimulatorDeathTest, CatchesBadKernelsAndLaunches) {
  const DeviceArray value(std::vector{0});
  expect_fault([&] { split_barrier<<<1, 32>>>(value.data()); }, "cannot complete");
  expect_fault([] { breakpoint<<<1, 1>>>(); }, "unknown instruction 'brkpt'");
  expect_fault([] { fill<<<1, 2048>>>(nullptr, 0, 0); }, "limit on threads");
  expect_fault([] { fill<<<1, 1, 100'000>>>(nullptr, 0, 0); }, "limit on shared memory");
}

TEST(SimulatorDeathTest, CatchesAHostPointerAsGetrfsInfo) {
  const DeviceArray matrix(std::vector{2.0});
  const DeviceArray pointers(std::vector{matrix.data()});
  const DeviceArray pivots(std::vector{0});
  cublasHandle_t handle = nullptr;
  cublasCreate(&handle);
  int info = 0;
  expect_fault([&] { cublasDgetrfBatched(handle, 1, pointers.data(), 1, pivots.data(), &info, 1); },
               "getrf's info is a host pointer");
  cublasDestroy(handle);
}

}  // namespace
