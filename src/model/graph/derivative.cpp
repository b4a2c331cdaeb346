// Forward-mode symbolic differentiation. In pure reverse mode, the branch of an `if` that is not
// taken could multiply a NaN into the derivative of the one that is.
#include <numbers>
#include <set>
#include <stdexcept>

#include "model/graph/expression.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

Differentiator::Differentiator(Graph& graph)
    : g_(graph), users_(graph.size()), slope_(graph.size(), no_node), can_overflow_(graph.size()) {
  for (NodeId id = 0; id < graph.size(); ++id) {
    const Node& node = graph[id];
    can_overflow_[id] = node.op == Op::exp || node.op == Op::expm1 || node.op == Op::sinh ||
                        node.op == Op::cosh || node.op == Op::log || node.op == Op::log10 ||
                        node.op == Op::pow;
    if (node.op == Op::divide) {
      const Node& divisor = graph[node.operands[1]];
      can_overflow_[id] = divisor.uses_state || divisor.uses_time;
    }
    for (const NodeId operand : node.operands) {
      if (operand == no_node || node.is_condition()) continue;
      users_[operand].push_back(id);
      if (can_overflow_[operand]) can_overflow_[id] = true;
    }
  }
}

std::vector<NodeId> Differentiator::derivatives(NodeId leaf, std::span<const NodeId> roots) {
  return derivatives({{leaf, g_.constant(1)}}, roots);
}

std::vector<NodeId> Differentiator::derivatives(const std::map<NodeId, NodeId>& slopes,
                                                std::span<const NodeId> roots) {
  const std::map<NodeId, NodeId> all = all_derivatives(slopes);
  std::vector<NodeId> result;
  for (const NodeId root : roots) {
    const auto found = all.find(root);
    result.push_back(found == all.end() ? no_node : found->second);
  }
  return result;
}

std::map<NodeId, NodeId> Differentiator::all_derivatives(const std::map<NodeId, NodeId>& slopes) {
  std::map<NodeId, NodeId> touched;
  std::set<NodeId> pending;
  slopes_vary_ = false;
  for (const auto& [leaf, slope] : slopes) {
    pending.insert(leaf);
    slopes_vary_ = slopes_vary_ || g_[slope].op != Op::constant;
  }
  while (!pending.empty()) {
    const NodeId id = pending.extract(pending.begin()).value();
    if (++work_ > 20LL * limits::expression_nodes)
      refuse("the model's Jacobian is beyond the limit of {} operations", limits::expression_nodes);
    slope_[id] = slopes.contains(id) ? slopes.at(id) : chain(id);
    if (slope_[id] == no_node) continue;
    touched.emplace_hint(touched.end(), id, slope_[id]);
    pending.insert(users_[id].begin(), users_[id].end());
  }
  for (const auto& [id, slope] : touched) slope_[id] = no_node;
  return touched;
}

NodeId Differentiator::sum(NodeId a, NodeId b) {
  return a == no_node ? b : b == no_node ? a : g_.make(Op::add, a, b);
}

NodeId Differentiator::difference(NodeId a, NodeId b) {
  return b == no_node ? a : a == no_node ? g_.make(Op::negate, b) : g_.make(Op::subtract, a, b);
}

NodeId Differentiator::scaled(NodeId slope, NodeId factor) {
  return slope == no_node ? no_node : g_.make(Op::multiply, slope, factor);
}

NodeId Differentiator::finite_or_zero(NodeId slope) {
  if (slope == no_node) return no_node;
  const NodeId zero = g_.constant(0);
  return g_.make(Op::select, g_.make(Op::equal, g_.make(Op::subtract, slope, slope), zero), slope,
                 zero);
}

/// Where a factor is infinite, as that of sqrt at 0, a Jacobian goes without that one term. A
/// sensitivity is truly infinite there, unless its slope happens to be 0.
NodeId Differentiator::scaled_by_pole(NodeId slope, NodeId factor) {
  const NodeId product = scaled(slope, factor);
  if (!slopes_vary_ || slope == no_node) return finite_or_zero(product);
  return g_.make(Op::select, slope, product, g_.constant(0));
}

/// The slope of a function that levels off as its argument becomes infinite, like 1 / (1 + exp(x)).
/// The chain rule gives infinity times 0 there.
NodeId Differentiator::saturated(NodeId slope, NodeId argument) {
  return can_overflow_[argument] ? finite_or_zero(slope) : slope;
}

