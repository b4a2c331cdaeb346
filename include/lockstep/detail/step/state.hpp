// The state of a group of lanes between and within steps.
//
// A system type provides, for lane vectors V and one system's view of them:
//   fixed_size, fixed_shape    constants; fixed_size is 0 if the size is known only at run time
//   in_registers, interleaved  where a GPU thread keeps its vectors
//   autonomous, additive, has_events, has_breakpoints, has_stable_step
//   shape(), load(job, index, y, own), store(job, index, y, own, outcome)
//   rhs(part, t, y, own, f), linearise(plan, part, t, y, own, f, dfdt, jacobian)
// and, if it has them, when, rule, apply, breakpoint_around and stable_step.
#pragma once

#include "lockstep/detail/step/job.hpp"
#include "lockstep/detail/step/plan.hpp"

namespace lockstep::detail {

/// The scalars of each lane. A system's time is origin + direction * elapsed, and the origin moves
/// to each breakpoint and each event that changes the state, so that steps can be short there.
template <class L>
struct Control {
  using Time = typename Lanes<L>::Time;
  using Mask = typename Lanes<L>::Mask;

  Index system[Lanes<L>::width];
  int save_cursor[Lanes<L>::width];
  Status status[Lanes<L>::width];

  Mask live;
  Time origin, direction, elapsed, length, segment_end;
  L earliest, latest;  ///< Bounds on the time that the right-hand side sees.
  Mask ends_on_breakpoint;
  Time next_save;      ///< Measured like `elapsed`.
  Mask step_to_saves;  ///< The interpolant has proved too coarse.

  // Step size control.
  Mask fresh;     ///< No step has been accepted since the origin.
  Time proposed;  ///< 0 asks for a first guess.
  Time first_limit;
  Time log_error[2], last_step;
  Time failures;  ///< Rejections in a row.

  // The current attempt.
  Mask active, stands_in, shortened;
  Time step, end;
  Time offset, signed_step;  ///< Of the current part: the whole step or, in doubling, one half.
  Mask broken, diverged;     ///< A non-finite value or a bad pivot; no convergence.
  Time error2;               ///< The squared norm of the error estimate.
  Mask accepted, interpolates, crossing, cut;
  Mask have_slope;

  // Modified Newton. The Jacobian belongs to the point `anchor`, and the factors to `shift`.
  Mask need_jacobian, need_factor, iterating, bad_pivot;
  L anchor_time;
  Time shift, jacobian_shift, jacobian_age, rate, last_norm, iteration;
  bool exchanged;

  Time steps, rejected, evaluations, jacobians, factorizations, iterations, events;
};

template <class System, class L, int Stride, Family F>
struct Stepper {
  using Lane = L;
  using Real = typename Lanes<L>::Real;
  using Time = typename Lanes<L>::Time;
  using Mask = typename Lanes<L>::Mask;
  using Vector = Vec<L, Stride>;
  using SystemType = System;
  static constexpr int width = Lanes<L>::width;
  static constexpr Family family = F;

  const System& system;
  const Plan& plan;
  const Job& job;
  Control<L>& c;
  Vector near, far;

  LOCKSTEP_FN int size() const {
    if constexpr (System::fixed_size > 0) return System::fixed_size;
    else return system.shape().size;
  }
  LOCKSTEP_FN bool sparse() const { return !System::in_registers && plan.sparse.size > 0; }
  LOCKSTEP_FN int entries() const {
    return System::in_registers ? size() * size() : matrix_entries(plan, size());
  }
  LOCKSTEP_FN Layout layout() const { return {system.shape(), F, entries(), plan.most_stages}; }

  LOCKSTEP_FN Vector y() const { return near; }
  LOCKSTEP_FN Vector next() const { return near + size(); }
  LOCKSTEP_FN Vector slope() const { return near + 2 * size(); }
  /// The right-hand side of a linear system, and then its solution.
  LOCKSTEP_FN Vector work() const { return near + 3 * size(); }
  LOCKSTEP_FN Vector point() const { return near + 4 * size(); }
  LOCKSTEP_FN Vector weight() const { return near + 5 * size(); }
  /// Runge-Kutta: the known part of a stage. Rosenbrock: df/dt.
  LOCKSTEP_FN Vector base() const { return near + 6 * size(); }
  LOCKSTEP_FN Vector anchor() const { return near + 7 * size(); }
  LOCKSTEP_FN Vector own() const { return near + layout().own; }
  /// Dense LU: the pivot rows. Sparse LU: scratch. A library's LU: the rows' scale factors.
  LOCKSTEP_FN Vector pivots() const { return near + layout().pivots; }
  LOCKSTEP_FN Vector matrix() const { return near + layout().matrix; }
  LOCKSTEP_FN Vector jacobian() const { return near + layout().jacobian; }

