#include <gmock/gmock.h>

#include <cmath>
#include <fstream>
#include <lockstep/lockstep.hpp>
#include <sstream>

#include "method/analysis.hpp"

using namespace lockstep;
using testing::HasSubstr;
using testing::ThrowsMessage;

namespace {

TEST(Catalog, HasEveryMethod) {
  int counts[4] = {};
  for (const Method& method : methods()) ++counts[int(method.kind)];
  EXPECT_THAT(counts, testing::ElementsAre(20, 27, 5, 5));
}

TEST(Catalog, FindsByNameConstantOrOrder) {
  EXPECT_EQ(find_method("rodas5p").name, "Rodas5P");
  EXPECT_EQ(find_method("arkode_ark548l2sa_dirk_8_4_5").name, "ARK548L2SA-ESDIRK-8-4-5");
  EXPECT_EQ(find_method("explicit:4").name, "Zonneveld-5-3-4");
  EXPECT_EQ(find_method("implicit:4").name, "SDIRK-5-3-4");
  EXPECT_EQ(find_method("IMEX:4").kind, MethodKind::additive);
  EXPECT_THAT([] { find_method("Kvearno-5-3-4"); },
              ThrowsMessage<InputError>(HasSubstr("did you mean 'Kvaerno-5-3-4'")));
  EXPECT_THAT([] { find_method("explicit:7"); },
              ThrowsMessage<InputError>(HasSubstr("explicit:8")));
}

TEST(OrderConditions, HoldUpToTheStatedOrderAndNoFurther) {
  for (const Method& m : methods()) {
    SCOPED_TRACE(m.name);
    EXPECT_NO_THROW(check_method(m));
    for (const auto& [weights, order] : {std::pair{m.b, m.order}, {m.bhat, m.embedded_order}}) {
      for (int p = 1; p <= order; ++p)
        EXPECT_LT(detail::order_residual(m, weights, p), 1e-13) << "order " << p;
      if (order > 0) {
        EXPECT_GT(detail::order_residual(m, weights, order + 1), 1e-7);
      }
    }
    for (int p = 1; p <= m.dense_order; ++p)
      EXPECT_LT(detail::order_residual(m, detail::dense_weights(m, 0.3), p, 0.3), 1e-12);
  }
}

TEST(OrderConditions, RefuseABadTableauWithTheCause) {
  const auto refused = [](const Method& method, const char* cause) {
    EXPECT_THAT([&] { check_method(method); }, ThrowsMessage<InputError>(HasSubstr(cause)));
  };
  refused({.order = 3, .a = {{}, {0.5}}, .b = {0, 1}}, "not of order 3");
  refused({.order = 2, .a = {{}, {0.5}}, .b = {0, 1}, .c = {0, 0.6}}, "c2");
  refused({.kind = MethodKind::dirk, .order = 1, .a = {{0.25, 0.1}, {0.5, 0.25}}, .b = {0.5, 0.5}},
          "fully implicit");
  refused({.order = 1, .a = {{}}, .b = {NAN}}, "not of order 1");
  // Each table is of order 3 by itself with these weights only if the coupling is right too.
  Method pair = find_method("ARK324L2SA");
  pair.coupling[2][0] += 0.01;
  pair.coupling[2][1] -= 0.01;
  refused(pair, "not of order 3");
}

TEST(Stability, MatchesValuesComputedInHighPrecision) {
  std::ifstream table(LOCKSTEP_TEST_DATA "/stability.txt");
  int rows = 0;
  for (std::string line; std::getline(table, line);) {
    if (line.starts_with('#')) continue;
    SCOPED_TRACE(line);
    std::string name, which, at_infinity, real, imaginary;
    bool a_stable = false, l_stable = false;
    std::istringstream(line) >> name >> which >> at_infinity >> a_stable >> l_stable >> real >>
        imaginary;
    const Stability s(find_method(name),
                      which == "method" ? Stability::Of::method : Stability::Of::embedding);
    EXPECT_EQ(s.a_stable(), a_stable);
    EXPECT_EQ(s.l_stable(), l_stable);
    for (const auto& [got, wanted] : {std::pair{s.at_infinity(), at_infinity},
                                      {s.real_limit(), real},
                                      {s.imaginary_limit(), imaginary}}) {
      if (wanted == "inf") {
        EXPECT_EQ(got, INFINITY);
      } else if (wanted != "-") {
        EXPECT_NEAR(got, std::stod(wanted), 1e-9 * (1 + std::abs(got)));
      }
    }
    ++rows;
  }
  EXPECT_GT(rows, 90);
}

TEST(Stability, MatchesClosedForms) {
  const std::complex<double> z(-2, 1);
  EXPECT_LT(std::abs(Stability(find_method("Classic-RK4-4-4"))(z) -
                     (1. + z + z * z / 2. + z * z * z / 6. + z * z * z * z / 24.)),
            1e-15);
  EXPECT_LT(std::abs(Stability(find_method("Implicit-Trapezoidal-2-2"))(z) - (2. + z) / (2. - z)),
            1e-15);
  EXPECT_NEAR(Stability(find_method("AStableDirk4")).at_infinity(), -0.6304149382, 1e-10);
}

/// By the argument principle: a point is on the other side from infinity exactly if an odd number
/// of curves enclose it. A missing or unfinished curve breaks that.
TEST(Stability, TheBoundaryIsWholeAndOnTheUnitLevel) {
  for (const Method& m : methods()) {
    for (const auto which : {Stability::Of::method, Stability::Of::embedding}) {
      if (which == Stability::Of::embedding && m.bhat.empty()) continue;
      SCOPED_TRACE(m.name);
      const Stability s(m, which);
      const auto curves = s.boundary();
      for (const auto& curve : curves) {
        for (const auto& z : curve) ASSERT_NEAR(std::abs(s(z)), 1, 1e-7) << z;
      }
      if (std::abs(s.at_infinity()) == 1) continue;
      for (const auto& curve : curves) ASSERT_EQ(curve.front(), curve.back());
      for (int i = 0; i < 1600; ++i) {
        const std::complex<double> z(std::floor(i / 40.0) * 0.41 - 8.01, i % 40 * 0.23 + 0.013);
        if (std::abs(std::abs(s(z)) - 1) < 0.1) continue;
        bool stable = std::abs(s.at_infinity()) < 1;
        for (const auto& curve : curves) {
          for (std::size_t k = 1; k < curve.size(); ++k) {
            const auto a = curve[k - 1] - z, b = curve[k] - z;
            stable ^= (a.imag() > 0) != (b.imag() > 0) &&
                      a.real() + (b.real() - a.real()) * a.imag() / (a.imag() - b.imag()) > 0;
          }
        }
        ASSERT_EQ(stable, std::abs(s(z)) < 1) << z;
      }
    }
  }
  EXPECT_EQ(Stability(find_method("Dormand-Prince-7-4-5")).boundary().size(), 3);
}

}  // namespace
