// Where each of a lane's buffers lies. Every buffer has one meaning; those that are never live
// together share their space, and only this file knows which.
//
// There are two regions. `core` is indexed by constants where the size is one, so that it can live
// in registers; `aux` holds what is indexed by stage or is seldom used.
#pragma once

#include "lockstep/detail/step/plan.hpp"

namespace lockstep::detail {

/// The sizes that a system fixes.
struct Shape {
  int size = 0;
  int locals = 0;  ///< Lane values that the system keeps for itself: parameters and scratch.
  int events = 0;
  bool additive = false;
  int scratch = 0;  ///< The last so many of its locals are dead between evaluations.
  bool has_mass = false;
  int tangents = 0;  ///< The size counts their components too.
  int surfaces = 0;  ///< The most that an event has.
  bool guarded = false;
  bool mixed = false;  ///< A matrix's entry takes half the room of a value.
};

/// The vectors of `core`, each of the system's size. Those that fewer solves need come later.
enum class Core : int {
  y,         ///< The state at the start of the step.
  next,      ///< The state at its end.
  slope,     ///< f(t, y).
  operand,   ///< What the stage matrix's solve changes in place.
  point,     ///< Where f is evaluated.
  weight,    ///< Of each component in the error norm.
  known,     ///< Runge-Kutta: the part of a stage that earlier stages fix.
  diagonal,  ///< Of a small stage matrix, before it was factored.
  anchor,    ///< Runge-Kutta: the state at which the Jacobian was taken.
  pivot_rows,
  count,

  // These three are operands, so they must stay where the solve looks.
  correction = operand,  ///< A stage's linear system.
  error = operand,       ///< The estimate of the step's error.
  defect = operand,      ///< Of the interpolant.

  evaluated = operand,  ///< A value of f on its way to a stage or to `slope`.
  sample = operand,     ///< The state at a save time.
  jumped = operand,     ///< The state after an event's action, in every lane.
  stage_slope = slope,  ///< Rosenbrock: f at the latest stage, which at first is y.
  time_slope = known,   ///< Rosenbrock: df/dt.
  unread = next,        ///< Runge-Kutta: the df/dt that comes with a Jacobian.
  change = point,       ///< next - y.
  probed = known,       ///< f near the last stage, or just after an event.
  onset = known,        ///< h y', early in the step.
  bend = point,         ///< h^2 y''
  event_state = point,
  triggering = known,       ///< The state in which a round of events was found to be due.
  reordered = pivot_rows,   ///< The sparse solve's operand, in the order of the pivots.
  row_scales = pivot_rows,  ///< Of the matrix that a library factors.
  reciprocals = diagonal,   ///< Of the pivots of a team's factorisation.
};

/// The vectors of `aux`. Those that fewer solves need come later.
enum class Aux : int {
  suspected,      ///< 1 for a trace whose pivot has shown a growing mode.
  growth_weight,  ///< Of each growing trace, in the last attempt.
  dense,          ///< The interpolant's coefficients, one vector for each power of theta.
  previous = dense + max_dense_degree,  ///< feature::arbitrary: the state before the last step.
  start,   ///< Step doubling: the state at the start of the whole step.
  coarse,  ///< Step doubling: the result of taking the step whole.
  count,

  trace_scale = dense,       ///< What an accelerating trace's error is relative to; else 0.
  pivot_counts = dense + 1,  ///< 0 for a pivot among exchanged rows, else 1.
};

/// The vectors with one value for each event.
enum class ByEvent : int {
  before,     ///< The event function where the search for a crossing starts.
  after,      ///< The same, where it was last evaluated.
  overshoot,  ///< How aux past zero an event was when it fired; negative if it did not fire.
  due,        ///< 1 for an event that is to fire in this round.
  exempt,     ///< Its firings so far that do not count against Plan::max_events.
  ahead,      ///< The event function at the end of the step, before that was cut short.
  count,
};

/// The vectors that only a system with a mass matrix has. A matrix follows them.
enum class ForMass : int {
  first_guess,  ///< The state before it was made consistent.
  base,         ///< The last iterate that lowered the residual.
  advance,      ///< From there to the present one.
  row_weight,   ///< Of each constraint in the residual's norm.
  residual,
  pivot_rows,
  unread,
  interpolated,  ///< A sample, before it was brought onto the constraints.
  before_jump,   ///< The state before an event's action.
  followed,      ///< The root, as far as it has been followed from there.
  orientation,   ///< Its first value: the sign of the determinant of the constraints.
  count,

