// A group of lanes as the phases see it: the system, the buffers, and sums over them.
//
// A system type provides, for lane vectors V and one system's view of them:
//   fixed_size, fixed_shape    constants; fixed_size is 0 if the size is known only at run time
//   in_registers, interleaved  where a GPU thread keeps its vectors
//   small                      whether it would be in_registers if it were compiled
//   always_sparse, autonomous  of its Jacobian, and of f
//   features                   see features.hpp, which names the members that come with each
//   shape(), load(job, index, y, locals), store(job, index, y, locals, outcome, diagnosis),
//   rhs(terms, t, y, locals, f), linearise(plan, terms, t, y, locals, f, dfdt, jacobian)
#pragma once

#include "lockstep/detail/step/control.hpp"
#include "lockstep/detail/step/features.hpp"
#include "lockstep/detail/step/job.hpp"
#include "lockstep/detail/step/layout.hpp"

namespace lockstep::detail {

/// Whether a system has tangents, and without them would be in registers.
template <class System>
inline constexpr bool few_with_tangents = [] {
  if constexpr (has<System, feature::tangents> && System::fixed_size > 0) return System::small;
  else return false;
}();

/// The team of a thread that has a system to itself.
template <class System, int Stride = 1>
using SoloFor = Solo<Stride, (System::fixed_size > 0)>;

/// Held as tightly as the state, tangents would take more steps for digits that a derivative seldom
/// needs. Held looser than this, they lose the fifth digit at the default tolerance.
inline constexpr double tangent_weight = 0.5;

/// Of Plan::growth_tolerance, for a state that may regrow: its errors add up over a long decay.
inline constexpr double regrowth_share = 0.1;

/// Below this a relative tolerance would overflow.
template <class L>
LOCKSTEP_FN L least_size() {
  using Real = typename Lanes<L>::Real;
  return L(tiny<Real> / epsilon<Real>);
}

template <class SystemT, class L, class TeamT>
struct Stepper {
  using System = SystemT;
  using Team = TeamT;
  using Lane = L;
  using Real = typename Lanes<L>::Real;
  using Time = typename Lanes<L>::Time;
  using Mask = typename Lanes<L>::Mask;
  using Vector = Vec<L, Team>;
  using Work = WorkLane<L, detail::has<System, feature::mixed>>;
  using Matrix = Vec<Work, Team>;
  static constexpr int width = Lanes<L>::width;

  const System& system;
  const Plan& plan;
  const Job& job;
  /// Not a template argument, so that the two families share the code of their common phases.
  const Family family;
  Control<L>& c;
  Vector core, aux;
  /// A team's matrices may lie apart from the rest of `core`.
  Vector matrices{};

  static LOCKSTEP_FN constexpr bool has(unsigned features) {
    return (System::features & features) != 0;
  }
  LOCKSTEP_FN int size() const {
    if constexpr (System::fixed_size > 0) return System::fixed_size;
    else return system.shape().size;
  }
  LOCKSTEP_FN int tangents() const {
    if constexpr (has(feature::tangents)) return system.tangents();
    else return 0;
  }
  /// Of the stage matrix: the size without the tangents.
  LOCKSTEP_FN int base_size() const {
    if constexpr (has(feature::tangents)) return system.base_size();
    else return size();
  }
  LOCKSTEP_FN int events() const { return system.shape().events; }
  LOCKSTEP_FN bool sparse() const {
    return !System::in_registers && !few_with_tangents<System> && plan.sparse.size > 0;
  }
  LOCKSTEP_FN int entries() const {
    if constexpr (System::in_registers) return System::fixed_entries;
    else return matrix_entries(plan, base_size());
  }
  LOCKSTEP_FN Layout layout() const {
    return layout_of(system.shape(), family, entries(), plan, Team::alone);
  }

