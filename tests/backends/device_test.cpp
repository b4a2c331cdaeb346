// What only a GPU has: its own memory, and streams.
#include <future>

#include "../core/cells.hpp"
#include "functors.hpp"
#include "paths.hpp"

using namespace lockstep;
using testing::HasSubstr;
using testing::ThrowsMessage;

INSTANTIATE_TEST_SUITE_P(All, GpuPath, testing::Values("fused", "cublas", "cusolver"),
                         [](const auto& info) { return info.param; });

namespace {

struct Systems {
  std::vector<double> y, k;

  explicit Systems(int count) {
    for (int i = 0; i < count; ++i) {
      y.insert(y.end(), {1, 0, 0});
      k.insert(k.end(), {0.04 + 1e-4 * i, 3e7, 1e4});
    }
  }
  std::vector<double> solved(BasicSolver&& solver) const {
    std::vector<double> result = y;
    EXPECT_TRUE(solver.advance(result, k, {0.0, 0.01}).ok());
    return result;
  }
};

constexpr double loose = 1e-3;

TEST_P(GpuPath, UsesDeviceArraysWithAnyStridesOnTheCallersStream) {
  const Systems systems(70);
  const TestStream stream;
  std::vector<double> by_component(210);
  std::fill_n(by_component.begin(), 70, 1);
  const DeviceArray y(std::vector<double>(210, NAN)), initial(by_component), k(systems.k),
      cost(std::vector<double>(70, 1));
  BasicSolver solver =
      robertson_solver(on_path({.rtol = loose, .device = 0, .stream = stream.handle}));
  // Still pending on the stream when the call begins.
  ASSERT_EQ(cudaMemcpyAsync(y.data(), initial.data(), 210 * sizeof(double),
                            cudaMemcpyDeviceToDevice, stream.handle),
            cudaSuccess);
  std::vector<Outcome> outcomes(70);
  ASSERT_TRUE(solver
                  .advance(View::strided(y.data(), 70, 1, 70), k.view(), {0.0, 0.01},
                           {.outcomes = outcomes, .cost = cost.view()})
                  .ok());
  const std::vector<double> got = y.read(),
                            wanted = systems.solved(robertson_solver(on_path({.rtol = loose})));
  for (std::size_t i = 0; i < 210; ++i) by_component[i % 3 * 70 + i / 3] = wanted[i];
  expect_same(got, by_component, loose);
  EXPECT_EQ(cost.read()[69], outcomes[69].steps + outcomes[69].rejected);
  EXPECT_THAT([&] { solver.advance(y.view(), systems.k, {0.0, 1.0}); },
              ThrowsMessage<InputError>(HasSubstr("all on the host or all on the device")));
}

TEST_P(GpuPath, ACappedWorkspaceGivesTheSameBitsInChunks) {
  Systems systems(2500);
  const std::size_t cap = GetParam() == "fused" ? 170'000 : 250'000;
  EXPECT_GT(robertson_solver(on_path()).workspace_bytes(2500), cap);
  BasicSolver capped = robertson_solver(on_path({.rtol = loose, .max_workspace = cap}));
  EXPECT_LE(capped.workspace_bytes(2500), cap);
  expect_same(systems.solved(std::move(capped)),
              systems.solved(robertson_solver(on_path({.rtol = loose}))), loose);
}

TEST_P(GpuPath, HostArraysLaidOutByComponentGoThroughInChunksToo) {
  const Systems systems(2500);
  std::vector<double> y(7500), wanted(7500);
  std::fill_n(y.begin(), 2500, 1);
  robertson_solver(on_path({.rtol = loose, .max_workspace = 250'000}))
      .advance(View::strided(y.data(), 2500, 1, 2500), systems.k, {0.0, 0.01});
  for (std::size_t i = 0;
       const double value : systems.solved(robertson_solver(on_path({.rtol = loose})))) {
    wanted[i % 3 * 2500 + i / 3] = value;
    ++i;
  }
  expect_same(y, wanted, loose);
}

TEST_P(GpuPath, RunningOutOfMemoryIsAClearErrorThatLeavesTheDataUsable) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  EXPECT_THAT([&] { Reactor(hydrogen, {}, on_path({.max_workspace = 20'000})); },
              ThrowsMessage<BackendError>(HasSubstr("out of device memory")));

  Reactor reactor(hydrogen, {}, on_path({.rtol = loose}));
  TestCells cells(hydrogen, "H2", 40), before = cells;
  std::vector<void*> hoard;
  for (std::size_t size = std::size_t{1} << 40; size >= 1024;) {
    void* block = nullptr;
    if (cudaMalloc(&block, size) == cudaSuccess) hoard.push_back(block);
    else size /= 2;
  }
  cudaGetLastError();
  EXPECT_THAT([&] { reactor.advance(cells.views(), 1e-8); },
              ThrowsMessage<BackendError>(HasSubstr("out of memory")));
  for (void* block : hoard) cudaFree(block);
  EXPECT_TRUE(cells.same_bits(before));
  EXPECT_TRUE(reactor.advance(cells.views(), 1e-8).ok());
}

TEST_P(GpuPath, TwoMethodsRunAtOnceOnTwoStreams) {
  const Systems systems(40);
  const auto run = [&](const char* method) {
    const TestStream stream;
    return systems.solved(robertson_solver(on_path({.method = method, .stream = stream.handle})));
  };
  auto first = std::async(std::launch::async, run, "Kvaerno-5-3-4"),
       second = std::async(std::launch::async, run, "SDIRK-5-3-4");
  const std::vector<double> one = first.get(), other = second.get();
  expect_same(one, run("Kvaerno-5-3-4"), 1e-6);
  expect_same(other, run("SDIRK-5-3-4"), 1e-6);
  EXPECT_NE(one, other);
}

TEST(Gpu, AutoChoosesBySizeAndSparsity) {
  EXPECT_EQ(linear_solver(32, {}).info().driver, "fused");
  EXPECT_EQ(linear_solver(33, {}).info().driver, "cublas");
  EXPECT_EQ(linear_solver(257, {}).info().driver, "cusolver");
  EXPECT_EQ(Reactor(Mechanism("gri30.yaml")).info().driver, "fused");
  EXPECT_THAT(Reactor(Mechanism("gri30.yaml")).info().description, HasSubstr("teams of 64"));
  EXPECT_THAT(Reactor(Mechanism::hydrogen()).info().description, HasSubstr("teams of 16"));
  EXPECT_THAT([] { linear_solver(2, {.device = 99}); },
              ThrowsMessage<BackendError>(HasSubstr("device 99")));
}

}  // namespace
