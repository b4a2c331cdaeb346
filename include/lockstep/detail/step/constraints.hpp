// Makes a state consistent: Newton's method solves the constraints, while M y stays as it is.
//
// It has a matrix of its own and needs no driver, so it can run in the middle of a round of events.
#pragma once

#include "lockstep/detail/linear/dense_lu.hpp"
#include "lockstep/detail/step/stepper.hpp"

namespace lockstep::detail {

/// At first an iterate must lower the residual, or it is drawn back. That can end in a minimum
/// which is no root, so then as many again are taken as they come.
inline constexpr int damped_iterations = 150;
inline constexpr double drawn_back_share = 0.3;
/// The last correction, as a share of the tolerance and of its state.
inline constexpr double consistency_tolerance = 1e-3;
/// Where the Jacobian is singular, as that of z^2 at 0, the guess moves by this much.
inline constexpr double nudge_share = 0.1, least_nudge = 1e-6;

/// In units of atol.
inline constexpr double unresolved_size = 1e3;

template <class S>
class ConstraintSolver {
  using L = typename S::Lane;
  using Vector = typename S::Vector;
  using LaneMask = decltype(L() < L());

 public:
  LOCKSTEP_FN ConstraintSolver(const S& stepper, Vector state) : s(stepper), y(state) {}

  /// Returns the lanes that found no solution, which keep their state.
  LOCKSTEP_INLINE LaneMask solve(const LaneMask& lanes, const L& t) const {
    const int n = s.base_size();
    const Vector correction = s[ForMass::residual], advance = s[ForMass::advance];
    LaneMask pending = lanes, whole_step(false);
    L to_beat = L(infinity);
    copy(s[ForMass::first_guess], y, n);
    for (int iteration = 0; iteration < 2 * damped_iterations && any(pending); ++iteration) {
      count(pending);
      s.linearise(Terms::both, t, y, s[ForMass::residual], s[ForMass::unread], matrix());
      const LaneMask finite = is_finite(residual_norm(false)), has_base = to_beat < L(infinity);
      const LaneMask lower = residual_norm(true) < to_beat;
      const LaneMask taken =
          finite && (!has_base || lower || LaneMask(iteration >= damped_iterations));
      const LaneMask only_rounding = weigh_rows(taken);
      to_beat = select(taken, residual_norm(true), to_beat);
      find_correction(factor(), correction);
      note_orientation(pending);

      L size = L(0), nan_if_bad = L(0);
      LaneMask converged = whole_step, barely_moved(true);
      for (int i = 0; i < n; ++i) {
        size = max(size, in_tolerances(i, correction[i]));
        nan_if_bad += L(0) * correction[i];
        converged = converged && is_slight(i, correction[i]);
        barely_moved = barely_moved && is_slight(i, advance[i]);
      }
      const LaneMask regular = finite && nan_if_bad == L(0);
      // Where even a tiny move does not lower the residual, that is noise.
      const LaneMask stalled = has_base && !lower && size <= L(1) && barely_moved;
      const LaneMask settled = regular && (only_rounding || stalled);
      const LaneMask nudged = (taken && !regular) || (!finite && !has_base);
      pending = pending && !settled;
      for (int i = 0; i < n; ++i) {
        const L nudge = (L(nudge_share) * abs(y[i]) + L(least_nudge)) * L(1 + double(i) / n);
        s[ForMass::base][i] = select(taken || nudged, y[i], s[ForMass::base][i]);
        advance[i] =
            select(nudged, nudge, select(taken, -correction[i], L(drawn_back_share) * advance[i]));
      }
      move(pending);
      to_beat = select(nudged, L(infinity), to_beat);
      whole_step = taken && regular;
      pending = pending && !(whole_step && converged);
    }
    copy_where(pending, y, s[ForMass::first_guess], n);
    return pending;
  }

  /// The constraints of the tangents are linear, with the same matrix as those of the state.
  LOCKSTEP_INLINE void fit_tangents(const LaneMask& lanes, const L& t) const {
    count(lanes);
    s.linearise(Terms::both, t, y, s[ForMass::residual], s[ForMass::unread], matrix());
    const bool exchanged = factor();
    for (int k = 0; k < s.tangents(); ++k) {
      const Vector tangent = s.tangent(y, k), correction = s.tangent(s[ForMass::residual], k);
      find_correction(exchanged, correction);
      for (int i = 0; i < s.base_size(); ++i)
        tangent[i] = select(lanes, tangent[i] - correction[i], tangent[i]);
    }
  }