  factor = residual,  ///< What M is about to multiply.
};

/// What only a system with tangents has; see tangents.hpp.
struct TangentLayout {
  int kept = 0, slope;  ///< The state before it was moved in time, and f there.
  int units;            ///< Of each tangent: 1 / the size of what it is a derivative by.
  int target, delays;   ///< For each tangent; the second for each event.
  int surfaces, moved_surfaces, size;

  LOCKSTEP_FN constexpr explicit TangentLayout(Shape shape)
      : slope(shape.size),
        units(slope + shape.size),
        target(units + shape.tangents),
        delays(target + shape.tangents),
        surfaces(delays + shape.events * shape.tangents),
        moved_surfaces(surfaces + shape.surfaces * (1 + shape.tangents)),
        size(shape.tangents > 0 ? 2 * moved_surfaces - surfaces : 0) {}
};

/// What only a system with guards has; see guards.hpp. n is its size without the tangents.
struct GuardLayout {
  // What the system reads: vectors of n values, and then single ones.
  int start = 0, middle, end, weights, middle_time, end_time, resolution;
  /// What it writes, counted from `results`: for each equation, the width of its unresolved terms.
  int results;
  int hides_event;   ///< Positive if an event's function may have crossed zero unseen.
  int switch_share;  ///< Of the step, before the first switch that its ends show; else 1.
  int switch_scale;  ///< In how many such steps that switch's argument would change by its size.
  int size;

  LOCKSTEP_FN constexpr explicit GuardLayout(int n)
      : middle(n),
        end(2 * n),
        weights(3 * n),
        middle_time(4 * n),
        end_time(4 * n + 1),
        resolution(4 * n + 2),
        results(4 * n + 3),
        hides_event(n),
        switch_share(n + 1),
        switch_scale(n + 2),
        size(results + n + 3) {}
};

struct Layout {
  int locals, matrix, jacobian, for_floats, core_size;
  int events, stages, for_mass, for_tangents, for_guards, aux_size;

  LOCKSTEP_FN constexpr Layout(Shape shape, Family family, int matrix_entries, int stage_count,
                               int aux_vectors = int(Aux::count), int threads = 1)
      : locals(int(Core::count) * shape.size),
        matrix(locals + shape.locals),
        // A Rosenbrock step uses each Jacobian once, and factors it in place.
        jacobian(family == Family::rosenbrock ? matrix : matrix + room(shape, matrix_entries)),
        for_floats(jacobian + room(shape, matrix_entries)),
        core_size(for_floats + (shape.mixed ? room(shape, shape.size) + shape.size : 0)),
        events(aux_vectors * shape.size),
        // Each thread of a team follows the events for itself.
        stages(events + threads * int(ByEvent::count) * shape.events),
        for_mass(stages + (shape.additive ? 2 : 1) * stage_count * shape.size),
        for_tangents(for_mass +
                     (shape.has_mass ? int(ForMass::count) * shape.size + matrix_entries : 0)),
        for_guards(for_tangents + TangentLayout(shape).size),
        aux_size(for_guards +
                 (shape.guarded ? GuardLayout(shape.size / (1 + shape.tangents)).size : 0)) {}

  /// For so many entries of a matrix.
  static LOCKSTEP_FN constexpr int room(Shape shape, int entries) {
    return shape.mixed ? (entries + 1) / 2 : entries;
  }
};

/// A team leaves out the vectors that its solve never uses. For a thread that is `alone`, the
/// offsets stay constants.
LOCKSTEP_FN Layout layout_of(Shape shape, Family family, int matrix_entries, const Plan& plan,
                             bool alone) {
  if (alone) return {shape, family, matrix_entries, plan.most_stages};
  return {shape, family, matrix_entries, plan.most_stages, plan.team.aux_vectors, plan.team.width};
}

}  // namespace lockstep::detail