  LOCKSTEP_FN Vector operator[](Core name) const { return core + int(name) * size(); }
  LOCKSTEP_FN Vector operator[](Aux name) const { return aux + int(name) * size(); }
  LOCKSTEP_FN Vec<L, typename Team::Member> operator[](ByEvent name) const {
    int vector = int(name);
    if constexpr (!Team::alone) vector += Team::rank() * int(ByEvent::count);
    return {&(aux + (layout().events + vector * events()))[0]};
  }
  LOCKSTEP_FN Vector operator[](ForMass name) const {
    return aux + (layout().for_mass + int(name) * size());
  }
  LOCKSTEP_FN Vector operator[](int TangentLayout::* part) const {
    return aux + (layout().for_tangents + TangentLayout(system.shape()).*part);
  }
  /// Tangent k of a whole vector.
  LOCKSTEP_FN Vector tangent(Vector whole, int k) const { return whole + (k + 1) * base_size(); }
  LOCKSTEP_FN Vector y() const { return (*this)[Core::y]; }
  LOCKSTEP_FN Vector next() const { return (*this)[Core::next]; }
  LOCKSTEP_FN Vector point() const { return (*this)[Core::point]; }
  LOCKSTEP_FN Vector locals() const {
    return core + (Team::alone ? int(Core::count) : plan.team.core_vectors) * size();
  }
  /// A place in the layout, from the matrix on.
  LOCKSTEP_FN Vector among_matrices(int place) const {
    return Team::alone ? core + place : matrices + (place - layout().matrix);
  }
  LOCKSTEP_FN Matrix matrix() const { return view_as<Work>(among_matrices(layout().matrix)); }
  LOCKSTEP_FN Matrix jacobian() const { return view_as<Work>(among_matrices(layout().jacobian)); }
  /// A vector that only the factorisation uses.
  LOCKSTEP_FN Matrix for_lu(Core name) const { return view_as<Work>((*this)[name]); }
  /// The interpolant's coefficient of theta^(r + 1).
  LOCKSTEP_FN Vector dense(int r) const { return (*this)[Aux::dense] + r * size(); }
  LOCKSTEP_FN Vector stage(int i) const { return aux + (layout().stages + i * size()); }
  LOCKSTEP_FN Vector explicit_stage(int i) const { return stage(plan.most_stages + i); }

  /// body(i) for each component.
  template <class Body>
  LOCKSTEP_FN void for_each(Body body) const {
    Team::for_each(size(), body);
  }

  /// The same without the tangents.
  template <class Body>
  LOCKSTEP_FN void for_each_state(Body body) const {
    Team::for_each(base_size(), body);
  }

  /// The accepted steps that each lane's system has left.
  LOCKSTEP_FN auto steps_left() const {
    return plan.max_steps - (c.counts.steps - c.forcing.extra_steps);
  }
  LOCKSTEP_FN bool fixed() const { return plan.fixed_step > 0; }
  /// Whether the tableau is one of shortcuts.hpp.
  LOCKSTEP_FN bool shortcut(const Tableau& m) const {
    return has(feature::split_calls) && m.shortcut;
  }
  LOCKSTEP_FN bool additive(const Tableau& m) const {
    return has(feature::additive) && m.additive && system.shape().additive;
  }
  /// A system that is not known until run time has these as members of the object.
  LOCKSTEP_FN bool autonomous() const { return system.autonomous; }
  LOCKSTEP_FN bool small() const { return system.small; }
  /// Whether an event is of another kind than a crossing.
  LOCKSTEP_FN bool triggers() const { return has(feature::triggers) && system.triggers; }
  LOCKSTEP_FN bool guarded() const { return has(feature::guards) && system.shape().guarded; }
  LOCKSTEP_FN bool constrained() const { return has(feature::mass) && plan.mass.constraints > 0; }
  LOCKSTEP_FN bool is_constraint(int i) const {
    return constrained() && plan.mass.diagonal[i] == 0;
  }

  LOCKSTEP_FN L bounded_time(const Time& elapsed) const {
    return autonomous() ? L(0) : c.clock.bounded_time(elapsed);
  }
  LOCKSTEP_FN L leg_time() const { return bounded_time(c.clock.elapsed + c.trial.offset); }
  LOCKSTEP_FN L stage_time(double node) const {
    const Time elapsed = c.clock.elapsed + c.trial.offset + node * abs(c.trial.signed_step);
    return autonomous() || (node >= 0 && node <= 1) ? bounded_time(elapsed)
                                                    : convert<L>(c.clock.time(elapsed));
  }