  /// The lanes whose solution is not within the tolerance of their guess.
  LOCKSTEP_INLINE LaneMask jumped() const {
    L most = L(0);
    for (int i = 0; i < s.base_size(); ++i)
      most = max(most, in_tolerances(i, y[i] - s[ForMass::first_guess][i]));
    return most > L(1);
  }

 private:
  LOCKSTEP_FN Vector matrix() const { return s[ForMass::count]; }

  LOCKSTEP_FN void count(const typename S::Mask& lanes) const {
    tally(s.c.work.evaluations, lanes);
    tally(s.c.work.jacobians, lanes);
    tally(s.c.work.factorizations, lanes);
  }
  /// A state that is left out of the error norm must be consistent all the same.
  LOCKSTEP_FN double atol(int i) const {
    return s.plan.components[i].atol < infinity ? s.plan.components[i].atol : 1e-12;
  }
  LOCKSTEP_FN L in_tolerances(int i, const L& change) const {
    return abs(change) / mul_add(L(s.plan.rtol), abs(y[i]), L(atol(i)));
  }
  /// Far below atol every change is within the tolerance, though that of 1/z or log(z) may be far
  /// from its root. So it must be small beside its state too, or else vanish beside atol.
  LOCKSTEP_FN LaneMask is_slight(int i, const L& change) const {
    const L floor = L(epsilon<typename S::Real> * atol(i));
    return in_tolerances(i, change) <= L(consistency_tolerance) &&
           abs(change) <= mul_add(L(consistency_tolerance), abs(y[i]), floor);
  }

  LOCKSTEP_INLINE L residual_norm(bool weighted) const {
    L sum = L(0);
    for (int i = 0; i < s.base_size(); ++i) {
      if (s.is_constraint(i))
        add_product(sum, abs(s[ForMass::residual][i]), weighted ? s[ForMass::row_weight][i] : L(1));
    }
    return sum;
  }

  /// Weighs each constraint by the size of its terms. Returns where all are zero but for rounding.
  LOCKSTEP_INLINE LaneMask weigh_rows(const LaneMask& lanes) const {
    const int n = s.base_size();
    LaneMask only_rounding(true);
    for (int i = 0; i < n; ++i) {
      if (!s.is_constraint(i)) continue;
      L terms = L(0);
      for (int j = 0; j < n; ++j) add_product(terms, abs(matrix()[i * n + j]), abs(y[j]));
      const L residual = abs(s[ForMass::residual][i]), scale = terms + residual;
      only_rounding = only_rounding && residual <= L(2 * epsilon<typename S::Real>) * terms;
      s[ForMass::row_weight][i] =
          select(lanes, select(scale > L(1e-30), L(1) / scale, L(0)), s[ForMass::row_weight][i]);
    }
    return only_rounding;
  }

  /// The rows that are no constraints become those of M. Returns whether any were exchanged.
  LOCKSTEP_INLINE bool factor() const {
    const int n = s.base_size();
    for (int i = 0; i < n; ++i) {
      if (s.is_constraint(i)) continue;
      zero(matrix() + i * n, n);
      matrix()[i * n + i] = L(1);
    }
    for (int k = 0; k < state_couplings(s); ++k) {
      const MassEntry entry = s.plan.mass.couplings[k];
      matrix()[entry.row * n + entry.column] = L(entry.value);
    }
    // In these units no row of M gives up its pivot, so what M holds still gets exact zeros.
    return dense_factor(n, matrix(), s[ForMass::pivot_rows],
                        [&](int i) LOCKSTEP_LAMBDA { return L(s.is_constraint(i) ? 1 : 0); });
  }
  /// Turns a residual into Newton's correction.
  LOCKSTEP_INLINE void find_correction(bool exchanged, Vector residual) const {
    for (int i = 0; i < s.base_size(); ++i) {
      if (!s.is_constraint(i)) residual[i] = L(0);
    }
    dense_solve(s.base_size(), matrix(), s[ForMass::pivot_rows], exchanged, residual);
  }

  LOCKSTEP_INLINE void note_orientation(const LaneMask& lanes) const {
    L sign = L(1);
    for (int k = 0; k < s.base_size(); ++k) {
      sign = select(matrix()[k * (s.base_size() + 1)] < L(0), -sign, sign);
      sign = select(s[ForMass::pivot_rows][k] != L(k), -sign, sign);
    }
    s[ForMass::orientation][0] = select(lanes, sign, s[ForMass::orientation][0]);
  }

