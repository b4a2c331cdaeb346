// A program of its own, because it replaces operator new.
#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>

#include "../core/cells.hpp"
#include "lockstep/model.hpp"

namespace {
std::atomic<long> allocations = 0;
}

void* operator new(std::size_t bytes, std::align_val_t alignment) {
  ++allocations;
  const auto unit = std::size_t(alignment);
  if (void* block = std::aligned_alloc(unit, (bytes / unit + 1) * unit)) return block;
  throw std::bad_alloc();
}
void* operator new(std::size_t bytes) { return operator new(bytes, std::align_val_t{16}); }
[[gnu::noinline]] void operator delete(void* block) noexcept { std::free(block); }
[[gnu::noinline]] void operator delete(void* block, std::size_t /*bytes*/) noexcept {
  std::free(block);
}
[[gnu::noinline]] void operator delete(void* block, std::align_val_t /*alignment*/) noexcept {
  std::free(block);
}
[[gnu::noinline]] void operator delete(void* block, std::size_t /*bytes*/,
                                       std::align_val_t /*alignment*/) noexcept {
  std::free(block);
}

TEST(Memory, AWarmCallAllocatesNothingAndTheWorkspaceIsSmall) {
  using namespace lockstep;
  const Mechanism methane("gri30.yaml");
  TestCells cells(methane, "CH4", 100);
  Reactor reactor(methane, {}, {.method = "Kvaerno-5-3-4", .backend = Backend::cpu, .threads = 2});
  const long cold = allocations;
  reactor.advance(cells.views(), 1e-8);
  const long warm = allocations;
  reactor.advance(cells.views(), 1e-8);
  EXPECT_GT(warm, cold);
  EXPECT_EQ(allocations, warm);
  EXPECT_EQ(reactor.workspace_bytes(100), reactor.workspace_bytes(100'000'000));
  EXPECT_LT(reactor.workspace_bytes(100) / 2, 5'000'000);
}

TEST(Memory, NorDoesOneWithTheDefaultMethodAndItsShortcuts) {
  using namespace lockstep;
  const Mechanism hydrogen = Mechanism::hydrogen();
  TestCells cells(hydrogen, "H2", 100);
  Reactor reactor(hydrogen, {}, {.backend = Backend::cpu, .threads = 2});
  reactor.advance(cells.views(), 1e-8);
  const long warm = allocations;
  for (const double dt : {1e-12, 1e-8, 1e-6}) reactor.advance(cells.views(), dt);
  EXPECT_EQ(allocations, warm);
}

TEST(Memory, NorDoesOneThatGivesCellsBackToDoublePrecision) {
  using namespace lockstep;
  const Mechanism hydrogen = Mechanism::hydrogen();
  TestCells cells(hydrogen, "H2", 100);
  Reactor reactor(hydrogen, {},
                  {.precision = Precision::mixed, .backend = Backend::cpu, .threads = 2});
  reactor.advance(cells.views(), 1e-12);
  const long warm = allocations;
  EXPECT_TRUE(reactor.advance(cells.views(), 10.0).ok());
  EXPECT_EQ(allocations, warm);
}

TEST(Memory, NorDoesOneOfAModel) {
  using namespace lockstep;
  const Model model = Model::from_yaml(
      "{parameters: {K: 0.1}, states: {x: 1}, equations: {x: -x/(K + x)},"
      " events: {dose: {at: 0.5, set: {x: x + 1}}}}");
  ModelSolver solver(model, {.backend = Backend::cpu, .threads = 2});
  std::vector<double> states(100, 1);
  const long cold = allocations;
  solver.advance(states, model.default_parameters(), {0.0, 1.0});
  const long warm = allocations;
  const Report report = solver.advance(states, model.default_parameters(), {0.0, 1.0});
  EXPECT_EQ(report.events, 100);
  EXPECT_GT(warm, cold);
  EXPECT_EQ(allocations, warm);
}
