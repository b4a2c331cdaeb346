#include "model/analysis/sampling.hpp"

#include <algorithm>
#include <cmath>

namespace lockstep::detail {

bool is_removable(const ModelData& model, NodeId quotient) {
  const Graph& g = model.graph;
  const NodeId divisor = g[quotient].operands[1];
  const std::vector<NodeId> order = g.needed_by({&quotient, 1}), below = g.needed_by({&divisor, 1});
  const auto leaf = std::ranges::find_if(
      below, [&g](NodeId id) { return g[id].op == Op::state || g[id].op == Op::time; });
  Sampler sampler(model);
  double& x = g[*leaf].op == Op::time ? sampler.t : sampler.state[std::size_t(g[*leaf].value)];
  const auto value = [&](NodeId id, double at) {
    x = at;
    return sampler.evaluate(id == divisor ? below : order)[id];
  };
  // A root is bracketed on either side of 0, and then bisected.
  constexpr int draws = 3, doublings = 12, bisections = 60;
  bool found = false;
  for (int draw = 0; draw < draws; ++draw) {
    sampler.draw(order, [](std::size_t /*state*/) { return false; });
    double low = -0.7, high = 1;
    const auto brackets = [&] { return value(divisor, low) * value(divisor, high) < 0; };
    for (int k = 0; k < doublings && !brackets(); ++k) {
      low *= 2;
      high *= 2;
    }
    if (!brackets()) continue;
    const bool rises = value(divisor, low) < 0;
    for (int k = 0; k < bisections; ++k) {
      const double middle = (low + high) / 2;
      ((value(divisor, middle) < 0) == rises ? low : high) = middle;
    }
    // A pole, or a jump as in x / abs(x), shows between the two sides.
    const double step = 1e-7 * (1 + std::abs(low)), left = value(quotient, low - step),
                 right = value(quotient, low + step);
    if (left == 0 && right == 0) continue;
    if (!(std::abs(left - right) <= 1e-2 * std::abs(left + right))) return false;
    found = true;
  }
  return found;
}

}  // namespace lockstep::detail
