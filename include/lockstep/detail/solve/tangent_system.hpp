// Gives a functor tangents, by dual numbers. The functor's own members see only the state, which
// comes first in every vector.
#pragma once

#include "lockstep/detail/solve/functor_system.hpp"

namespace lockstep {

/// What a sensitivity is a derivative by.
struct By {
  int index;
  bool is_initial_value;

  static constexpr By parameter(int index) { return {index, false}; }
  static constexpr By initial_value(int state) { return {state, true}; }
};

namespace detail {

/// An initial value below this says nothing of the size of its state.
inline constexpr double least_telling_value = 1e-6;

// NOLINTBEGIN(bugprone-derived-method-shadowing-base-method): the stepper knows the whole type.
template <class F, int Count>
struct TangentSystem : FunctorSystem<F> {
  using Base = FunctorSystem<F>;
  using Base::functor;
  By sources[Count];

  static constexpr int n = Base::fixed_size, p = Base::fixed_parameters,
                       fixed_size = n * (1 + Count);
  static constexpr bool in_registers = false, suits_team = false;
  static constexpr unsigned features = Base::features | feature::tangents;

  LOCKSTEP_FN int tangents() const { return Count; }
  LOCKSTEP_FN int first_switch() const { return Base::event_count; }
  LOCKSTEP_FN Shape shape() const {
    return {.size = fixed_size,
            .locals = first_delay(p) + Count,
            .events = Base::event_count,
            .additive = Base::additive,
            .has_mass = Base::has_mass,
            .tangents = Count,
            .surfaces = 1,
            .guarded = Base::guarded};
  }

  template <class L, class Team>
  LOCKSTEP_INLINE Status load(const Job& job, Index index, OneLane<L, Team> y,
                              OneLane<L, Team> locals) const {
    bool bad = false;
    for (int i = n; i < fixed_size; ++i)
      bad |= !is_finite(y[i] = job.fields[slot::state].get(index, i));
    return bad ? Status::bad_input : Base::load(job, index, y, locals);
  }
  template <class L, class Team>
  LOCKSTEP_INLINE void store(const Job& job, Index index, OneLane<L, Team> y,
                             OneLane<L, Team> locals, const Outcome& outcome,
                             Diagnosis& diagnosis) const {
    Base::store(job, index, y, locals, outcome, diagnosis);
    for (int i = n; outcome.status != Status::bad_input && i < fixed_size; ++i)
      job.fields[slot::state].set(index, i, y[i]);
  }

  template <class L, class Team>
  LOCKSTEP_HOST_DEVICE void rhs(Terms wanted, const L& t, Vec<L, Team> y, Vec<L, Team> locals,
                                Vec<L, Team> f) const {
    for (int k = 0; k < Count; ++k) {
      const Point<Dual<L>> x = point(k, t, y, locals);
      Dual<L> out[n];
      terms(wanted, x, out);
      for (int i = 0; i < n; ++i) {
        f[i] = out[i].value;
        f[(k + 1) * n + i] = out[i].slope;
      }
    }
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void linearise(const Plan& plan, Terms wanted, const L& t, Vec<L, Team> y,
                                 Vec<L, Team> locals, Vec<L, Team> f, Vec<L, Team> dfdt,
                                 Vec<L, Team> jacobian) const {
    Base::linearise(plan, wanted, t, y, locals, f, dfdt, jacobian);
    rhs(wanted, t, y, locals, f);
    // They are listed by tangent, and then by column.
    const TangentPlan& places = plan.tangents;
    const auto entries = jacobian + (matrix_entries(plan, n) - places.entries);
    const auto finite = [](const L& x) { return select(is_finite(x), x, L(0)); };
    for (int k = 0, e = 0; k < Count; ++k) {
      const Point<Dual<L>> inner = point(k, t, y, locals);
      const int first_row = (k + 1) * n;
      for (int j = 0; j < (Base::autonomous ? n : n + 1); ++j) {
        Point<Dual<Dual<L>>> x;
        x.t = {inner.t, Dual<L>(j == n ? 1 : 0)};
        for (int i = 0; i < n; ++i) x.y[i] = {inner.y[i], Dual<L>(i == j ? 1 : 0)};
        for (int i = 0; i < p; ++i) x.parameters[i] = inner.parameters[i];
        Dual<Dual<L>> out[n];
        terms(wanted, x, out);
        for (int i = 0; j == n && i < n; ++i) dfdt[first_row + i] = finite(out[i].slope.slope);
        for (; e < places.entries && places.places[e].column == j &&
               places.places[e].row < first_row + n;
             ++e)
          entries[e] = finite(out[places.places[e].row - first_row].slope.slope);
      }
    }
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void apply(int event, const L& t, Vec<L, Team> y, Vec<L, Team> locals) const {
    if constexpr (requires(L* out) { functor.apply(event, t, out, out); }) {
      for (int k = 0; k < Count; ++k) {
        Point<Dual<L>> x = point(k, t, y, locals);
        functor.apply(event, x.t, x.y, x.parameters);
        for (int i = 0; i < n; ++i) y[(k + 1) * n + i] = x.y[i].slope;
      }
      Base::apply(event, t, y, locals);
    }
  }

  template <class L, class Team>
  LOCKSTEP_INLINE void surfaces(int event, const L& t, Vec<L, Team> y, Vec<L, Team> locals,
                                Vec<L, Team> values) const {
    for (int k = 0; k < Count; ++k) {
      const Point<Dual<L>> x = point(k, t, y, locals);
      Dual<L> out[Base::event_count];
      functor.when(x.t, x.y, x.parameters, out);
      values[0] = out[event].value;
      values[1 + k] = out[event].slope;
    }
  }

  template <class L, class Team>
  LOCKSTEP_FN void tangent_scales(Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> scales) const {
    for (int k = 0; k < Count; ++k) {
      const int i = sources[k].index;
      scales[k] = sources[k].is_initial_value
                      ? select(abs(y[i]) < L(least_telling_value), L(1), y[i])
                      : locals[i];
    }
  }

 private:
  template <class T>
  struct Point {
    T t, y[n], parameters[p > 0 ? p : 1];
  };

  /// The arguments of the functor, with tangent k as their slopes.
  template <class L, class Team>
  LOCKSTEP_FN Point<Dual<L>> point(int k, const L& t, Vec<L, Team> y, Vec<L, Team> locals) const {
    Point<Dual<L>> x;
    x.t = {t, this->delays(locals)[k]};
    for (int i = 0; i < n; ++i) x.y[i] = {y[i], y[(k + 1) * n + i]};
    const int chosen = sources[k].is_initial_value ? -1 : sources[k].index;
    for (int i = 0; i < p; ++i) x.parameters[i] = {locals[i], L(i == chosen ? 1 : 0)};
    return x;
  }

  template <class T>
  LOCKSTEP_FN void terms(Terms wanted, const Point<T>& x, T* out) const {
    for (int i = 0; i < n; ++i) out[i] = T(0);
    if (wanted != Terms::nonstiff) functor(x.t, x.y, x.parameters, out);
    if constexpr (Base::additive) {
      if (wanted == Terms::stiff) return;
      T more[n];
      for (T& value : more) value = T(0);
      functor.explicit_terms(x.t, x.y, x.parameters, more);
      for (int i = 0; i < n; ++i) out[i] += more[i];
    }
  }
};
// NOLINTEND(bugprone-derived-method-shadowing-base-method)

}  // namespace detail
}  // namespace lockstep
