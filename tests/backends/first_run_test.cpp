// What a first run on real hardware could meet.
#include <sys/wait.h>
#include <unistd.h>

#include <thread>

#include "../core/cells.hpp"
#include "functors.hpp"
#include "hardware.hpp"
#include "paths.hpp"

using namespace lockstep;
using gpusim::Hardware;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

namespace {

class FirstRun : public testing::Test {
 protected:
  Options heard(Options options = {}) {
    options.notify = [this](const Notice& notice) {
      if (notice.is_warning) warnings.push_back(notice.text);
    };
    return options;
  }
  static std::vector<double> solve(BasicSolver& solver, int count = 3, const Extras& extras = {}) {
    std::vector<double> y, k;
    for (int i = 0; i < count; ++i) {
      y.insert(y.end(), {1, 0, 0});
      k.insert(k.end(), {0.04 * (1 + i), 3e7, 1e4});
    }
    EXPECT_TRUE(solver.advance(y, k, {0.0, 40.0}, extras).ok());
    EXPECT_NEAR(y[0], 0.7158270687, 1e-5);
    return y;
  }
  /// `auto` must answer and warn once, and `cuda` must fail, both with the reason.
  void expect_fallback(const char* reason) {
    warnings.clear();
    BasicSolver solver = robertson_solver(heard());
    EXPECT_EQ(solve(solver), solve(solver));
    EXPECT_EQ(solver.info().backend, "cpu");
    EXPECT_THAT(warnings, ElementsAre(HasSubstr(reason)));
    EXPECT_THAT(
        [] {
          BasicSolver insisting = robertson_solver({.backend = Backend::cuda});
          solve(insisting);
        },
        ThrowsMessage<BackendError>(HasSubstr(reason)));
  }

