#include "model/sbml/mathml.hpp"

#include <cmath>
#include <numbers>

#include "model/graph/functions.hpp"
#include "support/limits.hpp"

namespace lockstep::detail::sbml {
namespace {

/// As SBML level 3 fixes it.
constexpr double sbml_avogadro = 6.02214179e23;

/// One of the models' own functions, perhaps of 1/x, or 1 over it.
struct Elementary {
  enum Form { plain, of_reciprocal, reciprocal };
  ASTNodeType_t type;
  std::string_view name;
  Form form = plain;
};
// clang-format off
constexpr Elementary elementary[] = {
    {AST_FUNCTION_ABS, "abs"}, {AST_FUNCTION_EXP, "exp"}, {AST_FUNCTION_LN, "log"},
    {AST_FUNCTION_FLOOR, "floor"}, {AST_FUNCTION_CEILING, "ceil"},
    {AST_FUNCTION_SIN, "sin"}, {AST_FUNCTION_CSC, "sin", Elementary::reciprocal},
    {AST_FUNCTION_COS, "cos"}, {AST_FUNCTION_SEC, "cos", Elementary::reciprocal},
    {AST_FUNCTION_TAN, "tan"}, {AST_FUNCTION_COT, "tan", Elementary::reciprocal},
    {AST_FUNCTION_SINH, "sinh"}, {AST_FUNCTION_CSCH, "sinh", Elementary::reciprocal},
    {AST_FUNCTION_COSH, "cosh"}, {AST_FUNCTION_SECH, "cosh", Elementary::reciprocal},
    {AST_FUNCTION_TANH, "tanh"}, {AST_FUNCTION_COTH, "tanh", Elementary::reciprocal},
    {AST_FUNCTION_ARCSIN, "asin"}, {AST_FUNCTION_ARCCSC, "asin", Elementary::of_reciprocal},
    {AST_FUNCTION_ARCCOS, "acos"}, {AST_FUNCTION_ARCSEC, "acos", Elementary::of_reciprocal},
    {AST_FUNCTION_ARCTAN, "atan"}, {AST_FUNCTION_ARCCOT, "atan", Elementary::of_reciprocal},
    {AST_FUNCTION_ARCSINH, "asinh"}, {AST_FUNCTION_ARCCSCH, "asinh", Elementary::of_reciprocal},
    {AST_FUNCTION_ARCCOSH, "acosh"}, {AST_FUNCTION_ARCSECH, "acosh", Elementary::of_reciprocal},
    {AST_FUNCTION_ARCTANH, "atanh"}, {AST_FUNCTION_ARCCOTH, "atanh", Elementary::of_reciprocal},
};
// clang-format on

Term towards_zero(Term x) { return (x < 0).choose(call_function("ceil", {x}), x.apply(Op::floor)); }

Term root_of(Term degree, Term x) {
  const Node node = (*degree.graph)[degree.id];
  const NodeId exponent = (1 / degree).id;
  if (node.op != Op::constant || std::abs(std::fmod(node.value, 2)) != 1)
    return x.apply(Op::pow, exponent);
  return (x < 0).choose(-(-x).apply(Op::pow, exponent), x.apply(Op::pow, exponent));
}

std::optional<Term> of_two(ASTNodeType_t type, Term a, Term b) {
  switch (type) {
    case AST_MINUS: return a - b;
    case AST_DIVIDE: return a / b;
    case AST_POWER:
    case AST_FUNCTION_POWER: return a.apply(Op::pow, b.id);
    case AST_FUNCTION_ROOT: return root_of(a, b);
    case AST_FUNCTION_LOG:
      return a.graph->is_constant(a.id, 10) ? b.apply(Op::log10)
                                            : b.apply(Op::log) / a.apply(Op::log);
    case AST_FUNCTION_QUOTIENT: return towards_zero(a / b);
    case AST_FUNCTION_REM: return a - b * towards_zero(a / b);
    case AST_LOGICAL_IMPLIES: return !a || b;
    case AST_RELATIONAL_NEQ: return a.apply(Op::not_equal, b.id);
    default: return std::nullopt;
  }
}

/// libSBML reads a long sum as a chain of pairs, which this undoes.
std::vector<const ASTNode*> operands_of(const ASTNode& math) {
  std::vector<const ASTNode*> reversed;
  const bool chains = math.getType() == AST_PLUS || math.getType() == AST_TIMES;
  for (const ASTNode* node = &math; node != nullptr && node->getNumChildren() > 0;) {
    for (unsigned k = node->getNumChildren() - 1; k > 0; --k) reversed.push_back(node->getChild(k));
    node = node->getChild(0);
    if (!chains || node->getType() != math.getType())
      reversed.push_back(std::exchange(node, nullptr));
  }
  return {reversed.rbegin(), reversed.rend()};
}

}  // namespace

MathReader::MathReader(const Document& document, Graph& graph, Lookups lookups)
    : document_(document), g_(graph), lookups_(std::move(lookups)) {}

Term MathReader::read(const ASTNode& math, const SBase& owner, const Names& locals) {
  const ASTNodeType_t type = math.getType();
  if (type == AST_FUNCTION_DELAY) document_.fail(owner, "delay() is not supported");
  if (++depth_ > limits::sbml_depth)
    document_.fail(owner,
                   "the formula, with all that it uses, is circular or deeper than the limit of {}",
                   limits::sbml_depth);
  std::vector<Term> x;
  for (const ASTNode* operand : operands_of(math)) x.push_back(read(*operand, owner, locals));
  std::optional<Term> result =
      type == AST_FUNCTION ? call(math, owner, x) : with_any_count(type, x);
  if (!result && x.empty()) result = leaf(math, locals);
  if (!result && x.size() == 1) result = of_one(type, x[0]);
  if (!result && x.size() == 2) result = of_two(type, x[0], x[1]);
  if (!result)
    document_.fail(owner, "the MathML operator {} with {} arguments is not supported",
                   quote(math.getName() != nullptr ? math.getName() : "?"), x.size());
  --depth_;
  return {&g_, g_.as_number(result->id)};
}

std::optional<Term> MathReader::leaf(const ASTNode& math, const Names& locals) {
  switch (math.getType()) {
    case AST_INTEGER: return number(double(math.getInteger()));
    case AST_REAL:
    case AST_RATIONAL: return number(math.getReal());
    // libSBML multiplies by a power of ten, which rounds twice.
    case AST_REAL_E:
      return number(parse_number(fmt::format("{}e{}", math.getMantissa(), math.getExponent()))
                        .value_or(math.getReal()));
    case AST_CONSTANT_E: return number(std::numbers::e);
    case AST_CONSTANT_PI: return number(std::numbers::pi);
    case AST_CONSTANT_TRUE: return number(1);
    case AST_CONSTANT_FALSE: return number(0);
    case AST_NAME_AVOGADRO: return number(sbml_avogadro);
    case AST_NAME_TIME: return Term{&g_, g_.leaf(Op::time)};
    case AST_NAME: {
      const auto local = locals.find(math.getName());
      return Term{&g_, local != locals.end() ? local->second : lookups_.symbol(math.getName())};
    }
    default: return std::nullopt;
  }
}

std::optional<Term> MathReader::with_any_count(ASTNodeType_t type, const std::vector<Term>& x) {
  const auto fold = [&](double of_none, auto combine) {
    Term result = x.empty() ? number(of_none) : x[0];
    for (std::size_t k = 1; k < x.size(); ++k) result = combine(result, x[k]);
    return result;
  };
  const auto by = [](Op op) { return [op](Term a, Term b) { return a.apply(op, b.id); }; };
  const auto chain = [&](Op op, bool reversed) {
    Term result = number(1);
    for (std::size_t k = 1; k < x.size(); ++k) {
      const Term link = reversed ? x[k].apply(op, x[k - 1].id) : x[k - 1].apply(op, x[k].id);
      result = k == 1 ? link : result && link;
    }
    return result;
  };
  const auto truth = [this](Term value) { return Term{&g_, g_.as_condition(value.id)}; };
  switch (type) {
    case AST_PLUS: return fold(0, by(Op::add));
    case AST_TIMES: return fold(1, by(Op::multiply));
    case AST_FUNCTION_MIN: return fold(INFINITY, by(Op::min));
    case AST_FUNCTION_MAX: return fold(-INFINITY, by(Op::max));
    case AST_LOGICAL_AND: return truth(fold(1, by(Op::logical_and)));
    case AST_LOGICAL_OR: return truth(fold(0, by(Op::logical_or)));
    case AST_LOGICAL_XOR:
      return truth(fold(0, [](Term a, Term b) { return (a || b) && !(a && b); }));
    case AST_RELATIONAL_EQ: return chain(Op::equal, false);
    case AST_RELATIONAL_LT: return chain(Op::less, false);
    case AST_RELATIONAL_LEQ: return chain(Op::less_equal, false);
    case AST_RELATIONAL_GT: return chain(Op::less, true);
    case AST_RELATIONAL_GEQ: return chain(Op::less_equal, true);
    case AST_FUNCTION_PIECEWISE: {
      Term result = x.size() % 2 == 1 ? x.back() : number(NAN);
      for (std::size_t k = x.size() / 2; k > 0; --k)
        result = x[2 * k - 1].choose(x[2 * k - 2], result);
      return result;
    }
    default: return std::nullopt;
  }
}

std::optional<Term> MathReader::of_one(ASTNodeType_t type, Term x) {
  for (const Elementary& function : elementary) {
    if (function.type != type) continue;
    const Term value =
        call_function(function.name, {function.form == Elementary::of_reciprocal ? 1 / x : x});
    return function.form == Elementary::reciprocal ? 1 / value : value;
  }
  switch (type) {
    case AST_MINUS: return -x;
    case AST_LOGICAL_NOT: return !x;
    case AST_FUNCTION_ROOT: return x.apply(Op::sqrt);
    case AST_FUNCTION_LOG: return x.apply(Op::log10);
    case AST_FUNCTION_FACTORIAL: return factorial(x);
    case AST_FUNCTION_RATE_OF: return Term{&g_, lookups_.rate_of(x.id)};
    default: return std::nullopt;
  }
}

Term MathReader::factorial(Term n) {
  constexpr int largest_finite = 170;
  if (factorials_ < 0) {
    std::vector<double> values{1};
    for (int k = 1; k <= largest_finite; ++k) values.push_back(values.back() * k);
    factorials_ = g_.add_table(values);
  }
  const Term value{&g_, g_.look_up(Op::entry, factorials_, n.id)};
  return (0 <= n).choose((n <= largest_finite).choose(value, number(INFINITY)), number(NAN));
}

Term MathReader::call(const ASTNode& math, const SBase& owner, const std::vector<Term>& arguments) {
  const FunctionDefinition* function = document_.model().getFunctionDefinition(math.getName());
  if (function == nullptr || function->getBody() == nullptr ||
      function->getNumArguments() != arguments.size())
    document_.fail(owner, "there is no function {} of {} arguments", quote(math.getName()),
                   arguments.size());
  Names bound;
  std::vector<NodeId> ids;
  for (unsigned k = 0; k < arguments.size(); ++k)
    bound[function->getArgument(k)->getName()] = ids.emplace_back(arguments[k].id);
  const std::pair key(function->getId(), ids);
  if (!calls_.contains(key)) {
    const NodeId value = read(*function->getBody(), *function, bound).id;
    calls_[key] = value;
  }
  return {&g_, calls_[key]};
}

}  // namespace lockstep::detail::sbml