  LOCKSTEP_FN void rhs(const Mask& wanted, Terms terms, const L& t, Vector at_state,
                       Vector f) const {
    keep_signs(at_state, under_root);
    system.rhs(terms, t, at_state, locals(), f);
    reduce_vectors(f, size());
    tally(c.work.evaluations, wanted);
  }
  /// A state that keeps its sign, but has rung below zero by less than its tolerance, is put on
  /// zero or just above. Otherwise noise at 1e-30 could fail a root, or fire an event.
  LOCKSTEP_INLINE void keep_signs(Vector state, unsigned kinds) const {
    if (!any_state(kinds) || fixed()) return;
    for_each_state([&](int i) LOCKSTEP_LAMBDA {
      if (!is(i, kinds) || !is(i, keeps_sign)) return;
      const L from = y()[i];
      const auto negative = state[i] < L(0) && from >= L(0);
      if (!any(negative)) return;
      // The norm is a mean, so one component may have had this much of the tolerance.
      const auto rings =
          negative && -state[i] <= L(sqrt(1 / plan.norm_scale)) * tolerance(i, from, from);
      state[i] =
          select(rings, is(i, runs_out | under_root) ? L(0) : min(from, least_size<L>()), state[i]);
      for (int k = 0; k < tangents(); ++k)
        tangent(state, k)[i] = select(rings, L(0), tangent(state, k)[i]);
    });
  }
  LOCKSTEP_FN void linearise(Terms terms, const L& t, Vector at_state, Vector f, Vector dfdt,
                             Matrix derivatives) const {
    system.linearise(plan, terms, t, at_state, locals(), f, dfdt, derivatives);
    reduce_vectors(f, size());
    if (!autonomous()) reduce_vectors(dfdt, size());
    if constexpr (has(feature::mass)) {
      reduce_rows(derivatives, base_size());
      // Where there is anything to reduce, the tangents' columns are whole.
      if (tangents() > 0)
        reduce_vectors(derivatives + base_size() * base_size(), plan.tangents.entries);
    }
  }
  LOCKSTEP_FN void reduce_vectors([[maybe_unused]] Vector first,
                                  [[maybe_unused]] int values) const {
    if constexpr (has(feature::mass)) {
      for (int i = 0; plan.mass.operation_count > 0 && i < values; i += base_size())
        reduce_rows(first + i, 1);
    }
  }
  /// Does to rows of this length what was done to those of the mass matrix.
  LOCKSTEP_FN void reduce_rows([[maybe_unused]] Vector rows, [[maybe_unused]] int length) const {
    if constexpr (has(feature::mass)) {
      for (int k = 0; k < plan.mass.operation_count; ++k) {
        const RowOperation operation = plan.mass.operations[k];
        const Vector to = rows + operation.to * length, from = rows + operation.from * length;
        for (int j = 0; j < length; ++j) {
          const L entry = to[j], other = from[j];
          to[j] = operation.keep == 0 ? other
                                      : mul_add(L(operation.add), other, L(operation.keep) * entry);
          if (operation.keep == 0) from[j] = entry;
        }
      }
    }
  }
  /// to += factor * M * from
  LOCKSTEP_FN void add_times_mass(Vector to, const L& factor, Vector from) const {
    if (!constrained()) return add_scaled(to, factor, from, size());
    for (int i = 0; i < size(); ++i) {
      if (!is_constraint(i)) add_product(to[i], factor, from[i]);
    }
    for (int k = 0; k < plan.mass.coupling_count; ++k) {
      const MassEntry entry = plan.mass.couplings[k];
      add_product(to[entry.row], factor * L(entry.value), from[entry.column]);
    }
  }

