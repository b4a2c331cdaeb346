#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "chemistry/scalar_reactor.hpp"

using namespace lockstep;
using detail::ScalarReactor;

namespace {

class Jacobian : public testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(Mechanisms, Jacobian,
                         testing::Values("h2o2.yaml", "gri30.yaml",
                                         LOCKSTEP_TEST_DATA "/rate_types.yaml"));

/// The whole matrix, so that an entry missing from the pattern shows too.
TEST_P(Jacobian, AgreesWithDifferencesOfFourthOrder) {
  const Mechanism mechanism(GetParam());
  std::mt19937 random(mechanism.species_count());
  for (int trial = 0; trial < 12; ++trial) {
    ScalarReactor reactor(mechanism, trial % 2 == 1, trial == 4 || trial == 5);
    std::vector<double> fractions(mechanism.species().size());
    for (double& fraction : fractions)
      fraction = std::uniform_real_distribution(0.2, 2.0)(random) / double(fractions.size());
    const std::vector<double> y =
        reactor.start(trial < 2 ? 130 : 310 + 213 * trial, 0.05 * (1 + trial * trial), fractions);
    const int n = reactor.size();
    std::vector<double> f(n), dense(std::size_t(n) * n);
    detail::HostStore store;
    const int* position = reactor.analysis().place(store).position;
    for (const double value : reactor.jacobian(y.data(), f.data())) dense[*position++] = value;
    std::vector<double> row_size(n);
    for (int k = 0; k < n * n; ++k)
      row_size[k % n] = std::max(row_size[k % n], std::abs(dense[k] * y[k / n]));

    // The last row is the sum of the species', so its differences carry their rounding.
    row_size.back() = *std::max_element(row_size.begin(), row_size.end() - 2);

    for (int j = 0; j < n; ++j) {
      constexpr double step = 1e-4;
      std::vector<double> slope(n), moved = y;
      for (const auto& [offset, weight] : {std::pair{-2, 1}, {-1, -8}, {1, 8}, {2, -1}}) {
        moved[j] = y[j] * (1 + offset * step);
        reactor.rhs(moved.data(), f.data());
        for (int i = 0; i < n; ++i) slope[i] += weight * f[i] / (12 * step);
      }
      for (int i = 0; i < n; ++i)
        ASSERT_NEAR(dense[j * n + i] * y[j], slope[i], 1e-7 * row_size[i])
            << "trial " << trial << ", entry " << i << ", " << j;
    }
  }
}

TEST_P(Jacobian, IsFiniteAtZeroAndNegativeConcentrations) {
  const Mechanism mechanism(GetParam());
  for (const double others : {0.0, -1e-12}) {
    for (int only = 0; only < mechanism.species_count(); ++only) {
      ScalarReactor reactor(mechanism, true);
      std::vector<double> fractions(mechanism.species().size(), others), f(reactor.size());
      fractions[only] = 1;
      for (const double value :
           reactor.jacobian(reactor.start(1500, 1, fractions).data(), f.data()))
        ASSERT_TRUE(std::isfinite(value));
    }
  }
}

}  // namespace
