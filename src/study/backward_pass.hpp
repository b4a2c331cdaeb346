// One system's way back along its recorded steps, in legs from one instant of events to the next.
#pragma once

#include "study/adjoint_events.hpp"
#include "study/step_recorder.hpp"

namespace lockstep::detail {

class BackwardPass {
 public:
  /// What is known of the system.
  struct Forward {
    Recording recording;
    std::span<const double> first_state, last_state, parameters;
    double start, end;                ///< The second is where it did end.
    std::span<const double> times;    ///< In any order; NaN is none.
    std::span<const double> weights;  ///< Of the state at each time.
  };

  /// `adjoint` comes with the weights of the last state. `integrated` and `floors`, which are the
  /// sizes below which states have no relative accuracy, must outlive the pass.
  BackwardPass(const Forward& forward, Cotangent adjoint, std::span<const int> integrated,
               std::span<const double> floors);

  /// False if a weight is not finite, or belongs to a time that the system did not reach.
  bool is_defined() const { return is_defined_; }
  /// Takes the adjoint back over all that happens at the present time. Returns the rows of the feed
  /// that the next leg needs; 0 at the start.
  std::size_t prepare_leg(AdjointEvents& events);
  /// Writes that leg's rows of adjoint_model, and returns its span.
  std::pair<double, double> begin_leg(std::span<double> state, std::span<double> parameters,
                                      std::span<double> feed);
  void end_leg(std::span<const double> state, std::span<const double> sums);

 private:
  const double* step(std::size_t k) const { return &forward_.recording.steps[k * step_size_]; }
  const double* event(std::size_t k) const { return &forward_.recording.events[k * (n_ + 2)]; }
  double time_of(std::size_t observation) const { return forward_.times[observation]; }
  bool is_after(double a, double b) const { return (a - b) * direction_ > 0; }
  bool is_clearly_before(double a, double b) const {
    return (b - a) * direction_ > same_time * std::abs(b);
  }
  /// Of the step that holds t, counted from 1; 0 if t is the start.
  std::size_t step_before(double t) const;
  void interpolate(std::size_t number, double t, std::span<double> state) const;
  void find_scales(std::span<const double> floors);

  Forward forward_;
  Cotangent adjoint_;
  std::span<const int> integrated_;
  std::size_t n_, step_size_;
  double direction_, t_, leg_end_ = 0;
  std::size_t events_left_;
  std::vector<std::size_t> observations_;  ///< Those not yet passed, in the order of the solution.
  std::vector<double> sizes_;              ///< Of the states.
  double scale_ = 0;                       ///< Of the weighted sum.
  bool is_defined_ = true;
};

}  // namespace lockstep::detail
