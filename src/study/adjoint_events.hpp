// Takes an adjoint back across the events of one instant. It is the transpose of what
// step/tangents.hpp does to a tangent.
#pragma once

#include "model/analysis/data.hpp"
#include "model/graph/partials.hpp"

namespace lockstep::detail {

class AdjointEvents {
 public:
  /// Adds an event to the model for each discontinuity of its equations that can move.
  explicit AdjointEvents(ModelData& model);

  /// Whether an adjoint can jump at this event.
  bool matters(int event) const {
    return events_[event].rule.changes_state || events_[event].rule.stops;
  }
  Partials& equations() { return equations_; }

  struct Instant {
    std::span<const double> records;  ///< Of its events, as from TrajectorySolver::solve.
    std::span<const double> before;   ///< The state.
    const double* parameters;
    double last_step;
  };
  /// After a stop, `adjoint` is of the state at that event, wherever it falls.
  void pull_back(const Instant& instant, Cotangent& adjoint);

 private:
  struct Event {
    EventRule rule;
    Partials surfaces;
    /// Each state after it, or for a switch what its derivatives jump by, over that of the surface.
    Partials results;
    std::vector<int> changed;  ///< The states that have a result.
    bool is_switch;
  };
  /// The surface on which an event has fired, and its rate; -1 if a jump caused it.
  std::pair<int, double> surface_of(Event& event, const Instant& instant);
  const std::vector<double>& rates_at(double t, const double* state, const double* parameters);
  /// The number of the events before it after which an action has read the state.
  std::size_t read_after(Event& event, const Instant& instant,
                         std::span<const double* const> states);

  std::size_t n_;
  Partials equations_;
  std::vector<Event> events_;
  std::vector<double> rates_;
};

}  // namespace lockstep::detail
