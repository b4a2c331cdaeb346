#include <gmock/gmock.h>

#include <cmath>
#include <functional>
#include <random>

#include "lockstep/math.hpp"
#include "model/reading/parser.hpp"
#include "support/text.hpp"

using namespace lockstep::detail;

namespace {

/// The value, and the derivative by x.
std::pair<double, double> evaluate(std::string_view text, double x) {
  Graph graph;
  const NodeId leaf = graph.leaf(Op::state), root = parse_expression(text, {{"x", leaf}}, graph);
  const NodeId roots[] = {root, Differentiator(graph).derivatives(leaf, {&root, 1})[0]};
  std::vector<double> values;
  graph.evaluate(graph.needed_by(roots), 0, &x, nullptr, values);
  return {values[root], roots[1] == no_node ? 0 : values[roots[1]]};
}

TEST(Expression, FollowsThePrecedenceOfMathematics) {
  const std::pair<const char*, double> cases[] = {{"-x^2", -9},        {"2^x^2", 512},
                                                  {"2**-1", 0.5},      {"12/x/2", 2},
                                                  {"1 - x - 1", -3},   {"2*-x", -6},
                                                  {"x\u00a0+ 1", 4},   {"1.5D+1", 15},
                                                  {"1 < x < 2", 0},    {"not x > 4 and x > 5", 0},
                                                  {"1 or 0 and 0", 1}, {"(x >= 3)*5", 5},
                                                  {"if(x, 1, 2)", 1},  {"max(1, x, 2)", 3}};
  for (const auto& [text, value] : cases) EXPECT_EQ(evaluate(text, 3).first, value) << text;
}

TEST(Expression, ErrorsNameTheWord) {
  const std::pair<std::string, const char*> cases[] = {
      {"2*xx", "unknown name 'xx'; did you mean 'x'?"},
      {"sqr(x)", "did you mean 'sqrt'"},
      {"x; y", "found ';'"},
      {"2x", "'2x'"},
      {"pow(x)", "takes 2 arguments"},
      {"(x", "')'"},
      {"", "expected a value"},
      {"1e999", "not a finite number"},
      {std::string(100'000, '(') + "x", "deeper than the limit"},
      {std::string(100'000, '-') + "x", "deeper than the limit"}};
  for (const auto& entry : cases)
    EXPECT_THAT([&] { evaluate(entry.first, 1); },
                testing::ThrowsMessage<lockstep::InputError>(testing::HasSubstr(entry.second)));
}

TEST(Expression, AnUntakenBranchDoesNotSpoilTheDerivative) {
  EXPECT_EQ(evaluate("if(x > 0, sqrt(x), 3*x)", -1).second, 3);
}

/// Text and dual-number value are built side by side, so the two share no code.
TEST(Expression, RandomOnesAgreeWithDualNumbers) {
  using D = Dual<double>;
  using Sample = std::pair<std::string, D>;
  constexpr double x = 0.7;
  for (unsigned seed = 0; seed < 2000; ++seed) {
    std::mt19937 random(seed);
    const std::function<Sample(int)> draw = [&](int depth) -> Sample {
      const double constant = double(random() % 40 + 1) / 8;
      if (depth == 0)
        return random() % 3 == 0 ? Sample{number_text(constant), constant} : Sample{"x", D(x, 1)};
      const auto [a, u] = draw(depth - 1);
      const auto [b, v] = draw(int(random() % depth));
      // NOLINTBEGIN(performance-inefficient-string-concatenation)
      const std::string both = "(" + a + ", " + b + ")", positive = "(1 + (" + a + ")^2)",
                        bounded = "(0.9*tanh(" + a + "))";
      const D above = 1 + u * u, within = 0.9 * tanh(u);
      const Sample choices[] = {{"(" + a + " + " + b + ")", u + v},
                                {"(" + a + " - " + b + ")", u - v},
                                {"(" + a + "*" + b + ")", u * v},
                                {"(" + b + "/" + positive + ")", v / above},
                                {"(-" + a + ")", -u},
                                {"(" + positive + "^sin(" + b + "))", pow(above, sin(v))},
                                {"(" + positive + "**-3)", 1 / (above * above * above)},
                                {"sqrt" + positive, sqrt(above)},
                                {"log" + positive, log(above)},
                                {"log10" + positive, log10(above)},
                                {"exp" + bounded, exp(within)},
                                {"cos(" + a + ")", cos(u)},
                                {"tan" + bounded, tan(within)},
                                {"asin" + bounded, asin(within)},
                                {"acos" + bounded, acos(within)},
                                {"atan(" + a + ")", atan(u)},
                                {"sinh" + bounded, sinh(within)},
                                {"cosh" + bounded, cosh(within)},
                                {"atan2(" + b + ", " + positive + ")", atan2(v, above)},
                                {"abs(" + a + ")", abs(u)},
                                {"min" + both, min(u, v)},
                                {"max" + both, max(u, v)},
                                {"if(" + a + " < 0.83, " + b + ", " + a + ")", u < 0.83 ? v : u}};
      // NOLINTEND(performance-inefficient-string-concatenation)
      return choices[random() % std::size(choices)];
    };
    const auto [text, exact] = draw(4);
    const auto [value, slope] = evaluate(text, x);
    ASSERT_NEAR(value, exact.value, 1e-10 * (1 + std::abs(value))) << text;
    ASSERT_NEAR(slope, exact.slope, 1e-10 * (1 + std::abs(slope))) << text;
  }
}

}  // namespace
