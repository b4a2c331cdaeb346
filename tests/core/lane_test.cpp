#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "lockstep/detail/solve/host_driver.hpp"

using namespace lockstep::detail;

namespace {

template <class Real>
class Lane : public testing::Test {
 protected:
  using P = HostLane<Real>;

  /// The largest error in units of the last place, against the C library in long double.
  template <class Ours, class Exact, class Draw>
  static double worst_error(Ours ours, Exact exact, Draw draw) {
    std::mt19937 random(testing::UnitTest::GetInstance()->current_test_info()->line());
    double worst = 0;
    for (int trial = 0; trial < 5000; ++trial) {
      P x = 0;
      for (int lane = 0; lane < Lanes<P>::width; ++lane)
        at(x, lane) = Real(draw(std::uniform_real_distribution(-1.0, 1.0)(random)));
      P y = ours(x);
      for (int lane = 0; lane < Lanes<P>::width; ++lane) {
        const long double expected = exact(static_cast<long double>(at(x, lane)));
        const double error =
            at(y, lane) == expected ? 0 : double(std::abs(at(y, lane) / expected - 1));
        worst = std::max(worst, std::isnan(error) ? HUGE_VAL : error / epsilon<Real>);
      }
    }
    return worst;
  }
  static Real first(P x) { return at(x, 0); }
};
using Precisions = testing::Types<double, float>;
TYPED_TEST_SUITE(Lane, Precisions);

TYPED_TEST(Lane, ExpAndLogAreAccurateOverTheirWholeRange) {
  const double reach = std::log(std::numeric_limits<TypeParam>::max()) - 2;
  const auto ours_log = [](auto x) { return log(x); };
  const auto exact_log = [](long double x) { return std::log(x); };
  EXPECT_LT(
      this->worst_error([](auto x) { return exp(x); }, [](long double x) { return std::exp(x); },
                        [=](double u) { return u * reach; }),
      4);
  EXPECT_LT(this->worst_error(ours_log, exact_log, [=](double u) { return std::exp(u * reach); }),
            4);
  EXPECT_LT(this->worst_error(ours_log, exact_log, [](double u) { return 1.001 + u / 2; }), 4);
}

#define EXPECT_ACCURATE(name, draw, units)                                       \
  EXPECT_LT(this->worst_error([](auto x) { return name(x); },                    \
                              [](long double x) { return std::name(x); }, draw), \
            units)                                                               \
      << #name

/// sinh and tanh take e^x - 1 from the fit of e^x, whose error is then up to 3.4 times as large.
TYPED_TEST(Lane, CircularAndHyperbolicFunctionsAreAccurate) {
  const auto unit = [](double u) { return u; };
  const auto any_size = [](double u) {
    return std::copysign(std::pow(10, 28 * std::abs(u) - 20), u);
  };
  const auto modest = [](double u) { return 80 * u * u * u; };
  // Next to the zeros and poles, where a poor reduction loses every digit.
  const auto quarter_turns = [](double u) { return std::round(u * 3000) * pi / 2 + 1e-3 * u; };
  for (const auto draw : {+unit, +any_size, +quarter_turns}) {
    EXPECT_ACCURATE(sin, draw, 5);
    EXPECT_ACCURATE(cos, draw, 5);
    EXPECT_ACCURATE(tan, draw, 5);
    EXPECT_ACCURATE(atan, draw, 5);
    EXPECT_ACCURATE(tanh, draw, 10);
  }
  EXPECT_ACCURATE(asin, unit, 5);
  EXPECT_ACCURATE(acos, unit, 5);
  EXPECT_ACCURATE(sinh, modest, 10);
  EXPECT_ACCURATE(cosh, modest, 5);
  EXPECT_ACCURATE(log10, [](double u) { return std::exp(80 * u); }, 5);
  for (const TypeParam x : {-3, 0, 2}) {
    EXPECT_LT(this->worst_error([x](auto y) { return atan2(y, decltype(y)(x)); },
                                [x](long double y) { return std::atan2(y, x); }, modest),
              5);
  }
}

TYPED_TEST(Lane, SpecialValuesBehaveAsInC) {
  using P = HostLane<TypeParam>;
  EXPECT_EQ(this->first(exp(P(-1e4))), 0);
  EXPECT_EQ(this->first(exp(P(1e4))), INFINITY);
  EXPECT_EQ(this->first(log(P(0))), -INFINITY);
  EXPECT_TRUE(std::isnan(this->first(log(P(-1)))));
  EXPECT_TRUE(std::isnan(this->first(exp(P(NAN)))));
  EXPECT_TRUE(std::isnan(this->first(bounded_exp2(P(NAN)))));
  EXPECT_EQ(this->first(bounded_exp2(P(-1e9))), 0);
  EXPECT_EQ(this->first(pow(P(-2), P(3))), -8);
  EXPECT_EQ(this->first(pow(P(0), 2.5)), 0);
  EXPECT_EQ(this->first(pow(P(0), 0)), 1);
  EXPECT_TRUE(std::isnan(this->first(max(P(NAN), 1))));
  EXPECT_EQ(this->first(min(P(1), NAN)), 1);
  EXPECT_EQ(this->first(cos(P(0))), 1);
  EXPECT_EQ(this->first(sin(P(pi / 2))), 1);
  EXPECT_EQ(this->first(cosh(P(0))), 1);
  EXPECT_EQ(this->first(acos(P(1))), 0);
  EXPECT_EQ(this->first(log10(P(1000))), 3);
  EXPECT_EQ(this->first(log10(P(0))), -INFINITY);
  EXPECT_EQ(this->first(tanh(P(-INFINITY))), -1);
  EXPECT_EQ(this->first(sinh(P(-1e4))), -INFINITY);
  EXPECT_EQ(this->first(atan(P(INFINITY))), TypeParam(pi / 2));
  EXPECT_EQ(this->first(atan2(P(0), P(0))), 0);
  EXPECT_EQ(this->first(atan2(P(0), P(-1))), TypeParam(pi));
  for (const P& spoilt :
       {sin(P(NAN)), cos(P(INFINITY)), tanh(P(NAN)), atan(P(NAN)), asin(P(1.5)), acos(P(-2))})
    EXPECT_TRUE(std::isnan(this->first(spoilt)));
}

TEST(Dual, EachFunctionHasTheDerivativeThatDifferencesGive) {
  const auto check = [](auto f) {
    constexpr double x = 0.4, h = 1e-5;
    EXPECT_NEAR(f(Dual<double>(x, 1)).slope, (f(x + h) - f(x - h)) / (2 * h), 1e-8);
  };
  namespace m = lockstep::math;
  check([](auto x) { return m::sqrt(x) * m::exp(x) / m::log(x) + m::log10(x); });
  check([](auto x) { return m::sin(x) - 2 * m::cos(x) + 3 * m::tan(x); });
  check([](auto x) { return m::asin(x) - 2 * m::acos(x) + 3 * m::atan(x); });
  check([](auto x) { return m::sinh(x) - 2 * m::cosh(x) + 3 * m::tanh(x); });
  check(
      [](auto x) { return m::pow(x, x) + m::pow(2.0, x) + m::pow(x, 3) + m::atan2(x, x * x - 1); });
  check([](auto x) {
    return m::abs(-x) + 2 * m::min(x, 1.0) + 4 * m::max(x, 1.0) + m::select(x > 0.1, x * x, 5.0);
  });
}

}  // namespace
