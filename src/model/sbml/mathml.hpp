// SBML's MathML as expressions.
#pragma once

#include <functional>
#include <map>

#include "model/graph/term.hpp"
#include "model/sbml/document.hpp"

namespace lockstep::detail::sbml {

class MathReader {
 public:
  using Names = std::map<std::string, NodeId>;
  struct Lookups {
    std::function<NodeId(const std::string& id)> symbol;
    std::function<NodeId(NodeId value)> rate_of;
  };

  MathReader(const Document& document, Graph& graph, Lookups lookups);

  /// `owner` is the element that messages point to. `locals` hide the model's own names.
  Term read(const ASTNode& math, const SBase& owner, const Names& locals = {});

 private:
  Term call(const ASTNode& math, const SBase& owner, const std::vector<Term>& arguments);
  Term number(double value) { return {&g_, g_.any_number(value)}; }
  Term factorial(Term n);
  std::optional<Term> leaf(const ASTNode& math, const Names& locals);
  std::optional<Term> with_any_count(ASTNodeType_t type, const std::vector<Term>& x);
  std::optional<Term> of_one(ASTNodeType_t type, Term x);

  const Document& document_;
  Graph& g_;
  Lookups lookups_;
  /// Functions that call each other twice would otherwise take exponential time.
  std::map<std::pair<std::string, std::vector<NodeId>>, NodeId> calls_;
  int factorials_ = -1, depth_ = 0;
};

}  // namespace lockstep::detail::sbml