  /// y = base + advance, where the constrained states lead and the others keep M y.
  LOCKSTEP_INLINE void move(const LaneMask& lanes) const {
    const Vector advance = s[ForMass::advance];
    for (int i = 0; i < s.base_size(); ++i) {
      if (!s.is_constraint(i)) advance[i] = L(0);
    }
    for (int k = 0; k < state_couplings(s); ++k) {
      const MassEntry entry = s.plan.mass.couplings[k];
      subtract_product(advance[entry.row], L(entry.value), advance[entry.column]);
    }
    for (int i = 0; i < s.base_size(); ++i)
      y[i] = select(lanes, s[ForMass::base][i] + advance[i], y[i]);
  }

  const S& s;
  Vector y;
};

template <class Mask>
struct Consistency {
  Mask lanes;  ///< Those to make consistent.
  Mask failed{false}, jumped{false};
};

template <class S>
LOCKSTEP_INLINE void solve_constraints(const S& s, const typename S::Lane& t,
                                       const typename S::Vector& state,
                                       Consistency<typename S::Mask>& result) {
  if constexpr (S::has(feature::mass)) {
    const ConstraintSolver<S> solver(s, state);
    result.failed = solver.solve(result.lanes, t);
    result.jumped = result.lanes && typename S::Mask(solver.jumped());
    if (s.tangents() > 0) solver.fit_tangents(result.lanes && !result.failed, t);
  }
}

/// Of these lanes, those in which a constrained state has passed 0, where a constraint has a pole.
/// The error test misses that if the way to the other root is straight, as at the end point of a
/// titration.
template <class S>
LOCKSTEP_INLINE typename S::Mask passes_pole(const S& s, typename S::Mask lanes,
                                             const typename S::Lane& t, typename S::Vector from,
                                             typename S::Vector to) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  const auto point = s[ForMass::base], f = s[ForMass::residual];
  decltype(L() < L()) turned(false), pole(false);
  copy(point, to, s.size());
  for (int i = 0; i < s.base_size(); ++i) {
    if (!s.is_constraint(i)) continue;
    const auto turns = from[i] * point[i] < L(0);
    point[i] = select(turns, L(0), point[i]);
    turned = turned || turns;
  }
  lanes = lanes && Mask(turned);
  if (!any(lanes)) return lanes;
  s.rhs(lanes, Terms::both, t, point, f);
  for (int i = 0; i < s.base_size(); ++i) {
    if (s.is_constraint(i)) pole = pole || abs(f[i]) == L(infinity);
  }
  return lanes && Mask(pole);
}

/// Whether a constrained state is so near atol that the error test would let it slip to another
/// root, as the acidity of a strong base would.
template <class S>
LOCKSTEP_FN auto is_unresolved(const S& s, const typename S::Vector& state, int i) {
  return abs(state[i]) < typename S::Lane(unresolved_size * s.plan.components[i].atol);
}

/// Brings the end of an accepted step onto the constraints, where the method does not, or a state
/// is unresolved. Rejects a step that has left its root.
template <class S>
LOCKSTEP_INLINE Rejection<typename S::Lane> check_constraints(const S& s, const Tableau& m) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  auto& trial = s.c.trial;
  const auto next = s.next();
  const Mask beyond_pole = passes_pole(s, trial.accepted(), s.bounded_time(trial.end), s.y(), next);
  decltype(L() < L()) wanted(m.projects);
  for (int i = 0; i < s.base_size() && !s.fixed(); ++i) {
    if (s.is_constraint(i)) wanted = wanted || is_unresolved(s, next, i);
  }
  Consistency<Mask> result{trial.accepted() && !beyond_pole && Mask(wanted)};
  if (!any(result.lanes)) return {beyond_pole, Reason::lost_root};
  const L t = s.bounded_time(trial.end);
  call_shared<solve_constraints<S>>(s, t, next, result);
  return {beyond_pole || result.failed || (result.jumped && Mask(!s.fixed())), Reason::lost_root};
}

