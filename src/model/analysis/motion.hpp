// What changes within a segment.
#pragma once

#include "model/analysis/data.hpp"

namespace lockstep::detail {

class Motion {
 public:
  explicit Motion(const ModelData& model) : m_(model) {}

  /// Whether only events change the state, which is then as good as a parameter.
  bool is_held(std::size_t i) const {
    const auto is_zero = [this](NodeId id) { return id == no_node || m_.graph.is_constant(id, 0); };
    return is_zero(m_.equations[i]) && (!m_.additive() || is_zero(m_.explicit_terms[i]));
  }
  /// Whether it uses a state that is not held.
  bool moves(NodeId root) {
    for (NodeId id = NodeId(moves_.size()); id <= root; ++id) {
      const Node& node = m_.graph[id];
      bool moving = node.op == Op::state && !is_held(std::size_t(node.value));
      for (const NodeId input : node.operands)
        moving = moving || (input != no_node && moves_[input]);
      moves_.push_back(moving);
    }
    return moves_[root];
  }
  /// Then its switches are known beforehand, and are stops.
  bool of_time_alone(NodeId id) { return m_.graph[id].uses_time && !moves(id); }

 private:
  const ModelData& m_;
  std::vector<bool> moves_;
};

}  // namespace lockstep::detail
