// What the C++ interface refuses, and what it promises a host program.
#include <gmock/gmock.h>

#include <array>
#include <cfenv>

#include "cells.hpp"
#include "problems.hpp"

using namespace lockstep;
using problems::Classic;

namespace {

auto refuses(const char* words) {
  return testing::ThrowsMessage<InputError>(testing::HasSubstr(words));
}

class Interface : public testing::Test {
 protected:
  Mechanism hydrogen = Mechanism::hydrogen();
  Reactor reactor{hydrogen, {}, {.backend = Backend::cpu, .threads = 2}};
  TestCells cells{hydrogen, "H2", 100};
};

TEST_F(Interface, ATemporaryMayOnlyBeReadWithinTheCall) {
  EXPECT_TRUE(reactor.advance(cells.views(), std::vector(100, 1e-9)).ok());
  Cells views = cells.views();
  views.mask = std::vector(100, 1);
  EXPECT_THAT([&] { reactor.advance(views, 1e-9); }, refuses("mask is a view of a temporary"));
  const auto written = [&] {
    reactor.advance({.temperature = std::vector(100, 1e3),
                     .pressure = cells.pressure,
                     .mass_fractions = cells.fractions},
                    1e-9);
  };
  EXPECT_THAT(written, refuses("temperature is written, so it cannot be a temporary"));
}

TEST_F(Interface, OutputsMayNotOverlap) {
  Cells views = cells.views();
  views.mass_fractions = View::strided(cells.fractions.data(), 100, 8);
  EXPECT_THAT([&] { reactor.advance(views, 1e-9); }, refuses("overlap"));
  views = cells.views();
  views.step = View::strided(cells.fractions.data() + 3, 100, 9);
  EXPECT_THAT([&] { reactor.advance(views, 1e-9); }, refuses("share memory"));
}

TEST_F(Interface, ACancelledCallTellsWhichCellsItAdvanced) {
  cells = TestCells(hydrogen, "H2", 5000);
  const TestCells before = cells;
  EXPECT_THROW(reactor.advance(cells.views(), 1e-3, [](Index done) { return done == 0; }),
               Cancelled);
  int advanced = 0;
  for (std::size_t i = 0; i < cells.outcomes.size(); ++i) {
    const bool changed = cells.temperature[i] != before.temperature[i];
    EXPECT_EQ(cells.outcomes[i].status, changed ? Status::ok : Status::skipped);
    EXPECT_EQ(std::isnan(cells.outcomes[i].t), !changed);
    advanced += int(changed);
  }
  EXPECT_THAT(advanced, testing::AllOf(testing::Gt(0), testing::Lt(5000)));
}

TEST_F(Interface, EvenTheShortestCallCanBeCancelled) {
  cells = TestCells(hydrogen, "H2", 1);
  const TestCells before = cells;
  EXPECT_THROW(reactor.advance(cells.views(), 1e-12, [](Index /*done*/) { return false; }),
               Cancelled);
  EXPECT_EQ(cells.fractions, before.fractions);
  EXPECT_EQ(cells.outcomes[0].status, Status::skipped);
}

TEST_F(Interface, ACellThatLosesAllItsEnergyFailsAboveZero) {
  cells = TestCells(hydrogen, "H2", 2, 300, 400);
  Cells views = cells.views();
  const std::array sinks{-1e9, 0.0};
  views.energy_source = sinks;
  const Report report = reactor.advance(views, 1.0);
  EXPECT_EQ(report.first_failure, 0);
  EXPECT_EQ(report.failures(), 1);
  EXPECT_GT(std::min(cells.temperature[0], cells.pressure[0]), 0);
}

#ifdef __x86_64__
TEST_F(Interface, AHostsFloatingPointTrapsAreHeldAndPutBack) {
  constexpr int traps = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW;
  cells.temperature[7] = NAN;
  TestCells plain = cells;
  reactor.advance(plain.views(), 1e-5);
  std::feclearexcept(FE_ALL_EXCEPT);
  // OpenMP's threads exist already, so each must be given the traps.
#pragma omp parallel num_threads(2)
  feenableexcept(traps);
  int in_callback = traps;
  const Report report =
      Reactor(Mechanism::hydrogen(), {}, {.backend = Backend::cpu, .threads = 2})
          .advance(cells.views(), 1e-5, [&](Index) { return (in_callback &= fegetexcept()) != 0; });
  const auto root = problems::solve(Classic::root_of_time, {0}, {1, -1}, 0, 2, {});
  const bool stable = Stability(find_method("Rodas4")).l_stable();
  const int raised = std::fetestexcept(traps);
  int enabled = traps;
#pragma omp parallel num_threads(2) reduction(& : enabled)
  enabled &= fedisableexcept(traps);
  EXPECT_EQ(enabled, traps);
  EXPECT_EQ(in_callback, traps);
  EXPECT_EQ(raised, 0);
  EXPECT_EQ(report.failures(), 1);
  EXPECT_EQ(cells.fractions, plain.fractions);
  EXPECT_NE(root.outcome.status, Status::ok);
  EXPECT_TRUE(stable);
}
#endif

}  // namespace
