// A functor as users compile it: optimised, for plain x86-64, and with its own sparse Jacobian.
#undef LOCKSTEP_NO_DISPATCH
#include <gmock/gmock.h>

#include <cmath>
#include <lockstep/lockstep.hpp>

using namespace lockstep;

namespace {

/// A chain of equal decays, which holds a Poisson distribution. `skew` spoils its Jacobian.
struct Chain {
  static constexpr int states = 6, nonzeros = 11;
  static constexpr bool autonomous = true;
  static constexpr int pattern[nonzeros][2] = {{5, 4}, {4, 3}, {3, 2}, {2, 1}, {1, 0}, {0, 0},
                                               {1, 1}, {2, 2}, {3, 3}, {4, 4}, {5, 5}};
  double skew = 1;

  template <class T>
  void operator()(T /*t*/, const T* y, const T* /*p*/, T* f) const {
    f[0] = -y[0];
    for (int i = 1; i < states; ++i) f[i] = y[i - 1] - y[i];
  }
  template <class T>
  void jacobian(T /*t*/, const T* /*y*/, const T* /*p*/, T* j) const {
    for (int k = 0; k < nonzeros; ++k) j[k] = k < 5 ? skew : -1;
  }
};

double error_of(Chain chain) {
  std::vector<double> y{1, 0, 0, 0, 0, 0};
  EXPECT_TRUE(Solver(chain, {.fixed_step = 0.05}).advance(y, {}, {0.0, 2.0}).ok());
  double exact = std::exp(-2.0), largest = 0;
  for (int i = 0; i < Chain::states; exact *= 2.0 / ++i)
    largest = std::max(largest, std::abs(y[i] - exact));
  return largest;
}

TEST(Functor, ItsOwnJacobianAndPatternAreUsed) {
  EXPECT_LT(error_of({}), 1e-10);
  EXPECT_GT(error_of({.skew = 0}), 1e-7);
}

#ifdef LOCKSTEP_HAS_WIDE_KERNEL
TEST(Functor, RunsOnAvx2WhereTheProcessorHasIt) {
  const bool wide = detail::instruction_set() != detail::InstructionSet::baseline;
  EXPECT_THAT(Solver(Chain{}).info().description, testing::HasSubstr(wide ? "AVX2" : "baseline"));
}
#endif

}  // namespace
