// Each test runs for every method. The stiff references are those published with the Test Set for
// IVP Solvers (University of Bari) and with Hairer and Wanner's problems.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "problems.hpp"

using namespace lockstep;
using problems::Classic;
using problems::solve;

namespace {

std::vector<std::string> names_where(bool (*wanted)(const Method&)) {
  std::vector<std::string> names;
  for (const Method& method : methods()) {
    if (wanted(method)) names.push_back(method.name);
  }
  return names;
}

std::string test_name(const testing::TestParamInfo<std::string>& info) {
  std::string name = info.param;
  std::ranges::replace(name, '-', '_');
  return name;
}

class EveryMethod : public testing::TestWithParam<std::string> {
 protected:
  Method method = find_method(GetParam());

  /// Each step may add an error of the tolerance, and a method of order p needs about
  /// tolerance^(-1 / (p + 1)) of them. How many it really took must not loosen the test.
  double allowance(double tolerance) const {
    return std::min(0.05, 10 * std::pow(tolerance, method.order / (method.order + 1.0)));
  }
};
class StiffMethod : public EveryMethod {};
INSTANTIATE_TEST_SUITE_P(All, EveryMethod,
                         testing::ValuesIn(names_where([](const Method&) { return true; })),
                         test_name);
INSTANTIATE_TEST_SUITE_P(LStable, StiffMethod, testing::ValuesIn(names_where([](const Method& m) {
                           return Stability(m).l_stable();
                         })),
                         test_name);

TEST_P(EveryMethod, HasItsOrderOnANonlinearNonAutonomousProblem) {
  const auto error = [&](int steps) {
    double largest = 0;
    // The largest of several times, so that no chance cancellation counts. The tolerance is only
    // for Newton's method, whose error must stay below that of the best methods, 3e-14.
    for (const double end : {0.5, 1.0, 1.5, 2.0}) {
      const auto [y, outcome] =
          solve(Classic::smooth, {1, 1}, {}, 0, end,
                {.method = GetParam(), .rtol = 1e-16, .atol = 1e-16, .fixed_step = 0.5 / steps});
      EXPECT_EQ(outcome.status, Status::ok);
      largest = std::max(largest, std::hypot(y[0] - std::exp(std::sin(end)), y[1] - std::cos(end)));
    }
    return largest;
  };
  const int steps = method.order >= 8 ? 3 : method.order >= 5 ? 16 : 64;
  EXPECT_GT(std::log2(error(steps) / error(2 * steps)), method.order - 0.3);
}

TEST_P(EveryMethod, MeetsItsToleranceWithEveryController) {
  for (const Controller controller :
       {Controller::i, Controller::pi, Controller::pid, Controller::gustafsson}) {
    const auto [y, outcome] =
        solve(Classic::smooth, {1, 1}, {}, 0, 2,
              {.method = GetParam(), .rtol = 1e-6, .atol = 1e-6, .controller = controller});
    EXPECT_EQ(outcome.status, Status::ok);
    EXPECT_NEAR(y[1], std::cos(2.0), allowance(1e-6));
    EXPECT_LT(outcome.rejected, 5 + outcome.steps / 3);
  }
}

TEST_P(EveryMethod, IsNotBlindWhenTheSlopeDependsOnlyOnTimeOrIsLinear) {
  const Options options{.method = GetParam(), .rtol = 1e-7, .atol = 1e-7};
  const auto integral = solve(Classic::quadrature, {0}, {}, 0, 3, options);
  EXPECT_EQ(integral.outcome.status, Status::ok);
  EXPECT_NEAR(integral.y[0], std::sin(30.0), allowance(1e-7));
  const auto rotation = solve(Classic::linear, {1, 0}, {0, 5, -5, 0}, 0, 3, options);
  EXPECT_EQ(rotation.outcome.status, Status::ok);
  EXPECT_NEAR(rotation.y[0], std::cos(15.0), allowance(1e-7));
}

TEST_P(EveryMethod, SavesAccuratelyBetweenSteps) {
  std::vector<double> times, saved(101);
  for (int i = 0; i <= 100; ++i) times.push_back(i / 10.0);
  for (const double stiffness : {1.0, 1e3, 1e6}) {
    if (stiffness > 1 && method.kind == MethodKind::explicit_rk) break;
    const auto [y, outcome] = solve(Classic::prothero, {1}, {stiffness}, 0, 10,
                                    {.method = GetParam(), .rtol = 1e-7, .atol = 1e-7},
                                    {.save_times = times, .saved = saved});
    ASSERT_EQ(outcome.status, Status::ok) << stiffness;
    // A stiff problem forgets its errors at once, so only the last step's may show.
    for (int i = 0; i <= 100; ++i)
      ASSERT_NEAR(saved[i], std::cos(times[i]), stiffness > 1 ? 1e-5 : allowance(1e-7))
          << stiffness << " at " << times[i];
  }
}

TEST_P(StiffMethod, TheErrorFallsWithTheTolerance) {
  struct Case {
    Classic::Kind kind;
    std::vector<double> start;
    double end, atol_per_rtol, first_component;
  };
  const Case cases[] = {
      {Classic::robertson, {1, 0, 0}, 40, 1e-6, 0.7158270687194135},
      {Classic::hires, {1, 0, 0, 0, 0, 0, 0, 0.0057}, 321.8122, 1e-4, 0.7371312573325668e-3},
      {Classic::van_der_pol, {2, 0}, 2, 1, 1.706167732170483}};
  for (const Case& c : cases) {
    const auto error = [&](double rtol) {
      const auto [y, outcome] =
          solve(c.kind, c.start, {0.04}, 0, c.end,
                {.method = GetParam(), .rtol = rtol, .atol = rtol * c.atol_per_rtol});
      EXPECT_EQ(outcome.status, Status::ok);
      EXPECT_LT(std::abs(y[0] / c.first_component - 1), allowance(rtol))
          << "problem " << c.kind << ", rtol " << rtol;
      return std::abs(y[0] / c.first_component - 1);
    };
    // Two tolerances at each end, since one error may be small by chance.
    const double tight = method.order == 1 ? 1e-6 : 1e-8;
    EXPECT_LT(std::max(error(tight), error(2 * tight)), std::max(error(1e-3), error(3e-4)) / 5)
        << "problem " << c.kind;
  }
}

TEST_P(StiffMethod, DoesNotStallOnAVeryStiffProblem) {
  const auto [y, outcome] = solve(Classic::robertson, {1, 0, 0}, {0.04}, 0, 1e11,
                                  {.method = GetParam(), .rtol = 1e-4, .atol = 1e-14});
  EXPECT_EQ(outcome.status, Status::ok);
  EXPECT_NEAR(y[0] / 2.083340149701255e-8, 1, allowance(1e-4));
  EXPECT_LT(outcome.steps + outcome.rejected, 4000);
}

}  // namespace
