// Recursive descent. From loosest to tightest: or, and, not, comparison, + -, * /, sign, power.
#include "model/reading/parser.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "model/graph/functions.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
/// Any character beyond ASCII counts as a letter, so that Greek names work.
bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' ||
         static_cast<unsigned char>(c) >= 0x80;
}
bool is_keyword(std::string_view word) { return word == "and" || word == "or" || word == "not"; }

/// Takes the next word off the text; empty at the end.
std::string_view take_word(std::string_view& text) {
  text = trim(text);
  std::size_t end = std::min<std::size_t>(1, text.size());
  if (text.empty()) return text;
  if (is_letter(text[0]) || is_digit(text[0]) || text[0] == '.') {
    const bool number = !is_letter(text[0]);
    const auto in_number = [&](std::size_t i) {
      return text[i] == '.' ||
             ((text[i] == '+' || text[i] == '-') &&
              std::string_view("eEdD").find(text[i - 1]) != std::string_view::npos);
    };
    while (end < text.size() &&
           (is_letter(text[end]) || is_digit(text[end]) || (number && in_number(end))))
      ++end;
    // A no-break space, as pasted from a document, is no letter.
    end = std::min(end, text.substr(0, end).find("\xC2\xA0"));
  } else {
    for (const std::string_view pair : {"**", "<=", ">=", "==", "!="})
      end = text.starts_with(pair) ? 2 : end;
  }
  const std::string_view word = text.substr(0, end);
  text.remove_prefix(end);
  return word;
}

class Parser {
 public:
  Parser(std::string_view text, const Scope& scope, Graph& graph, const Curves& curves)
      : whole_(text), rest_(text), scope_(scope), curves_(curves), g_(graph) {
    advance();
  }

  NodeId parse() {
    const NodeId result = disjunction();
    if (!word_.empty()) unexpected("an operator");
    return g_.as_number(result);
  }

 private:
  void advance() { word_ = take_word(rest_); }
  bool accept(std::string_view word) {
    if (word_ != word) return false;
    advance();
    return true;
  }
  [[noreturn]] void unexpected(std::string_view wanted) const {
    if (!word_.empty())
      refuse("expected {} but found {} in {}", wanted, quote(word_), quote(whole_));
    refuse("expected {} at the end of {}{}", wanted, quote(whole_),
           wanted == "')'" ? "; within { }, an expression with commas needs quotes" : "");
  }
  template <class Rule>
  NodeId nested(Rule rule) {
    if (++depth_ > limits::expression_depth)
      refuse("the expression is nested deeper than the limit of {}", limits::expression_depth);
    const NodeId result = (this->*rule)();
    --depth_;
    return result;
  }

  NodeId disjunction() {
    NodeId left = conjunction();
    while (accept("or")) left = g_.make(Op::logical_or, left, conjunction());
    return left;
  }
  NodeId conjunction() {
    NodeId left = negation();
    while (accept("and")) left = g_.make(Op::logical_and, left, negation());
    return left;
  }
  NodeId negation() {
    return accept("not") ? g_.make(Op::logical_not, nested(&Parser::negation)) : comparison();
  }

  /// a < b < c means a < b and b < c, as in mathematics.
  NodeId comparison() {
    NodeId left = sum(), result = no_node;
    for (;;) {
      const std::string_view sign = word_;
      if (!(accept("<") || accept("<=") || accept(">") || accept(">=") || accept("==") ||
            accept("!=")))
        return result == no_node ? left : result;
      const Op op = sign == "=="       ? Op::equal
                    : sign == "!="     ? Op::not_equal
                    : sign.size() == 1 ? Op::less
                                       : Op::less_equal;
      const NodeId right = sum(),
                   test = sign[0] == '>' ? g_.make(op, right, left) : g_.make(op, left, right);
      result = result == no_node ? test : g_.make(Op::logical_and, result, test);
      left = right;
    }
  }
  NodeId sum() {
    for (NodeId left = product();;) {
      if (accept("+")) left = g_.make(Op::add, left, product());
      else if (accept("-")) left = g_.make(Op::subtract, left, product());
      else return left;
    }
  }
  NodeId product() {
    for (NodeId left = sign();;) {
      if (accept("*")) left = g_.make(Op::multiply, left, sign());
      else if (accept("/")) left = g_.make(Op::divide, left, sign());
      else return left;
    }
  }
  NodeId sign() {
    if (accept("-")) return g_.make(Op::negate, nested(&Parser::sign));
    if (accept("+")) return nested(&Parser::sign);
    const NodeId base = primary();
    return accept("^") || accept("**") ? g_.make(Op::pow, base, nested(&Parser::sign)) : base;
  }

  NodeId primary() {
    const std::string_view word = word_;
    if (accept("(")) {
      const NodeId inner = nested(&Parser::disjunction);
      if (!accept(")")) unexpected("')'");
      return inner;
    }
    if (word.empty() || is_keyword(word) ||
        !(is_letter(word[0]) || is_digit(word[0]) || word[0] == '.'))
      unexpected("a value");
    advance();
    if (is_letter(word[0])) return accept("(") ? call(word) : variable(word);
    const std::optional<double> value = parse_number(word);
    if (!value || !std::isfinite(*value))
      refuse("{} is not a finite number, in {}", quote(word), quote(whole_));
    return g_.constant(*value);
  }

  NodeId variable(std::string_view name) {
    if (name == "t") return g_.leaf(Op::time);
    if (name == "pi") return g_.constant(std::numbers::pi);
    if (const auto found = scope_.find(std::string(name)); found != scope_.end())
      return found->second;
    std::vector<std::string> known;
    known.reserve(scope_.size());
    for (const auto& [other, id] : scope_) known.push_back(other);
    std::ranges::sort(known);
    known.insert(known.end(), {"t", "pi"});
    refuse("unknown name {}{}", quote(name), suggestion(name, known));
  }

  NodeId call(std::string_view name) {
    std::vector<Term> arguments;
    do arguments.push_back({&g_, nested(&Parser::disjunction)});
    while (accept(","));
    if (!accept(")")) unexpected("')'");
    const auto series = curves_.find(name);
    if (series == curves_.end() || is_function(name))
      return call_function(name, std::move(arguments)).id;
    if (arguments.size() != 1)
      refuse("the series {} takes 1 argument, not {}", quote(name), arguments.size());
    return g_.on_curve(series->second, arguments[0].id);
  }

  std::string_view whole_, rest_, word_;
  const Scope& scope_;
  const Curves& curves_;
  Graph& g_;
  int depth_ = 0;
};

}  // namespace

NodeId parse_expression(std::string_view text, const Scope& scope, Graph& graph,
                        const Curves& curves) {
  return Parser(text, scope, graph, curves).parse();
}

std::vector<std::string> names_in(std::string_view text) {
  std::vector<std::string> names;
  for (std::string_view word = take_word(text); !word.empty(); word = take_word(text)) {
    if (is_letter(word[0]) && !trim(text).starts_with('(')) names.emplace_back(word);
  }
  return names;
}

bool is_free_name(std::string_view text) {
  std::string_view rest = text;
  return !text.empty() && is_letter(text[0]) && take_word(rest) == text && !is_keyword(text) &&
         text != "t" && text != "pi";
}

}  // namespace lockstep::detail
