#include <gtest/gtest.h>

#include <cmath>
#include <lockstep/gradient.hpp>

using namespace lockstep;

/// y = 2 a exp(-k t), weighted at t = 0.5 and at the end.
TEST(Gradient, OfAWeightedSumWithAnInitialValueThatFollows) {
  const Model model =
      Model::from_yaml("parameters: {k: 1, a: 3}\nstates: {y: 2*a}\nequations: {y: -k*y}");
  GradientSolver solver(model, {"k"}, {.backend = Backend::cpu});
  ASSERT_EQ(solver.names(), (std::vector<std::string>{"k", "a", "y"}));
  const std::vector<double> rates{2, NAN}, times{0.5}, weights{10, 10}, last{1, 1};
  std::vector<double> gradients(6);
  const Report report = solver.solve(rates, 0, 1, {times, weights, last}, gradients);
  const double early = 10 * std::exp(-1.0), late = std::exp(-2.0);
  EXPECT_EQ(report.failures(), 1);
  EXPECT_NEAR(gradients[0], -6 * (early / 2 + late), 1e-3);
  EXPECT_NEAR(gradients[1], 2 * (early + late), 1e-3);
  EXPECT_NEAR(gradients[2], early + late, 1e-3);
  EXPECT_TRUE(std::isnan(gradients[3]));
  EXPECT_THROW(solver.solve(rates, 0, 1, {times, times}, gradients), InputError);
}
