#include <gmock/gmock.h>

#include <array>

#include "problems.hpp"

using namespace lockstep;
using testing::DoubleNear;
using testing::Pointwise;

namespace {

struct Flight {
  std::vector<double> y{20, 0, 0}, times, numbers, speeds;
  Outcome outcome{};

  Flight(const Options& options, const std::array<double, 5>& p, double end) {
    std::vector<double> log(std::size_t{5} * options.max_events);
    Solver(problems::Ball{}, options)
        .advance(y, p, {0.0, end}, {.outcomes = {&outcome, 1}, .events = log});
    for (std::size_t e = 0; e < std::size_t(outcome.events); ++e) {
      times.push_back(log[5 * e]);
      numbers.push_back(log[5 * e + 1]);
      speeds.push_back(log[5 * e + 3]);
    }
  }
};

class Events : public testing::TestWithParam<const char*> {
 protected:
  Options options{.method = GetParam(), .rtol = 1e-9, .backend = Backend::cpu};
};
INSTANTIATE_TEST_SUITE_P(Methods, Events,
                         testing::Values("Rodas5P", "Kvaerno-5-3-4", "AStableDirk4",
                                         "Kvaerno-7-4-5", "Tsitouras-7-4-5", "Classic-RK4-4-4"));

TEST_P(Events, ABallBouncesOnceAtEachLanding) {
  const Flight flight(options, {10, 0.5, 99, 99, 99}, 5.2);
  EXPECT_THAT(flight.times, Pointwise(DoubleNear(1e-8), {2.0, 4.0, 5.0}));
  EXPECT_THAT(flight.speeds, Pointwise(DoubleNear(1e-8), {10.0, 5.0, 2.5}));
  EXPECT_THAT(flight.y, Pointwise(DoubleNear(1e-8), {0.3, 0.5, 0.0}));
}

TEST_P(Events, WithinOneStepTheyComeInOrderAndAStopEndsIt) {
  options.first_step = 10;
  const Flight flight(options, {10, 0.5, 15, 1.5, 99}, 10);
  EXPECT_THAT(flight.times, Pointwise(DoubleNear(1e-9), {1.0, 1.5}));
  EXPECT_THAT(flight.numbers, testing::ElementsAre(1, 2));
  EXPECT_EQ(flight.outcome.status, Status::ok);
  EXPECT_EQ(flight.outcome.t, flight.times.back());
}

TEST_P(Events, NoneFiresAtTheStart) {
  EXPECT_EQ(Flight(options, {10, 0.5, 20, 0, 99}, 1).outcome.events, 0);
}

TEST_P(Events, EndlessBouncingIsReportedAndNeverFallsThroughTheFloor) {
  const Flight flight(options, {10, 0.5, 99, 99, 99}, 7);
  EXPECT_EQ(flight.outcome.status, Status::too_many_events);
  EXPECT_NEAR(flight.outcome.t, 6, 1e-7);
  options.max_events = 2;
  const Flight limited(options, {10, 0.5, 99, 99, 99}, 7);
  EXPECT_EQ(limited.outcome.status, Status::too_many_events);
  EXPECT_NEAR(limited.outcome.t, 5, 1e-8);
}

TEST_P(Events, AShortPulseBetweenBreakpointsIsSeenWhole) {
  for (const double start : {0.0, 5.0, 7.25})
    EXPECT_NEAR(Flight(options, {0, 0, 99, 99, start}, 10).y[2], 1, 1e-10);
}

TEST(Event, OnAStepBoundaryFiresOnce) {
  const Flight flight({.method = "Heun-2-2", .fixed_step = 0.25, .backend = Backend::cpu},
                      {8, 0.5, 16, 99, 99}, 2);
  EXPECT_THAT(flight.times, testing::ElementsAre(1));
  EXPECT_EQ(flight.outcome.steps, 8);
}

}  // namespace