  std::vector<std::string> warnings;
};

TEST_F(FirstRun, AutoTakesTheCpuIfTheGpuIsOldFullOrWrong) {
  for (const auto& [change, reason] :
       std::initializer_list<std::pair<void (*)(Hardware&), const char*>>{
           {[](Hardware& h) { h.capabilities = {70}; }, "older than compute capability 7.5"},
           {[](Hardware& h) { h.capabilities = {61, 80}; }, "device 0 (simulated GPU) is older"},
           {[](Hardware& h) { h.driver = 11080; }, "driver is for CUDA 11.8"},
           {[](Hardware& h) { h.memory = 30'000; }, "memory"},
           {[](Hardware& h) { h.product_error = 1.001; }, "disagrees with the CPU"}}) {
    const WithHardware changed(change);
    expect_fallback(reason);
  }
}

TEST_F(FirstRun, AutoTakesTheCpuIfTheFirstKernelFailsOrMemoryHasGoneMeanwhile) {
  for (const bool full : {false, true}) {
    warnings.clear();
    BasicSolver solver = robertson_solver(heard({.gpu_check = !full}));
    const WithHardware changed([full](Hardware& h) { h.memory = full ? 0 : h.memory; });
    if (!full) gpusim::fail_kernel_after(500);
    solve(solver);
    gpusim::fail_call(0);
    EXPECT_THAT(warnings, ElementsAre(HasSubstr(full ? "out of memory" : "launch failure")));
  }
}

TEST_F(FirstRun, ASolverKeepsItsBackEndOnceItHasGivenResults) {
  BasicSolver solver = robertson_solver(heard());
  solve(solver);
  gpusim::fail_kernel_after(500);
  EXPECT_THROW(solve(solver), BackendError);
  gpusim::fail_call(0);
  EXPECT_EQ(solver.info().backend, "cuda");
  EXPECT_THAT(warnings, testing::IsEmpty());
}

TEST_F(FirstRun, NoGpuAndASmallRunNeedNoWarning) {
  for (const auto change :
       {+[](Hardware& h) { h.capabilities.clear(); }, +[](Hardware& h) { h.driver = 0; }}) {
    const WithHardware none(change);
    EXPECT_EQ(robertson_solver(heard()).info().backend, "cpu");
  }
  EXPECT_EQ(robertson_solver(heard({.expected_systems = 100})).info().backend, "cpu");
  EXPECT_THAT(gpusim::devices_with_contexts(), testing::IsEmpty());
  EXPECT_EQ(robertson_solver(heard({.expected_systems = 1e6})).info().backend, "cuda");
  EXPECT_THAT(warnings, testing::IsEmpty());
}

TEST_F(FirstRun, ArraysOnAGpuThatCannotBeUsedAreAnErrorAndNoCrash) {
  const DeviceArray y(std::vector{1.0, 0.0, 0.0}), k(std::vector{0.04, 3e7, 1e4});
  const WithHardware old([](Hardware& h) { h.capabilities = {70}; });
  EXPECT_THAT([&] { robertson_solver(heard()).advance(y.view(), k.view(), {0.0, 1.0}); },
              ThrowsMessage<BackendError>(HasSubstr("arrays are in a GPU's memory")));
}

TEST_F(FirstRun, SoAreArraysOnOneWhoseFirstKernelFails) {
  const DeviceArray y(std::vector{1.0, 0.0, 0.0}), k(std::vector{0.04, 3e7, 1e4});
  for (const bool host_first : {false, true}) {
    BasicSolver solver = robertson_solver(heard());
    gpusim::fail_kernel_after(500);
    if (host_first) solve(solver);
    EXPECT_THROW(solver.advance(y.view(), k.view(), {0.0, 1.0}), BackendError);
    gpusim::fail_call(0);
  }
}

TEST_F(FirstRun, AFewLargeSystemsStayOnTheCpu) {
  const auto backend = [](double systems) {
    return linear_solver(300, {.expected_systems = systems}).info().backend;
  };
  EXPECT_EQ(backend(10), "cpu");
  EXPECT_EQ(backend(1e4), "cuda");
}

TEST_F(FirstRun, CostsOrderTheWorkOfTheNewestGpusWithoutARace) {
  const WithHardware hopper([](Hardware& h) { h.capabilities = {90}; });
  std::vector<double> y(20'000, 1), cost(y.size());
  for (std::size_t i = 0; i < cost.size(); ++i) cost[i] = double(i * i % 1009);
  BasicSolver solver = linear_solver(1, heard({.method = "Backward-Euler-1-1", .fixed_step = 1}));
  EXPECT_TRUE(solver.advance(y, std::vector{-1.0}, {0.0, 1.0}, {.cost = cost}).ok());
  EXPECT_EQ(solver.info().backend, "cuda");
  EXPECT_THAT(y, testing::Each(0.5));
}

TEST_F(FirstRun, TheCheckNoticesSystemsThatTheOrderLeavesOut) {
  const WithHardware wrong([](Hardware& h) {
    h.loses_additions = true;
    h.reports_races = false;  // Nor would a GPU.
  });
  std::vector<double> cost(100, 3);
  BasicSolver without = robertson_solver(heard()), with = robertson_solver(heard());
  solve(without, 100);
  EXPECT_THAT(warnings, testing::IsEmpty());
  solve(with, 100, {.cost = cost});
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("left out")));
}

TEST_F(FirstRun, TheWorkspaceOfALargeGpuIsAsForetold) {
  const WithHardware a100([](Hardware& h) {
    h.multiprocessors = 108;
    h.resident_blocks = 8;
  });
  const std::size_t before = gpusim::memory_in_use();
  BasicSolver solver = robertson_solver({.backend = Backend::cuda, .gpu_check = false});
  solve(solver, 5000);
  EXPECT_LE(gpusim::memory_in_use() - before, solver.workspace_bytes(5000));
}

TEST_F(FirstRun, SlowDoublesDrawOneNoteOfMixedPrecision) {
  for (const auto& [capability, precision, notes] :
       {std::tuple{89, Precision::f64, 1}, {89, Precision::mixed, 0}, {80, Precision::f64, 0}}) {
    const WithHardware gpu([capability](Hardware& h) { h.capabilities = {capability}; });
    int count = 0;
    Options options{.precision = precision, .backend = Backend::cuda, .gpu_check = false};
    options.notify = [&](const Notice& notice) {
      count += int(notice.text.find("--precision mixed") != std::string::npos);
    };
    TestCells cells(Mechanism::hydrogen(), "H2", 1);
    Reactor reactor(Mechanism::hydrogen(), {}, options);
    for (int call = 0; call < 2; ++call) reactor.advance(cells.views(), 1e-12);
    EXPECT_EQ(count, notes) << capability;
  }
}

TEST_F(FirstRun, ACallFollowsTheDefaultStreamOfTheCallersThread) {
  const DeviceArray y(std::vector<double>(3, NAN)), initial(std::vector{1.0, 0.0, 0.0}),
      k(std::vector{0.04, 3e7, 1e4});
  BasicSolver solver = robertson_solver({.backend = Backend::cuda, .gpu_check = false});
  cudaMemcpyAsync(y.data(), initial.data(), 3 * sizeof(double), cudaMemcpyDeviceToDevice,
                  cudaStreamPerThread);
  EXPECT_TRUE(solver.advance(y.view(), k.view(), {0.0, 40.0}).ok());
}

TEST_F(FirstRun, TheCheckReadsDeviceArraysChangesNoBitsAndCanBeSkipped) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  TestCells cells(hydrogen, "H2", 6);
  const DeviceArray t(cells.temperature), p(cells.pressure), y(cells.fractions);
  const Cells on_device{.temperature = t.view(), .pressure = p.view(), .mass_fractions = y.view()};
  {
    const WithHardware wrong([](Hardware& h) { h.product_error = 1.000001; });
    EXPECT_THAT([&] { Reactor(hydrogen).advance(on_device, 1e-6); },
                ThrowsMessage<BackendError>(testing::ContainsRegex(
                    "Lockstep .* teams of 16.*Rodas5P.*component . of system")));
    EXPECT_EQ(y.read(), cells.fractions);
    TestCells trusting = cells;
    EXPECT_NO_THROW(
        Reactor(hydrogen, {}, {.max_steps = 5, .backend = Backend::cuda, .gpu_check = false})
            .advance(trusting.views(), 1e-9));
  }
  Reactor(hydrogen).advance(on_device, 1e-6);
  Reactor(hydrogen, {}, {.gpu_check = false}).advance(cells.views(), 1e-6);
  EXPECT_EQ(y.read(), cells.fractions);
}

TEST_F(FirstRun, AChaoticModelPassesTheCheckAsMachineCode) {
  const Model lorenz = Model::from_yaml(
      "states: {x: 1, y: 1, z: 1}\nequations: {x: 10*(y - x), y: x*(28 - z) - y, z: x*y - 8/3*z}");
  const Options options = heard({.method = "Tsitouras-7-4-5", .rtol = 1e-3});
  for (const bool by_driver : {false, true}) {
    const WithHardware driver(
        [by_driver](Hardware& h) { h.loads_machine_code = !(h.loads_ptx = by_driver); });
    std::vector<double> y{1, 1, 1};
    gpusim::reset_counts();
    ModelSolver solver(lorenz, options);
    EXPECT_TRUE(solver.advance(y, {}, {0.0, 60.0}).ok());
    EXPECT_EQ(solver.info().backend, "cuda");
    EXPECT_EQ(gpusim::counts().modules_compiled, int(by_driver));
  }
  EXPECT_THAT(warnings, testing::IsEmpty());
  const WithHardware neither([](Hardware& h) { h.loads_machine_code = h.loads_ptx = false; });
  EXPECT_EQ(ModelSolver(lorenz, options).info().backend, "cpu");
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("unsupported toolchain")));
}

