// Events that act some time after they are triggered, or in an order of priority.
//
// They are written as plain events and further states, so every back end runs them, and
// sensitivities follow. A silent event notes each triggering in a sorted list of due times, with
// the values that it is to set. The named event acts on the head of that list.
#pragma once

#include <optional>

#include "model/analysis/data.hpp"

namespace lockstep::detail {

/// The due time of an empty place in a list. Single precision has room for it.
inline constexpr double never = 1e37;

struct Timing {
  std::size_t event;  ///< One from `conditional_event`, in the model's list.
  NodeId condition;
  NodeId delay = no_node, priority = no_node;
  /// A state is set to value times factor. The factor is always that of the time of acting.
  struct Assignment {
    std::size_t state;
    NodeId value, factor;
  };
  std::vector<Assignment> assignments{};
};

/// Rewrites those events that have a delay, or all of them if any has a priority.
void queue_events(ModelData& model, std::vector<Timing> timings);

/// The event that has more firings pending than the limit, if any has.
std::optional<std::string> overflowed_event(const ModelData& model, std::span<const double> state);

}  // namespace lockstep::detail
