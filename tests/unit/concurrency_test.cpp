#include <gtest/gtest.h>

#include <future>

#include "../core/cells.hpp"

using namespace lockstep;

/// Each solver has one thread, because ThreadSanitizer cannot see how OpenMP synchronises.
TEST(Concurrency, SolversOnOneMechanismRunAtOnce) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const auto run = [&hydrogen](const char* method) {
    TestCells cells(hydrogen, "H2", 12);
    EXPECT_TRUE(Reactor(hydrogen, {},
                        {.method = method, .rtol = 1e-4, .backend = Backend::cpu, .threads = 1})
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