TEST_F(FirstRun, AForkedChildTakesTheCpu) {
  BasicSolver inherited = robertson_solver(heard());
  solve(inherited);
  // The parent's OpenMP threads are as lost to the child as its GPU is.
  BasicSolver threaded = robertson_solver({.backend = Backend::cpu, .threads = 2});
  solve(threaded, 100);
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    solve(inherited, 100);
    solve(threaded, 100);
    EXPECT_THAT(warnings, ElementsAre(HasSubstr("forked")));
    expect_fallback("forked");
    _exit(int(HasFailure()));
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

TEST_F(FirstRun, NoContextOpensOnAnotherDevice) {
  const WithHardware fresh([](Hardware& /*h*/) {});
  // A new thread has no context, like a rank that has just started.
  std::thread([] {
    BasicSolver solver = robertson_solver({.backend = Backend::cuda, .device = 1});
    solve(solver);
    BasicSolver failing =
        robertson_solver({.device = 1, .notify = [](const Notice& /*notice*/) {}});
    gpusim::fail_kernel_after(500);
    solve(failing);
    gpusim::fail_call(0);
  }).join();
  EXPECT_THAT(gpusim::devices_with_contexts(), ElementsAre(1));
}

TEST_F(FirstRun, PinnedArraysAreReadAfterTheCallersStream) {
  const TestStream own;
  for (cudaStream_t stream : {own.handle, cudaStream_t{}}) {
    for (const bool checks : {false, true}) {
      double* pinned = nullptr;
      ASSERT_EQ(cudaMallocHost(reinterpret_cast<void**>(&pinned), 3 * sizeof(double)), cudaSuccess);
      const DeviceArray initial(std::vector{1.0, 0.0, 0.0});
      BasicSolver solver =
          robertson_solver({.backend = Backend::cuda, .stream = stream, .gpu_check = checks});
      cudaMemcpyAsync(pinned, initial.data(), 3 * sizeof(double), cudaMemcpyDeviceToHost, stream);
      EXPECT_TRUE(solver.advance({pinned, 3}, std::vector{0.04, 3e7, 1e4}, {0.0, 40.0}).ok());
      EXPECT_NEAR(pinned[0], 0.7158270687, 1e-5);
      cudaFreeHost(pinned);
    }
  }
}

TEST_F(FirstRun, AllDevicesShareABatchWithTheSameBits) {
  for (const int second : {75, 86}) {
    const WithHardware three([second](Hardware& h) { h.capabilities = {75, 70, second}; });
    BasicSolver one = robertson_solver({.device = 0});
    const std::vector<double> expected = solve(one, 9);
    Options options = heard();
    options.set("device", "all");
    BasicSolver all = robertson_solver(options);
    std::vector<Outcome> outcomes(9);
    EXPECT_EQ(solve(all, 9, {.outcomes = outcomes}), expected);
    EXPECT_EQ(outcomes[8].t, 40);
    EXPECT_THAT(gpusim::devices_that_ran_kernels(), ElementsAre(0, 2));
    std::vector<double> y{1, 0, 0, NAN, 0, 0};
    EXPECT_EQ(all.advance(y, std::vector{0.04, 3e7, 1e4}, {0.0, 1.0}).first_failure, 1);
  }
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("not all alike")));
}