/// The same for a sample from within the step, whose unresolved states may not even have the right
/// sign. A lane that finds no root on the step's own branch keeps the interpolant. Unless
/// `always`, so does one without unresolved states.
template <class S>
LOCKSTEP_INLINE void project_sample(const S& s, const typename S::Mask& lanes,
                                    const typename S::Lane& t, bool always = false) {
  using L = typename S::Lane;
  const auto sample = s[Core::sample], interpolated = s[ForMass::interpolated];
  const auto strays = [&](int i) LOCKSTEP_LAMBDA {
    return sample[i] * s.y()[i] < L(0) && sample[i] * s.next()[i] < L(0);
  };
  decltype(L() < L()) wanted(always), other_root(false);
  copy(interpolated, sample, s.size());
  for (int i = 0; i < s.base_size(); ++i) {
    if (!s.is_constraint(i)) continue;
    const auto unresolved = is_unresolved(s, sample, i);
    sample[i] = select(unresolved && strays(i), -sample[i], sample[i]);
    wanted = wanted || unresolved;
  }
  Consistency<typename S::Mask> result{lanes && typename S::Mask(wanted)};
  if (!any(result.lanes)) return;
  call_shared<solve_constraints<S>>(s, t, sample, result);
  for (int i = 0; i < s.base_size(); ++i) {
    if (!s.is_constraint(i)) continue;
    other_root = other_root ||
                 (is_unresolved(s, interpolated, i) && (strays(i) || !is_unresolved(s, sample, i)));
  }
  copy_where(result.failed || (result.jumped && typename S::Mask(other_root)), sample, interpolated,
             s.size());
}

/// A lane with no solution fails, and says so.
template <class S>
LOCKSTEP_INLINE auto make_consistent(const S& s, const typename S::Mask& lanes,
                                     const typename S::Lane& t, const typename S::Vector& state) {
  Consistency<typename S::Mask> result{lanes};
  call_shared<solve_constraints<S>>(s, t, state, result);
  for (int lane = 0; any(result.failed) && lane < S::width; ++lane) {
    if (!test(result.failed, lane)) continue;
    Occupant& occupant = s.c.occupants[lane];
    occupant.status = Status::no_convergence;
    occupant.diagnosis.state = Diagnosis::constraints;
  }
  return result;
}

/// The tries in which a root is followed across a jump.
inline constexpr int max_continuation_steps = 100;

/// Moves a consistent state to `jumped`, and solves the constraints there. Of several roots it
/// takes the one that is reached continuously, if there is one: the jump is made in parts, none of
/// which may change the sign of the constraints' determinant or pass a pole. An action that sets a
/// constrained state has made its own choice. Returns the lanes with no solution.
template <class S>
LOCKSTEP_INLINE typename S::Mask jump_consistently(const S& s, const typename S::Mask& lanes,
                                                   const typename S::Lane& t,
                                                   const typename S::Vector& state,
                                                   const typename S::Vector& jumped) {
  using L = typename S::Lane;
  using Mask = typename S::Mask;
  const auto before = s[ForMass::before_jump], followed = s[ForMass::followed];
  const int n = s.base_size();
  Mask pending = lanes && Mask(s.plan.mass.coupling_count == 0), arrived(false);
  for (int i = 0; i < n; ++i) {
    if (s.is_constraint(i)) pending = pending && Mask(jumped[i] == state[i]);
  }
  copy(before, state, s.size());
  copy(followed, state, s.size());
  const L orientation = s[ForMass::orientation][0];
  L done = L(0), part = L(1);
  for (int tries = 0; tries < max_continuation_steps && any(pending); ++tries) {
    const L aim = min(done + part, L(1));
    for (int i = 0; i < n; ++i) {
      const L value =
          s.is_constraint(i) ? followed[i] : mul_add(aim, jumped[i] - before[i], before[i]);
      state[i] = select(pending, value, state[i]);
    }
    Consistency<Mask> result{pending};
    call_shared<solve_constraints<S>>(s, t, state, result);
    Mask held = pending && !result.failed && Mask(s[ForMass::orientation][0] == orientation);
    held = held && !passes_pole(s, held, t, followed, state);
    copy_where(held, followed, state, n);
    done = select(held, aim, done);
    part = select(held, L(2) * part, L(0.25) * part);
    arrived = arrived || (held && Mask(done == L(1)));
    pending = pending && !arrived && Mask(done + part > done);
  }
  copy_where(lanes, state, jumped, s.size());
  for (int i = 0; i < n; ++i) {
    if (s.is_constraint(i)) state[i] = select(arrived, followed[i], state[i]);
  }
  const Mask failed = make_consistent(s, lanes, t, state).failed;
  // A change by rounding alone could undo the crossing that has just fired.
  for (int i = 0; i < n; ++i) {
    const L change = abs(state[i] - jumped[i]) * s.weight_of(i, state[i], state[i]);
    if (s.is_constraint(i))
      state[i] =
          select(lanes && Mask(change <= L(consistency_tolerance)) && Mask(jumped[i] == before[i]),
                 jumped[i], state[i]);
  }
  return failed;
}

}  // namespace lockstep::detail