  /// Step doubling: the start of the step, and the result of taking it whole.
  LOCKSTEP_FN Vector start() const { return far; }
  LOCKSTEP_FN Vector coarse() const { return far + size(); }
  /// The interpolant's coefficient of theta^(r + 1).
  LOCKSTEP_FN Vector dense(int r) const { return far + (2 + r) * size(); }
  LOCKSTEP_FN Vector event_before() const { return far + layout().events; }
  LOCKSTEP_FN Vector event_after() const { return event_before() + system.shape().events; }
  LOCKSTEP_FN Vector stage(int i) const { return far + (layout().stages + i * size()); }
  LOCKSTEP_FN Vector explicit_stage(int i) const { return stage(plan.most_stages + i); }

  LOCKSTEP_FN bool fixed() const { return plan.fixed_step > 0; }
  LOCKSTEP_FN bool additive(const Tableau& m) const { return System::additive && m.additive; }

  LOCKSTEP_FN L time(const Time& elapsed) const {
    return convert<L>(c.origin + c.direction * elapsed);
  }
  /// Rounding must not carry a time out of the interval, or across a breakpoint.
  LOCKSTEP_FN L bounded_time(const Time& elapsed) const {
    if constexpr (System::autonomous) return L(0);
    else return min(max(time(elapsed), c.earliest), c.latest);
  }
  LOCKSTEP_FN L stage_time(double node) const {
    const Time elapsed = c.elapsed + c.offset + node * abs(c.signed_step);
    return System::autonomous || (node >= 0 && node <= 1) ? bounded_time(elapsed) : time(elapsed);
  }

  LOCKSTEP_FN void count(Time& counter, const Mask& mask) const {
    counter += select(mask, Time(1), Time(0));
  }

  LOCKSTEP_FN void rhs(const Mask& wanted, Part part, const L& t, Vector at_state, Vector f) const {
    system.rhs(part, t, at_state, own(), f);
    count(c.evaluations, wanted);
  }

  /// Sets `to` to the sum of coefficients[j] * K_j over the first `count` stages, with the explicit
  /// stages too if they have coefficients. `finish(i, sum)` gives what is stored for component i.
  /// A few components at a time stay in registers until their sums are whole.
  template <class Finish>
  LOCKSTEP_FN void combine(Vector to, const double* coefficients,
                           const double* explicit_coefficients, int count, Finish finish) const {
    const auto block = [&]<int Size>(Constant<Size>, int first) LOCKSTEP_LAMBDA {
      L sums[Size];
      LOCKSTEP_UNROLL
      for (int i = 0; i < Size; ++i) sums[i] = L(0);
      for (int j = 0; j < count; ++j) {
        const L own = L(coefficients[j]);
        LOCKSTEP_UNROLL
        for (int i = 0; i < Size; ++i) sums[i] += own * (stage(j) + first)[i];
        if constexpr (System::additive) {
          if (explicit_coefficients == nullptr) continue;
          LOCKSTEP_UNROLL
          for (int i = 0; i < Size; ++i)
            sums[i] += L(explicit_coefficients[j]) * (explicit_stage(j) + first)[i];
        }
      }
      LOCKSTEP_UNROLL
      for (int i = 0; i < Size; ++i) to[first + i] = finish(first + i, sums[i]);
    };
    if constexpr (System::in_registers) {
      block(Constant<System::fixed_size>{}, 0);
    } else {
      int first = 0;
      for (; first + 4 <= size(); first += 4) block(Constant<4>{}, first);
      for (; first < size(); ++first) block(Constant<1>{}, first);
    }
  }
  /// The same, added to y. Summing the increments first loses less to rounding.
  LOCKSTEP_FN void advance_by(Vector to, const double* coefficients,
                              const double* explicit_coefficients, int count) const {
    combine(to, coefficients, explicit_coefficients, count,
            [this](int i, const L& sum) LOCKSTEP_LAMBDA { return y()[i] + sum; });
  }
  LOCKSTEP_FN void sum_stages(Vector to, const double* coefficients,
                              const double* explicit_coefficients, int count) const {
    combine(to, coefficients, explicit_coefficients, count,
            [](int /*i*/, const L& sum) LOCKSTEP_LAMBDA { return sum; });
  }
  LOCKSTEP_FN const double* if_additive(const Tableau& m, const double* coefficients) const {
    return additive(m) ? coefficients : nullptr;
  }

  /// Error weights come from the larger magnitude of two states.
  LOCKSTEP_FN L weight_of(int i, const L& a, const L& b) const {
    return L(1) / (L(plan.atol[i]) + L(plan.rtol) * max(abs(a), abs(b)));
  }
  LOCKSTEP_FN void set_weights(Vector a, Vector b) const {
    LOCKSTEP_UNROLL_STATES
    for (int i = 0, n = size(); i < n; ++i) weight()[i] = weight_of(i, a[i], b[i]);
  }
  /// The squared, weighted root-mean-square norm.
  LOCKSTEP_FN Time norm2(Vector v) const {
    Time sum = 0;
    LOCKSTEP_UNROLL_STATES
    for (int i = 0, n = size(); i < n; ++i) {
      const Time scaled = convert<Time>(v[i] * weight()[i]);
      sum += scaled * scaled;
    }
    return sum * plan.norm_scale;
  }
};

}  // namespace lockstep::detail
