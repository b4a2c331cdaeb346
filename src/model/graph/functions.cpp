#include "model/graph/functions.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "support/text.hpp"

namespace lockstep::detail {
namespace {

Term seamless(Term choice) {
  choice.graph->seamless.insert(choice.id);
  return choice;
}

Term exprel_of(Term x) {
  // Within this, the quotient's derivative would lose digits, and the series has them all.
  constexpr double near_zero = 0.125;
  constexpr int degree = 10;
  Term series = x.number(1);
  for (int k = degree + 1; k >= 2; --k) series = 1 + x * (1.0 / k) * series;
  return seamless((x.apply(Op::abs) < near_zero).choose(series, x.apply(Op::expm1) / x));
}

/// Beyond this a square could overflow, and asinh and acosh are log(2x).
constexpr double large_argument = 1e9;
Term log_of_twice(Term x) { return x.apply(Op::log) + std::numbers::ln2; }

Term asinh_of(Term x) {
  const Term size = x.apply(Op::abs), square = size * size;
  const Term small = (size + square / (1 + (1 + square).apply(Op::sqrt))).apply(Op::log1p);
  const Term value = seamless((size < large_argument).choose(small, log_of_twice(size)));
  return seamless((x < 0).choose(-value, value));
}

Term acosh_of(Term x) {
  const Term above = x - 1, root = above.apply(Op::sqrt) * (x + 1).apply(Op::sqrt);
  return seamless((x < large_argument).choose((above + root).apply(Op::log1p), log_of_twice(x)));
}

/// log Gamma(x) for x >= 0, by Stirling's series at x + 8 and the recurrence.
Term log_gamma_of_positive(Term x) {
  constexpr int shift = 8;
  // B_2k / (2k (2k - 1)), last first.
  constexpr double coefficients[] = {-3617.0 / 122400, 1.0 / 156,  -691.0 / 360360, 1.0 / 1188,
                                     -1.0 / 1680,      1.0 / 1260, -1.0 / 360,      1.0 / 12};
  const Term z = x + shift, inverse = 1 / z;
  Term series = x.number(0), product = x * inverse;
  for (const double coefficient : coefficients) series = coefficient + series * (inverse * inverse);
  for (int k = 1; k < shift; ++k) product = product * ((x + k) * inverse);
  return (x - 0.5) * z.apply(Op::log) - z + std::log(2 * std::numbers::pi) / 2 + series * inverse -
         product.apply(Op::log);
}

Term lgamma_of(Term x) {
  const Term size = abs(x), direct = log_gamma_of_positive(size);
  // Euler's reflection. Taking the whole part off first keeps the poles exact.
  const Term below = min(x, x.number(0)), fraction = below - (below + 0.5).apply(Op::floor);
  const Term sine = abs((std::numbers::pi * fraction).apply(Op::sin));
  return (x < 0).choose((std::numbers::pi / (size * sine)).apply(Op::log) - direct, direct);
}

struct Composite {
  std::string_view name;
  int operands;
  Term (*build)(const Term*);
};
constexpr Composite composites[] = {
    {"if", 3, [](const Term* x) { return x[0].choose(x[1], x[2]); }},
    {"ceil", 1, [](const Term* x) { return 0 - (-*x).apply(Op::floor); }},
    {"sign", 1,
     [](const Term* x) {
       return (0 < *x).choose(x->number(1), (*x < 0).choose(x->number(-1), *x * 0));
     }},
    {"mod", 2, [](const Term* x) { return x[0] - x[1] * (x[0] / x[1]).apply(Op::floor); }},
    {"exprel", 1, [](const Term* x) { return exprel_of(*x); }},
    {"lgamma", 1, [](const Term* x) { return lgamma_of(*x); }},
    {"asinh", 1, [](const Term* x) { return asinh_of(*x); }},
    {"acosh", 1, [](const Term* x) { return acosh_of(*x); }},
    {"atanh", 1,
     [](const Term* x) { return 0.5 * (x->apply(Op::log1p) - (-*x).apply(Op::log1p)); }},
};

std::vector<std::string> function_names() {
  std::vector<std::string> names;
  for (const Composite& composite : composites) names.emplace_back(composite.name);
  for (int op = int(Op::pow); op < op_count; ++op) names.emplace_back(operation(Op(op)).spelling);
  return names;
}

}  // namespace

bool is_function(std::string_view name) { return std::ranges::count(function_names(), name) > 0; }

Term call_function(std::string_view name, std::vector<Term> arguments) {
  static const std::vector<std::string> known = function_names();
  const auto index = std::ranges::find(known, name) - known.begin();
  if (index == std::ssize(known))
    refuse("unknown function {}{}", quote(name),
           name == "ln" ? "; did you mean 'log'?" : suggestion(name, known));
  const auto require = [&](int wanted) {
    if (std::ssize(arguments) != wanted)
      refuse("{} takes {} argument{}, not {}", quote(name), wanted, wanted == 1 ? "" : "s",
             arguments.size());
  };
  if (index < std::ssize(composites)) {
    require(composites[index].operands);
    return composites[index].build(arguments.data());
  }
  const Op op = Op(int(Op::pow) + index - std::ssize(composites));
  for (; (op == Op::min || op == Op::max) && arguments.size() > 2; arguments.pop_back())
    arguments.front() = arguments.front().apply(op, arguments.back().id);
  require(operation(op).operands);
  return arguments[0].apply(op, arguments.size() > 1 ? arguments[1].id : no_node);
}

}  // namespace lockstep::detail