NodeId Differentiator::unary_slope(NodeId id) {
  const NodeId x = g_[id].operands[0], one = g_.constant(1);
  const auto square = [this](NodeId v) { return g_.make(Op::multiply, v, v); };
  const auto over = [this](double c, NodeId v) { return g_.make(Op::divide, g_.constant(c), v); };
  const auto cosine = [&] { return g_.make(Op::sqrt, g_.make(Op::subtract, one, square(x))); };
  switch (g_[id].op) {
    case Op::abs:
      return g_.make(Op::select, g_.make(Op::less, x, g_.constant(0)), g_.constant(-1), one);
    case Op::sqrt: return over(0.5, id);
    case Op::exp: return id;
    case Op::log: return over(1, x);
    case Op::log10: return over(std::numbers::log10e, x);
    case Op::sin: return g_.make(Op::cos, x);
    case Op::cos: return g_.make(Op::negate, g_.make(Op::sin, x));
    case Op::tan: return g_.make(Op::add, one, square(id));
    case Op::asin: return over(1, cosine());
    case Op::acos: return over(-1, cosine());
    case Op::atan: return over(1, g_.make(Op::add, one, square(x)));
    case Op::sinh: return g_.make(Op::cosh, x);
    case Op::cosh: return g_.make(Op::sinh, x);
    case Op::expm1: return g_.make(Op::exp, x);
    case Op::log1p: return over(1, g_.make(Op::add, one, x));
    case Op::erf: return over(2 * std::numbers::inv_sqrtpi, g_.make(Op::exp, square(x)));
    case Op::erfc: return over(-2 * std::numbers::inv_sqrtpi, g_.make(Op::exp, square(x)));
    case Op::tanh: return g_.make(Op::subtract, one, square(id));
    default:
      throw std::logic_error(fmt::format("{} has no derivative", operation(g_[id].op).spelling));
  }
}

NodeId Differentiator::chain(NodeId id) {
  const Node node = g_[id];
  const auto [a, b, c] = node.operands;
  const auto slope = [this](NodeId operand) {
    return operand == no_node ? no_node : slope_[operand];
  };
  const auto either = [this](NodeId condition, NodeId yes, NodeId no) {
    return g_.make(Op::select, condition, yes == no_node ? g_.constant(0) : yes,
                   no == no_node ? g_.constant(0) : no);
  };
  const NodeId da = slope(a), db = slope(b);
  switch (node.op) {
    case Op::floor:
    case Op::locate:
    case Op::entry: return no_node;
    case Op::add: return sum(da, db);
    case Op::subtract: return difference(da, db);
    case Op::negate: return difference(no_node, da);
    case Op::multiply: return sum(scaled(da, b), scaled(db, a));
    case Op::divide:
      return saturated(
          scaled(difference(da, scaled(db, id)), g_.make(Op::divide, g_.constant(1), b)), b);
    case Op::select: return either(a, db, slope(c));
    case Op::min: return either(g_.make(Op::less, b, a), db, da);
    case Op::max: return either(g_.make(Op::less, a, b), db, da);
    case Op::atan2: {
      const NodeId radius2 =
          g_.make(Op::add, g_.make(Op::multiply, a, a), g_.make(Op::multiply, b, b));
      return g_.make(Op::divide, difference(scaled(da, b), scaled(db, a)), radius2);
    }
    case Op::pow: {
      // Not pow(a, b) * b / a, which fails at a = 0; and 0^b does not vary with b.
      const NodeId by_base =
          da == no_node
              ? no_node
              : scaled_by_pole(
                    da, g_.make(Op::multiply, b,
                                g_.make(Op::pow, a, g_.make(Op::subtract, b, g_.constant(1)))));
      return sum(
          by_base,
          db == no_node
              ? no_node
              : scaled(db, either(id, g_.make(Op::multiply, id, g_.make(Op::log, a)), no_node)));
    }
    case Op::sqrt:
    case Op::asin:
    case Op::acos: return scaled_by_pole(da, unary_slope(id));
    case Op::exp:
    case Op::expm1:
    case Op::tanh:
    case Op::atan:
    case Op::erf:
    case Op::erfc: return saturated(scaled(da, unary_slope(id)), a);
    default: return scaled(da, unary_slope(id));
  }
}

}  // namespace lockstep::detail