  /// For a function of a whole state, which every thread of a team evaluates for itself.
  template <class Function>
  static LOCKSTEP_FN void in_each_thread(Function function) {
    Team::sync();
    function();
    Team::sync();
  }
  /// Makes constants of the scalars that this kernel has no feature for. A GPU would otherwise hold
  /// registers for them, only because the control is copied whole.
  LOCKSTEP_FN void fix_unused() const {
#ifdef __CUDA_ARCH__
    if constexpr (!has(feature::stops | feature::guards))
      c.forcing.heeded = c.forcing.costly = c.clock.ends_on_breakpoint = false;
    if constexpr (!has(feature::arbitrary)) c.growth.false_alarms = 0;
    if constexpr (has(feature::split_calls)) c.clock.direction = 1;
    if (autonomous()) c.clock.earliest = c.clock.latest = 0;
    if constexpr (!has_full_kernel<Team> && has(feature::split_calls)) {
      c.forcing.extra_steps = c.occupants[0].save_cursor = 0;
      c.steps.step_to_saves = false;
      c.clock.next_save = infinity;
    }
#endif
  }
  /// For work that needs many registers, syncs, and leaves the IdleControl as it is. A team keeps
  /// one copy of that in its memory meanwhile, where the assembler would spill one for each thread.
  template <class Work>
  LOCKSTEP_FN void with_spare_registers(Work work) const {
    if constexpr (Team::alone) {
      work();
    } else {
      auto& parked = *reinterpret_cast<IdleControl<L>*>(&locals()[plan.team.parking]);
      Team::sync();
      if (Team::leads()) parked = IdleControl<L>(c);
      work();
      parked.restore(c);
      fix_unused();
    }
  }
  LOCKSTEP_FN Time event_time(const Time& elapsed) const {
    return triggers() ? c.clock.exact_time(elapsed) : c.clock.time(elapsed);
  }
  /// Evaluates the event functions.
  LOCKSTEP_FN void when(const Time& elapsed, Vector state) const {
    in_each_thread([&]() LOCKSTEP_LAMBDA {
      system.when(event_time(elapsed), state, locals(), (*this)[ByEvent::after]);
    });
  }

  /// Sets `to` to the sum of coefficients[j] * K_j over the first `count` stages, with the explicit
  /// stages too if they have coefficients. `finish(i, sum)` gives what is stored for component i.
  /// A few components at a time stay in registers until their sums are whole.
  template <class Finish>
  LOCKSTEP_INLINE void combine(Vector to, const double* coefficients,
                               const double* explicit_coefficients, int count,
                               Finish finish) const {
    const Vector stages = stage(0);
    const int n = size(), first_explicit = plan.most_stages;
    constexpr int block =
        System::in_registers ? System::fixed_size
        : has(feature::tangents) && System::fixed_size % 6 == 0 && System::fixed_size > 0 ? 6
                                                                                          : 4;
    Team::template for_each_block<block>(
        n, [&]<int Size>(Constant<Size>, int first) LOCKSTEP_LAMBDA {
          L sums[Size];
          LOCKSTEP_UNROLL
          for (int i = 0; i < Size; ++i) sums[i] = L(0);
          Vector k = stages + first;
          const auto add_stage = [&](int j) LOCKSTEP_LAMBDA {
            const L coefficient = L(coefficients[j]);
            LOCKSTEP_UNROLL
            for (int i = 0; i < Size; ++i) add_product(sums[i], coefficient, k[i]);
            if constexpr (has(feature::additive)) {
              if (explicit_coefficients != nullptr) {
                LOCKSTEP_UNROLL
                for (int i = 0; i < Size; ++i)
                  add_product(sums[i], L(explicit_coefficients[j]), (k + first_explicit * n)[i]);
              }
            }
            k = k + n;
          };
          if constexpr (Team::alone) {
            for (int j = 0; j < count; ++j) add_stage(j);
          } else {
            Team::in_order(0, count, add_stage);
          }
          LOCKSTEP_UNROLL
          for (int i = 0; i < Size; ++i) to[first + i] = finish(first + i, sums[i]);
        });
  }
  /// The same, added to y. Summing the increments first loses less to rounding.
  LOCKSTEP_FN void advance_by(Vector to, const double* coefficients,
                              const double* explicit_coefficients, int count) const {
    combine(to, coefficients, explicit_coefficients, count,
            [start = y()](int i, const L& sum) LOCKSTEP_LAMBDA { return start[i] + sum; });
  }
  LOCKSTEP_FN void sum_stages(Vector to, const double* coefficients,
                              const double* explicit_coefficients, int count) const {
    combine(to, coefficients, explicit_coefficients, count,
            [](int /*i*/, const L& sum) LOCKSTEP_LAMBDA { return sum; });
  }
  LOCKSTEP_FN const double* if_additive(const Tableau& m, const double* coefficients) const {
    return additive(m) ? coefficients : nullptr;
  }

