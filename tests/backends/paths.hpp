// One suite runs on every path. Linked to the simulator it runs in CI; linked to the CUDA runtime
// it runs, unchanged, on a GPU.
#pragma once

#include <gmock/gmock.h>

#include <lockstep/lockstep.hpp>

#include "../core/cells.hpp"

class Path : public testing::TestWithParam<std::string> {
 protected:
  lockstep::Options on_path(lockstep::Options options = {}) const {
    options.set("backend", GetParam() == "host" ? "cpu" : "cuda");
    if (GetParam() != "host") options.set("lu", GetParam());
    // The tests compare for themselves. Teams have a suite of their own.
    options.gpu_check = false;
    options.team = 1;
    return options;
  }
  /// NVIDIA's libraries do not promise the same bits in another batch.
  void expect_same(const std::vector<double>& got, const std::vector<double>& wanted,
                   double tolerance) const {
    const bool library = GetParam() == "cublas" || GetParam() == "cusolver";
    EXPECT_THAT(got, testing::Pointwise(testing::DoubleNear(library ? tolerance : 0), wanted));
  }
};

class GpuPath : public Path {};

inline void expect_cheapest_steps(const lockstep::Options& options) {
  const auto hydrogen = lockstep::Mechanism::hydrogen();
  TestCells cells = cold_burnt_and_burning(hydrogen), exact = cells;
  lockstep::Reactor(hydrogen, {}, {.rtol = 1e-10, .backend = lockstep::Backend::cpu})
      .advance(exact.views(), 1e-7);
  ASSERT_TRUE(lockstep::Reactor(hydrogen, {}, options).advance(cells.views(), 1e-7).ok());
  EXPECT_LT(cells.error_from(exact), 1e-5);
  EXPECT_EQ(cells.outcomes[0].jacobians, 0);
  EXPECT_EQ(cells.outcomes[1].jacobians, 1);
  EXPECT_LE(cells.outcomes[1].evaluations, 4);
  EXPECT_EQ(cells.outcomes[2].evaluations, 4 + 8 * (cells.outcomes[2].jacobians - 1));
}

#ifdef LOCKSTEP_WITH_CUDA
#include <cuda_runtime_api.h>

template <class T>
class DeviceArray {
 public:
  explicit DeviceArray(const std::vector<T>& values) : size_(values.size()) {
    EXPECT_EQ(cudaMalloc(reinterpret_cast<void**>(&data_), size_ * sizeof(T)), cudaSuccess);
    EXPECT_EQ(cudaMemcpy(static_cast<void*>(data_), static_cast<const void*>(values.data()),
                         size_ * sizeof(T), cudaMemcpyHostToDevice),
              cudaSuccess);
    EXPECT_EQ(cudaDeviceSynchronize(), cudaSuccess);
  }
  DeviceArray(const DeviceArray&) = delete;
  DeviceArray& operator=(const DeviceArray&) = delete;
  ~DeviceArray() { cudaFree(static_cast<void*>(data_)); }

  T* data() const { return data_; }
  lockstep::View view() const { return {data_, lockstep::Index(size_)}; }
  std::vector<T> read() const {
    std::vector<T> values(size_);
    EXPECT_EQ(cudaMemcpy(values.data(), data_, size_ * sizeof(T), cudaMemcpyDeviceToHost),
              cudaSuccess);
    return values;
  }

 private:
  T* data_ = nullptr;
  std::size_t size_;
};

class TestStream {
 public:
  TestStream() {
    EXPECT_EQ(cudaStreamCreateWithFlags(&handle, cudaStreamNonBlocking), cudaSuccess);
  }
  TestStream(const TestStream&) = delete;
  TestStream& operator=(const TestStream&) = delete;
  ~TestStream() { cudaStreamDestroy(handle); }

  cudaStream_t handle = nullptr;
};
#endif
