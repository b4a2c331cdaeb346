// Reactions with any rate law and any orders. They are few, so they are written for clarity, and
// differentiated by dual numbers one direction at a time.
#pragma once

#include "lockstep/detail/chemistry/reactions.hpp"

namespace lockstep::detail {

/// Below this concentration, in kmol/m^3, an order from 0 to below 1 becomes linear. The true power
/// has an infinite slope or a jump at zero, through which no implicit method can step.
inline constexpr double linear_below = 1e-14;

/// What a dual evaluation varies: a species' concentration, or one of these.
inline constexpr int vary_nothing = -1, vary_temperature = -2, vary_total = -3;

/// `value` as a V, with the given slope if V is a dual number.
template <class V, class L>
LOCKSTEP_FN V seeded(const L& value, const L& slope) {
  if constexpr (is_dual<V>) return {value, slope};
  else return value;
}

/// The product of concentration^order, with the term numbered `varied` differentiated.
template <class V, class L, class Team, class W>
LOCKSTEP_OUTLINE V order_product(const Mixture<L, Team, W>& mix, Range orders, int varied) {
  using Real = typename Lanes<L>::Real;
  V product = V(1);
  for (int i = orders.begin; i < orders.end; ++i) {
    const Real order = mix.tables.terms[i].value;
    const V c = seeded<V>(mix.concentration(mix.tables.terms[i].species), L(i == varied ? 1 : 0));
    if (order > 0 && order == Real(int(order))) {
      for (int power = 0; power < int(order); ++power) product = guarded_product(product, c);
    } else {
      const bool root = order >= Real(0) && order < Real(1);
      const V floor = V(root ? linear_below : 1e-30);
      const V power = bounded_exp2(V(order * Real(log2e)) * positive_log(max(c, floor)));
      product = guarded_product(
          product, select(c >= floor, power, root ? power * c * V(1 / linear_below) : V(0)));
    }
  }
  return product;
}

template <class V>
struct BothWays {
  V forward, reverse;
};

template <class V, class L, class Team, class W>
LOCKSTEP_OUTLINE BothWays<V> general_coefficients(const Mixture<L, Team, W>& mix, const General& r,
                                                  int varied) {
  const auto& tables = mix.tables;
  const auto& law = tables.laws[r.law];
  const L heating = L(varied == vary_temperature ? 1 : 0);
  const Temperature<V> t = [&] {
    if constexpr (is_dual<V>) return differentiated(mix.t, varied == vary_temperature);
    else return mix.t;
  }();
  const auto concentration = [&](int k) {
    return seeded<V>(mix.concentration(k), L(k == varied ? 1 : 0));
  };
  const V total = seeded<V>(mix.total, L(varied == vary_total ? 1 : 0));
  const auto& collider = tables.colliders[r.collider];
  V third_body = V(collider.base) * total;
  for (int i = collider.terms.begin; i < collider.terms.end; ++i)
    third_body += V(tables.terms[i].value) * concentration(tables.terms[i].species);

  V potential = V(0), enthalpy = V(0);
  for (int i = r.net.begin; i < r.net.end; ++i) {
    const int k = tables.terms[i].species;
    const V coefficient = V(tables.terms[i].value);
    potential += coefficient * seeded<V>(mix.potential(k), heating * mix.energy(k) * L(-log2e));
    if (law.kind == LawKind::blowers_masel) {
      enthalpy += coefficient * seeded<V>((mix.energy(k) + L(1)) * mix.t.x,
                                          heating * (mix.capacity(k) + L(1)) * mix.t.x);
    }
  }

  const bool falls_off = law.kind == LawKind::falloff || law.kind == LawKind::activated;
  Coefficient<V> k;
  if (law.kind == LawKind::arrhenius) k = {log2_rate(law.rate, t), V(law.rate.sign)};
  else if (law.kind == LawKind::blowers_masel) k = blowers_masel_law(law, t, enthalpy);
  else if (law.kind == LawKind::burke) k = burke_law(tables, law, t, total, concentration);
  else k = pressure_law(tables, law, t, falls_off ? third_body : total);
  if (r.collider > 0 && !falls_off) k.factor *= third_body;
  return {k.factor * bounded_exp2(k.exponent),
          r.reversible ? k.factor * bounded_exp2(k.exponent + potential) : V(0)};
}

/// Whether the coefficient depends on the total concentration.
template <class Real>
LOCKSTEP_FN bool depends_on_total(const General& r, const Law<Real>& law) {
  return r.collider > 0 || law.kind != LawKind::arrhenius;
}

/// Calls use(value, what) with the rate, and if `Derive` with each of its derivatives. `what` is
/// vary_nothing, vary_temperature or vary_total, or 0 for the species of `depends`, `forward` and
/// `reverse`, in that order.
template <bool Derive, class L, class Team, class W, class Use>
LOCKSTEP_FN void general_rate(const Mixture<L, Team, W>& mix, const General& r, Use use) {
  const auto& tables = mix.tables;
  const auto emit = [&](const L& value, int what) LOCKSTEP_LAMBDA {
    use(mix.times_rate_multiplier(tables.group_begin[group_count] + int(&r - tables.general),
                                  value),
        what);
  };
  const BothWays<L> k = general_coefficients<L>(mix, r, vary_nothing);
  const L forward = order_product<L>(mix, r.forward, vary_nothing),
          reverse = order_product<L>(mix, r.reverse, vary_nothing);
  emit(k.forward * forward - k.reverse * reverse, vary_nothing);
  if constexpr (Derive) {
    const auto slope = [&](int varied) {
      const BothWays<Dual<L>> dual = general_coefficients<Dual<L>>(mix, r, varied);
      return dual.forward.slope * forward - dual.reverse.slope * reverse;
    };
    emit(slope(vary_temperature), vary_temperature);
    if (depends_on_total(r, tables.laws[r.law])) emit(slope(vary_total), vary_total);
    for (int i = r.depends.begin; i < r.depends.end; ++i) emit(slope(tables.terms[i].species), 0);
    for (int i = r.forward.begin; i < r.forward.end; ++i)
      emit(k.forward * order_product<Dual<L>>(mix, r.forward, i).slope, 0);
    for (int i = r.reverse.begin; i < r.reverse.end; ++i)
      emit(-k.reverse * order_product<Dual<L>>(mix, r.reverse, i).slope, 0);
  }
}

}  // namespace lockstep::detail
