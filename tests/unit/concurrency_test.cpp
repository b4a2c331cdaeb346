#include <gtest/gtest.h>

#include <future>

#include "../core/cells.hpp"

using namespace lockstep;

TEST(Concurrency, ThreadsShareOneCallWithItsProgress) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const auto reactor = [&hydrogen](int threads) {
    return Reactor(hydrogen, {}, {.rtol = 1e-4, .backend = Backend::cpu, .threads = threads});
  };
  TestCells alone(hydrogen, "H2", 80), shared = alone;
  alone.temperature[3] = shared.temperature[3] = -1;
  const Report expected = reactor(1).advance(alone.views(), 1e-6);
  const Report report = reactor(4).advance(shared.views(), 1e-6, [](Index) { return true; });
  EXPECT_TRUE(shared.same_bits(alone));
  EXPECT_EQ(report.steps, expected.steps);
  EXPECT_EQ(report.first_failure, 3);
}

TEST(Concurrency, CancellingStopsEveryThread) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  // No cell can finish, so how the threads are scheduled does not matter.
  Reactor endless(
      hydrogen, {},
      {.fixed_step = 1e-12, .max_steps = 2'000'000'000, .backend = Backend::cpu, .threads = 4});
  TestCells cells(hydrogen, "H2", 80);
  const TestCells before = cells;
  int calls = 0;
  EXPECT_THROW(endless.advance(cells.views(), 1e-3, [&calls](Index) { return ++calls < 3; }),
               Cancelled);
  EXPECT_EQ(calls, 3);
  EXPECT_EQ(cells.temperature, before.temperature);
}

TEST(Concurrency, SolversOnOneMechanismRunAtOnce) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const auto run = [&hydrogen](const char* method) {
    TestCells cells(hydrogen, "H2", 20);
    EXPECT_TRUE(Reactor(hydrogen, {},
                        {.method = method, .rtol = 1e-4, .backend = Backend::cpu, .threads = 2})
                    .advance(cells.views(), 1e-6)
                    .ok());
    return cells;
  };
  const std::array names{"Rodas4", "Kvaerno-5-3-4", "Rodas5P", "Rodas4"};
  std::vector<std::future<TestCells>> results;
  results.reserve(names.size());
  for (const char* name : names) results.push_back(std::async(std::launch::async, run, name));
  for (std::size_t i = 0; i < names.size(); ++i)
    EXPECT_TRUE(results[i].get().same_bits(run(names[i])));
}
