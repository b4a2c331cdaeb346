// What only the simulator can see or cause.
#include "../core/cells.hpp"
#include "functors.hpp"
#include "hardware.hpp"
#include "paths.hpp"

using namespace lockstep;

namespace {

TEST_P(GpuPath, AWarmCallOnDeviceArraysNeitherAllocatesNorCopiesThem) {
  const DeviceArray y(std::vector<double>(3000, 0.3)), k(std::vector<double>{1, 2, 3}),
      cost(std::vector<double>(1000));
  BasicSolver solver = robertson_solver(on_path({.method = "Rodas3", .fixed_step = 1}));
  for (int call = 0; call < 2; ++call) {
    gpusim::reset_counts();
    solver.advance(y.view(), k.view(), {0.0, 1.0}, {.cost = cost.view()});
  }
  EXPECT_EQ(gpusim::counts().allocations, 0);
  EXPECT_EQ(gpusim::counts().bytes_to_device, 0);
  // The report; and for cuSOLVER, which matrices to factor.
  EXPECT_LT(gpusim::counts().bytes_to_host,
            sizeof(Report) + (GetParam() == "cusolver" ? 13'000 : 400));
}

TEST_P(GpuPath, StaysWithinItsCap) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const std::size_t before = gpusim::memory_in_use();
  TestCells cells(hydrogen, "H2", 3000);
  Reactor reactor(hydrogen, {}, on_path({.max_workspace = 700'000}));
  EXPECT_TRUE(reactor.advance(cells.views(), 0.0).ok());
  EXPECT_LE(gpusim::memory_in_use() - before, 700'000);
}

TEST_P(GpuPath, EveryFailedCallIsReportedAndEachSystemIsAdvancedOrUntouched) {
  const Options options = on_path({.method = "Backward-Euler-1-1", .fixed_step = 1});
  const std::vector<double> rate{-1};
  int reported = 0;
  for (int nth = 2;; ++nth) {
    std::vector<double> y(2, 1.0);
    gpusim::fail_call(nth);
    try {
      linear_solver(1, options).advance(y, rate, {0.0, 1.0});
      // No failure may pass unnoticed, so this call must have ended before it came.
      EXPECT_TRUE(gpusim::failure_pending()) << nth;
      if (gpusim::failure_pending()) break;
    } catch (const BackendError&) {
      ++reported;
      EXPECT_THAT(y, testing::Each(testing::AnyOf(1.0, 0.5)));
    }
  }
  gpusim::fail_call(0);
  EXPECT_GT(reported, 25);
}

TEST(TeamCounts, ACellStaysOnTheChip) {
  const auto for_each_step = [](const Mechanism& mechanism, const char* fuel) {
    TestCells cells(mechanism, fuel, 2, 1500);
    Reactor reactor(mechanism, {},
                    {.method = "Rodas5P", .backend = Backend::cuda, .gpu_check = false});
    gpusim::reset_counts(true);
    const Report report = reactor.advance(cells.views(), 1e-8);
    gpusim::Counts counts = gpusim::counts();
    for (std::uint64_t* total :
         {&counts.private_bytes, &counts.warp_instructions, &counts.wavefronts})
      *total /= report.steps + report.rejected;
    return counts;
  };
  const gpusim::Counts methane = for_each_step(Mechanism("gri30.yaml"), "CH4");
  EXPECT_LT(methane.private_bytes, 5'000);
  EXPECT_LT(methane.warp_instructions, 52'000);
  EXPECT_LT(methane.wavefronts, 24'000);
  // An A100 has 164 kB, and takes 1 kB for each block.
  EXPECT_LE(5 * (methane.longest.shared_bytes + 1024), 164 << 10);
  EXPECT_LT(for_each_step(Mechanism::hydrogen(), "H2").private_bytes, 1'000);
}

TEST(TeamCounts, WhatDoesNotFitTheChipGoesToDeviceMemory) {
  const Mechanism methane("gri30.yaml");
  const TestCells start(methane, "CH4", 5, 1500);
  TestCells exact = start;
  Reactor(methane, {}, {.method = "Rodas5P", .backend = Backend::cpu})
      .advance(exact.views(), 1e-11);
  std::uint64_t moved = 0;
  for (const std::size_t bytes : {64 << 10, 21 << 10, 1 << 10}) {
    const WithHardware smaller([bytes](gpusim::Hardware& h) { h.shared_bytes = bytes; });
    TestCells cells = start;
    gpusim::reset_counts(true);
    Reactor(methane, {}, {.method = "Rodas5P", .backend = Backend::cuda, .gpu_check = false})
        .advance(cells.views(), 1e-11);
    EXPECT_LT(cells.error_from(exact), 1e-9);
    EXPECT_GT(gpusim::counts().private_bytes,
              1.5 * std::exchange(moved, gpusim::counts().private_bytes));
  }
}

TEST(Staged, FactorsOnlyWhatNeedsItAndSynchronisesOnceInANewtonRound) {
  for (const Lu lu : {Lu::cublas, Lu::cusolver}) {
    std::vector<double> y{1, 0, 0, 1, 0, 0}, k{0.04, 3e7, 1e4, 4, 3e5, 1e4};
    std::vector<Outcome> outcomes(2);
    BasicSolver solver =
        robertson_solver({.method = "Kvaerno-5-3-4", .rtol = 1e-8, .lu = lu, .gpu_check = false});
    gpusim::reset_counts();
    const Report report = solver.advance(y, k, {0.0, 10.0}, {.outcomes = outcomes});
    EXPECT_EQ(gpusim::counts().matrices_factored, report.factorizations);
    EXPECT_LT(report.factorizations, report.steps * 3 / 4);
    // Each round has one solve. Each attempt also asks who needs factors, and who has ended.
    const int attempts = std::max(outcomes[0].steps + outcomes[0].rejected,
                                  outcomes[1].steps + outcomes[1].rejected);
    EXPECT_LE(gpusim::counts().synchronisations,
              gpusim::counts().batched_solves + 2 * std::uint64_t(attempts) + 20);
  }
}

}  // namespace