TEST_F(FirstRun, RanksThatShareADeviceShareItsMemory) {
  const WithHardware small([](Hardware& h) { h.memory = 40'000'000; });
  const std::size_t alone = robertson_solver({}).workspace_bytes(1'000'000);
  setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "8", 1);
  const std::size_t among_four = robertson_solver({}).workspace_bytes(1'000'000);
  unsetenv("OMPI_COMM_WORLD_LOCAL_SIZE");
  EXPECT_GT(alone, 20'000'000);
  EXPECT_THAT(among_four, testing::AllOf(testing::Gt(2'000'000), testing::Lt(10'000'000)));
}

TEST_F(FirstRun, LaunchesAreBoundedAndChangeNoBits) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const auto results = [&](const char* method) {
    Options options{.method = method, .rtol = 1e-5, .backend = Backend::cuda, .gpu_check = false};
    BasicSolver solver = robertson_solver(options);
    std::vector<double> all = solve(solver, 70);
    for (const int team : {1, 16, 64}) {
      options.team = team;
      TestCells cells(hydrogen, "H2", 5, 1500);
      EXPECT_TRUE(Reactor(hydrogen, {}, options).advance(cells.views(), 3e-7).ok());
      all.insert(all.end(), cells.fractions.begin(), cells.fractions.end());
    }
    return all;
  };
  for (const char* method : {"Rodas5P", "ESDIRK436L2SA-6-3-4"}) {
    gpusim::reset_counts();
    const std::vector<double> whole = results(method);
    const std::uint64_t longest = gpusim::counts().longest.warp_instructions;
    const WithHardware pausing(slow_clock);
    gpusim::reset_counts();
    EXPECT_EQ(results(method), whole) << method;
    EXPECT_LT(gpusim::counts().longest.warp_instructions, longest / 2) << method;
  }
}

TEST_F(FirstRun, ProgressMovesAndCanCancelWithinOneChunk) {
  const WithHardware pausing(slow_clock);
  for (const Lu lu : {Lu::fused, Lu::cublas}) {
    BasicSolver solver = robertson_solver({.backend = Backend::cuda, .lu = lu, .gpu_check = false});
    std::vector<double> y{1, 0, 0, 1, 0, 0, 1, 0, 0};
    std::vector<Outcome> outcomes(3);
    EXPECT_THROW(
        solver.advance(y, std::vector{0.04, 3e7, 1e4}, {0.0, std::vector{1e-4, 1.0, 1e9}},
                       {.outcomes = outcomes, .progress = [](Index done) { return done != 2; }}),
        Cancelled);
    EXPECT_EQ(outcomes[2].status, Status::skipped);
    EXPECT_EQ(y[6], 1);
  }
}

}  // namespace