  LOCKSTEP_FN bool any_state(unsigned kinds) const {
    return has(feature::state_kinds) && (plan.kinds & kinds) != 0;
  }
  LOCKSTEP_FN bool is(int i, unsigned kinds) const {
    return any_state(kinds) && (plan.components[i].kind & kinds) != 0;
  }
  /// The error that component i may have, in a step from a to b. All weights come from this.
  LOCKSTEP_FN L tolerance(int i, const L& a, const L& b) const {
    const L size = max(abs(a), abs(b));
    L atol = L(plan.components[i].atol);
    if constexpr (has(feature::arbitrary)) atol *= c.atol_share;
    // What rises from exactly zero does so like a power of t, which meets no relative tolerance.
    if (is(i, regrows))
      atol = select(
          a == L(0), atol,
          min(atol, mul_add(L(regrowth_share * plan.growth_tolerance), size, least_size<L>())));
    return mul_add(L(plan.rtol), size, atol);
  }
  LOCKSTEP_FN L weight_of(int i, const L& a, const L& b) const { return L(1) / tolerance(i, a, b); }
  LOCKSTEP_INLINE void set_weights(Vector a, Vector b) const {
    const Vector weight = (*this)[Core::weight];
    if (tangents() == 0)
      return for_each([&](int i) LOCKSTEP_LAMBDA { weight[i] = weight_of(i, a[i], b[i]); });
    // The state's tolerance, in the tangent's unit, is the tangent's atol.
    const Vector units = (*this)[&TangentLayout::units];
    for_each_state([&](int i) LOCKSTEP_LAMBDA {
      const L of_state = tolerance(i, a[i], b[i]);
      weight[i] = L(1) / of_state;
      for (int k = 0, j = i + base_size(); k < tangents(); ++k, j += base_size())
        weight[j] = L(tangent_weight) /
                    mul_add(L(plan.rtol), max(abs(a[j]), abs(b[j])), of_state * units[k]);
    });
  }
  /// The squared, weighted root-mean-square norm: the largest of the state's and each tangent's.
  LOCKSTEP_FN Time norm2(Vector v) const {
    const Vector weight = (*this)[Core::weight];
    Time most = norm2(v, weight);
    for (int k = 0; k < tangents(); ++k) {
      const Time of_tangent = norm2(tangent(v, k), tangent(weight, k));
      most = select(of_tangent <= most || !(most >= 0), most, of_tangent);
    }
    return most;
  }
  LOCKSTEP_FN Time norm2(Vector v, Vector weight) const {
    Time sum = 0;
    for_each_state([&](int i) LOCKSTEP_LAMBDA {
      const Time scaled = convert<Time>(v[i] * weight[i]);
      add_product(sum, scaled, scaled);
    });
    return Team::sum(sum) * plan.norm_scale;
  }
};

template <class S>
LOCKSTEP_FN typename S::Mask is_all_finite(const S& s, typename S::Vector v) {
  using L = typename S::Lane;
  L zero_if_finite = L(0);
  s.for_each([&](int i) LOCKSTEP_LAMBDA { zero_if_finite += L(0) * v[i]; });
  return S::Team::sum(zero_if_finite) == L(0);
}

/// Of the mass matrix's couplings, those of the state come first.
template <class S>
LOCKSTEP_FN int state_couplings(const S& s) {
  return s.plan.mass.coupling_count / (1 + s.tangents());
}

/// A long phase that both families and all drivers share. On a GPU a large system calls one copy,
/// but not a team: a call would move its control from registers to memory.
template <auto Function, class S, class... Arguments>
LOCKSTEP_OUTLINE void call_apart(const S& s, Arguments&... arguments) {
  Function(s, arguments...);
}
template <auto Function, class S, class... Arguments>
LOCKSTEP_FN void call_shared(const S& s, Arguments&... arguments) {
#ifdef __CUDA_ARCH__
  if constexpr (!S::System::in_registers && S::Team::alone) call_apart<Function>(s, arguments...);
  else
#endif
    Function(s, arguments...);
}

template <class System, class L, class Team>
LOCKSTEP_FN Stepper<System, L, Team> stepper_in(Vec<L, Team> workspace, const System& system,
                                                const Plan& plan, const Job& job, Family family,
                                                Control<L>& control) {
  Stepper<System, L, Team> s{system, plan, job, family, control, workspace, workspace};
  s.aux = workspace + s.layout().core_size;
  return s;
}

}  // namespace lockstep::detail
