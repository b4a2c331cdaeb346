#include <gtest/gtest.h>

#include <numeric>
#include <random>

#include "../core/problems.hpp"
#include "lockstep/detail/linear/dense_lu.hpp"
#include "solve/engine.hpp"
#include "solve/sparse_analysis.hpp"

extern "C" void dgesv_(const int*, const int*, double*, const int*, int*, double*, const int*,
                       int*);

using namespace lockstep::detail;
using Vector = std::vector<double>;

namespace {

class Linear : public testing::TestWithParam<int> {
 protected:
  double draw() { return std::uniform_real_distribution(-1.0, 1.0)(random); }
  Vector draw(int count) {
    Vector values(count);
    for (double& value : values) value = draw();
    return values;
  }
  void expect_as_lapack(const Vector& by_row, Vector b, const Vector& x) const {
    Vector by_column(by_row.size());
    for (int k = 0; k < n * n; ++k) by_column[k % n * n + k / n] = by_row[k];
    std::vector<int> pivots(n);
    int one = 1, info = 0;
    dgesv_(&n, &one, by_column.data(), &n, pivots.data(), b.data(), &n, &info);
    ASSERT_EQ(info, 0);
    for (int i = 0; i < n; ++i) EXPECT_NEAR(x[i], b[i], 1e-9 * (1 + std::abs(b[i])));
  }

  int n = GetParam();
  std::mt19937 random{unsigned(n)};
};
INSTANTIATE_TEST_SUITE_P(Sizes, Linear, testing::Values(1, 2, 3, 4, 7, 12, 33, 80));

TEST_P(Linear, SparseLuAgreesWithLapack) {
  for (const double share : {0.0, 0.03, 0.1, 0.3, 1.0}) {
    Vector dense(std::size_t(n) * n);
    std::vector<Entry> pattern;
    for (int k = 0; k < n * n; ++k) {
      if (std::abs(draw()) < share) pattern.push_back({k / n, k % n});
    }
    const SparseAnalysis analysis(n, pattern, n > 2 && share > 0.05 ? 2 : 0);
    HostStore store;
    const SparsePlan plan = analysis.place(store);
    Vector factors(plan.entries), b = draw(n), x = b, scratch(n);
    for (const Entry& entry : pattern) {
      const int place = analysis.position(entry);
      factors[place] = dense[entry.row * n + entry.column] = draw();
      EXPECT_EQ(plan.position[place], entry.column * n + entry.row);
    }
    const double shift = 2 + std::sqrt(n);
    for (int i = 0; i < n; ++i) factors[plan.diagonal[i]] = dense[i * n + i] -= shift;
    sparse_factor<double, Solo<>>(plan, {factors.data()});
    sparse_solve<double, Solo<>>(plan, {factors.data()}, {x.data()}, {scratch.data()});
    expect_as_lapack(dense, b, x);
  }
}

TEST_P(Linear, DenseLuPivotsInEachLaneApart) {
  using P = HostLane<double>;
  std::vector<P> a(std::size_t(n) * n), x(n), pivots(n);
  std::vector<Vector> matrices, sides;
  for (int lane = 0; lane < Lanes<P>::width; ++lane) {
    matrices.push_back(draw(n * n));
    sides.push_back(draw(n));
    if (lane % 2 == 1 && n > 1) matrices.back()[0] = 0;
    for (int k = 0; k < n * n; ++k) at(a[k], lane) = matrices.back()[k];
    for (int i = 0; i < n; ++i) at(x[i], lane) = sides.back()[i];
  }
  const bool exchanged =
      dense_factor<P, Solo<>>(n, {a.data()}, {pivots.data()}, [](int) { return P(1); });
  dense_solve<P, Solo<>>(n, {a.data()}, {pivots.data()}, exchanged, {x.data()});
  for (int lane = 0; lane < Lanes<P>::width; ++lane) {
    Vector own(n);
    for (int i = 0; i < n; ++i) own[i] = at(x[i], lane);
    expect_as_lapack(matrices[lane], sides[lane], own);
  }
}

/// A = Q D Q with a reflection Q, so that exp(A) = Q exp(D) Q; D holds decaying rotations.
TEST_P(Linear, RandomStableSystemsFollowTheMatrixExponential) {
  if (n > 12) n = 16;
  const Vector normal = draw(n), start = draw(n), rates = draw(n);
  const auto reflect = [&](Vector v) {
    const double share = 2 * std::inner_product(v.begin(), v.end(), normal.begin(), 0.0) /
                         std::inner_product(normal.begin(), normal.end(), normal.begin(), 0.0);
    for (int i = 0; i < n; ++i) v[i] -= share * normal[i];
    return v;
  };
  const auto apply = [&](const Vector& given, bool exponential) {
    Vector v = reflect(given);
    for (int i = 0; i < n; i += 2) {
      std::complex<double> factor(-std::pow(10, 2 + 3 * rates[i]),
                                  i + 1 < n ? 5 * rates[i + 1] : 0);
      const auto z =
          (exponential ? std::exp(factor) : factor) * std::complex(v[i], i + 1 < n ? v[i + 1] : 0);
      v[i] = z.real();
      if (i + 1 < n) v[i + 1] = z.imag();
    }
    return reflect(v);
  };
  Vector a(std::size_t(n) * n);
  for (int j = 0; j < n; ++j) {
    Vector unit(n);
    unit[j] = 1;
    for (int i = 0; const double value : apply(unit, false)) a[i++ * n + j] = value;
  }
  for (const char* method : {"Rodas5P", "ESDIRK436L2SA-6-3-4"}) {
    const Vector y = problems::solve(problems::Classic::linear, start, a, 0, 1,
                                     {.method = method, .rtol = 1e-8, .atol = 1e-10})
                         .y,
                 exact = apply(start, true);
    for (int i = 0; i < n; ++i) EXPECT_NEAR(y[i], exact[i], 1e-6);
  }
}

}  // namespace
