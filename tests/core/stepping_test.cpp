#include <gmock/gmock.h>

#include <cmath>

#include "problems.hpp"

using namespace lockstep;
using problems::Classic;
using problems::solve;
using testing::HasSubstr;
using testing::ThrowsMessage;

namespace {

class EachFamily : public testing::TestWithParam<const char*> {
 protected:
  Options tight{.method = GetParam(), .rtol = 1e-9, .atol = 1e-13};
};
INSTANTIATE_TEST_SUITE_P(Stepping, EachFamily,
                         testing::Values("Rodas5P", "ARK436L2SA", "SDIRK-5-3-4",
                                         "Tsitouras-7-4-5"));

TEST_P(EachFamily, ABlowUpFailsWithItsLastGoodState) {
  const auto [y, outcome] = solve(Classic::quadratic, {1}, {1}, 0, 2, tight);
  EXPECT_GT(outcome.status, Status::bad_input);
  EXPECT_NEAR(outcome.t, 1, 1e-3);
  EXPECT_TRUE(y[0] > 100 && std::isfinite(y[0]));
}

TEST_P(EachFamily, NanInATrialStepIsARejection) {
  tight.first_step = 1.9;
  EXPECT_NEAR(solve(Classic::square_root, {1}, {}, 0, 1.9, tight).y[0], 0.0025, 1e-8);
}

TEST_P(EachFamily, NanIsNotConvergence) {
  const auto [y, outcome] = solve(Classic::root_of_time, {0}, {0.5, -1}, 0, 1, tight);
  EXPECT_EQ(outcome.status, Status::non_finite);
  EXPECT_NEAR(outcome.t, 0.5, 1e-6);
  EXPECT_NEAR(y[0], std::pow(0.5, 1.5) / 1.5, 1e-6);
}

TEST_P(EachFamily, AnInfiniteDerivativeAtRestIsHarmless) {
  EXPECT_EQ(solve(Classic::square_root, {0}, {}, 0, 1, tight).outcome.status, Status::ok);
}

TEST_P(EachFamily, RunsBackwardAndSavesOnlyWithinTheSpan) {
  const std::vector<double> times{-1, 0, 0.5, 0.5000000000000001, 1, 2};
  std::vector<double> saved(6, -1);
  const auto [y, outcome] =
      solve(Classic::decay, {1}, {1, 1, 1}, 1, 0, tight, {.save_times = times, .saved = saved});
  EXPECT_EQ(outcome.t, 0);
  const double e = std::exp(1.0);
  EXPECT_THAT(saved, testing::Pointwise(testing::DoubleNear(1e-6),
                                        std::vector<double>{-1, e * e, e, e, 1, -1}));
}

TEST_P(EachFamily, ALateStartKeepsSmallSteps) {
  EXPECT_NEAR(solve(Classic::robertson, {1, 0, 0}, {0.04}, 1e12, 1e12 + 40, tight).y[0],
              0.7158270687194135, 1e-7);
}

TEST_P(EachFamily, TheStableStepIsHalvedUnlessToldOtherwise) {
  Options loose{.method = GetParam(), .rtol = 1e-3, .first_step = 1};
  EXPECT_EQ(solve(Classic::decay, {1}, {1, 0, -0.01}, 0, 1, loose).outcome.steps, 200);
  loose.stable_fraction = 0.25;
  EXPECT_EQ(solve(Classic::decay, {1}, {1, 0, 0.01}, 1, 0, loose).outcome.steps, 400);
  EXPECT_EQ(solve(Classic::decay, {1}, {1, 0, 0}, 0, 1, loose).outcome.status,
            Status::step_too_small);
}

TEST_P(EachFamily, LimitsEndASystemWithTheirOwnStatus) {
  const auto few =
      solve(Classic::decay, {1}, {1, 0, 1}, 0, 1,
            {.method = GetParam(), .first_step = 0.01, .max_step = 0.01, .max_steps = 7});
  EXPECT_EQ(few.outcome.status, Status::too_many_steps);
  EXPECT_NEAR(few.outcome.t, 0.07, 1e-15);
  EXPECT_NEAR(few.y[0], std::exp(-0.07), 1e-7);
  tight.min_step = 0.2;
  EXPECT_EQ(solve(Classic::quadrature, {0}, {}, 0, 1, tight).outcome.status,
            Status::step_too_small);
}

TEST_P(EachFamily, AnInfiniteToleranceLeavesAComponentOut) {
  const std::vector<double> slow_and_fast{-1, 0, 0, 0, 0, 20, 0, -20, 0};
  const int all = solve(Classic::linear, {1, 1, 0}, slow_and_fast, 0, 1, tight).outcome.steps;
  tight.component_atol = {1e-13, INFINITY, INFINITY};
  const auto [y, outcome] = solve(Classic::linear, {1, 1, 0}, slow_and_fast, 0, 1, tight);
  EXPECT_LT(outcome.steps, all / 4);
  EXPECT_NEAR(y[0], std::exp(-1.0), outcome.steps * tight.rtol);
}

TEST(Stepping, EulerMultipliesByItsStabilityFunction) {
  EXPECT_NEAR(solve(Classic::decay, {1}, {20.2, 0, 1}, 0, 20,
                    {.method = "Forward-Euler-1-1", .fixed_step = 0.1})
                  .y[0],
              std::pow(1.02, 200), 1e-9);
  const auto backward = solve(Classic::decay, {1}, {20.2, 0, 1}, 0, 1,
                              {.method = "Backward-Euler-1-1", .fixed_step = 0.1});
  EXPECT_NEAR(backward.y[0] * std::pow(3.02, 10), 1, 1e-9);
  EXPECT_EQ(backward.outcome.steps, 10);
}

TEST(Stepping, AFixedStepPivotsPastAZeroDiagonal) {
  EXPECT_THAT(solve(Classic::linear, {1, 0}, {1, 2, -2, 1}, 0, 1,
                    {.method = "Backward-Euler-1-1", .fixed_step = 1})
                  .y,
              testing::Pointwise(testing::DoubleNear(1e-12), {0.0, -0.5}));
}

/// The stage equation is nearly a quadratic in B, and Newton's method must keep to its positive
/// root.
TEST(Stepping, AFixedStepFindsTheRootThatContinuesTheSolution) {
  for (const double step : {1e-3, 5e-3, 0.1}) {
    const auto [y, outcome] = solve(Classic::robertson, {1, 0, 0}, {0.04}, 0, 40,
                                    {.method = "Backward-Euler-1-1", .fixed_step = step});
    EXPECT_EQ(outcome.status, Status::ok);
    EXPECT_NEAR(y[1] / 9.185534765e-6, 1, step / 10);
  }
}

TEST(Stepping, AnAdditivePairKeepsTheExplicitPartOutOfNewton) {
  // Forward-backward Euler multiplies by (1 - h explicit) / (1 + h implicit).
  const Method euler{.name = "IMEX Euler",
                     .kind = MethodKind::additive,
                     .order = 1,
                     .a = {{0}, {0, 1}},
                     .b = {0, 1},
                     .coupling = {{}, {1}}};
  const double stage = (1 - 0.3) / (1 + 5.0);
  EXPECT_NEAR(
      solve(Classic::decay, {1}, {50, 3, 1}, 0, 0.1, {.fixed_step = 0.1, .tableau = euler}).y[0],
      1 - 5.3 * stage, 1e-12);
}

TEST(Stepping, SafeStartNeverLooksBeforeTheStart) {
  for (const char* method : {"AStableDirk4", "Cash-5-2-4", "Cash-5-3-4"}) {
    for (const double step : {0.0, 0.01}) {
      const auto safe =
          solve(Classic::root_of_time, {0}, {0, 1}, 0, 1, {.method = method, .fixed_step = step});
      EXPECT_EQ(safe.outcome.status, Status::ok);
      EXPECT_NEAR(safe.y[0], 2.0 / 3, 1e-4);
      EXPECT_EQ(solve(Classic::root_of_time, {0}, {0, 1}, 0, 1,
                      {.method = method, .fixed_step = step, .safe_start = false})
                    .outcome.status,
                Status::non_finite);
    }
  }
}

TEST(Stepping, RelaxedIterationConvergesWherePlainIterationCannot) {
  Options options{.method = "Backward-Euler-1-1",
                  .rtol = 1e-9,
                  .fixed_step = 0.1,
                  .iteration = Iteration::fixed_point};
  EXPECT_EQ(solve(Classic::decay, {1}, {100, 0, 1}, 0, 0.2, options).outcome.status,
            Status::no_convergence);
  options.relaxation = 0.1;
  const auto [y, outcome] = solve(Classic::decay, {1}, {100, 0, 1}, 0, 0.2, options);
  EXPECT_NEAR(y[0], 1 / 121.0, 1e-9);
  EXPECT_EQ(outcome.jacobians, 0);
  options.max_iterations = 2;
  EXPECT_EQ(solve(Classic::decay, {1}, {100, 0, 1}, 0, 0.2, options).outcome.status,
            Status::no_convergence);
}

TEST(Stepping, NewtonReusesItsJacobianAndFactors) {
  const Outcome outcome = solve(Classic::hires, {1, 0, 0, 0, 0, 0, 0, 0.0057}, {}, 0, 321.8122,
                                {.method = "ESDIRK436L2SA-6-3-4", .rtol = 1e-9})
                              .outcome;
  EXPECT_LT(outcome.jacobians, outcome.steps / 3);
  EXPECT_LT(outcome.factorizations, outcome.steps * 2 / 3);
  EXPECT_GE(outcome.iterations, 5 * outcome.steps);
}

TEST(Stepping, SavingDoesNotChangeTheStepsWhereTheInterpolantIsGood) {
  std::vector<double> times, saved(1000);
  for (int i = 1; i <= 1000; ++i) times.push_back(i / 100.0);
  for (const char* method : {"Dormand-Prince-7-4-5", "Rodas5P", "ESDIRK436L2SA-6-3-4"}) {
    const int steps = solve(Classic::prothero, {1}, {1}, 0, 10, {.method = method, .atol = 1e-6},
                            {.save_times = times, .saved = saved})
                          .outcome.steps;
    EXPECT_EQ(
        steps,
        solve(Classic::prothero, {1}, {1}, 0, 10, {.method = method, .atol = 1e-6}).outcome.steps)
        << method;
  }
}

TEST(Stepping, BadOptionsAndArraysAreRefusedByName) {
  const auto refused = [](const Options& options, const char* cause, const Extras& extras = {}) {
    EXPECT_THAT([&] { solve(Classic::decay, {1}, {1, 0, 1}, 0, 1, options, extras); },
                ThrowsMessage<InputError>(HasSubstr(cause)));
  };
  refused({.rtol = -1}, "rtol");
  refused({.rtol = 1e-17}, "finer than double");
  refused({.atol = INFINITY}, "infinite for every component");
  refused({.component_atol = {1, 2}}, "2 entries");
  refused({.min_step = 2, .max_step = 1}, "min-step");
  refused({.iteration = Iteration::fixed_point}, "does not iterate");
  refused({.precision = Precision::f32}, "template argument");
  refused({.lu = Lu::cublas}, "cuda back end");
  std::vector<double> two{2, 1};
  refused({}, "ascending", {.save_times = two, .saved = two});
  refused({}, "step has 2 values", {.step = two});
  EXPECT_THAT([] { Options().set("max-stesp", "3"); },
              ThrowsMessage<InputError>(HasSubstr("did you mean 'max-steps'")));
}

}  // namespace
