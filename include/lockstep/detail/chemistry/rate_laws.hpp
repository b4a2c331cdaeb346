// Rate coefficients, over lanes or dual numbers. The forms are those of Cantera's documentation.
#pragma once

#include "lockstep/detail/chemistry/thermo.hpp"

namespace lockstep::detail {

/// k = factor * 2^exponent. Kept apart, since a reverse coefficient can be in range when the
/// forward one and the equilibrium constant are not.
template <class V>
struct Coefficient {
  V exponent, factor;
};

/// Reduced pressures beyond this make no difference, and would overflow a float.
inline constexpr double max_reduced_pressure = 1e30;

template <class V, class Real>
LOCKSTEP_FN V log2_rate(const Exponent<Real>& e, const Temperature<V>& t) {
  return mul_add(V(e.b), t.log * V(log2e), V(e.activation) * -t.inverse);
}
template <class V, class Real>
LOCKSTEP_FN V log2_rate(const Arrhenius<Real>& rate, const Temperature<V>& t) {
  return V(rate.log2_a) + log2_rate(rate.exponent, t);
}

template <class V, class Real>
LOCKSTEP_FN V troe_center(const TroeCenter<Real>& c, const Temperature<V>& t) {
  V sum = V(c.weight[0]) * bounded_exp2(V(c.rate[0]) * t.x);
  add_product(sum, V(c.weight[1]), bounded_exp2(V(c.rate[1]) * t.x));
  add_product(sum, V(c.weight[2]), bounded_exp2(V(c.rate[2]) * t.inverse));
  return max(sum, V(tiny<typename Lanes<Undifferentiated<V>>::Real>));
}

/// ln F from ln Pr and ln F_cent (Gilbert, Luther and Troe, 1983).
template <class V>
LOCKSTEP_FN V troe_broadening(const V& log_reduced, const V& log_center) {
  const V above = mul_add(V(-0.67), log_center, log_reduced - V(0.4 * ln10));
  const V below = mul_add(V(-0.14), above, mul_add(V(-1.27), log_center, V(0.75 * ln10)));
  return quotient_of(log_center * (below * below), mul_add(above, above, below * below));
}

template <class V, class Real>
LOCKSTEP_FN Coefficient<V> falloff_law(const Law<Real>& law, const Temperature<V>& t,
                                       const V& collider) {
  const V high = log2_rate(law.rate, t), low = log2_rate(law.low, t);
  const V reduced = min(collider * bounded_exp2(low - high), V(max_reduced_pressure));
  const V positive = max(reduced, V(tiny<Real>));
  const Real* p = law.parameters;
  V log_broadening = V(0);
  if (law.broadening == Broadening::sri) {
    const V log_reduced = positive_log(positive) * V(1 / ln10);
    const V base = V(p[0]) * bounded_exp2(V(p[1]) * t.inverse) + bounded_exp2(V(p[2]) * t.x);
    log_broadening =
        logarithm(base) / (V(1) + log_reduced * log_reduced) + V(p[3]) + V(p[4]) * t.log;
  } else if (law.broadening != Broadening::none) {
    const V center = law.broadening == Broadening::troe
                         ? troe_center(law.center, t)
                         : max(V(p[0]) + V(p[1]) * t.x, V(tiny<Real>));
    log_broadening = troe_broadening(positive_log(positive), positive_log(center));
  }
  const V share = V(law.rate.sign) / (V(1) + positive);
  if (law.kind == LawKind::activated) return {low + log_broadening * V(log2e), share};
  return {high + log_broadening * V(log2e), share * reduced};
}

/// log2 of a sum of Arrhenius terms, some of which may be negative.
template <class V, class Real>
LOCKSTEP_FN V log2_sum(const Tables<Real>& tables, Range rates, const Temperature<V>& t) {
  V largest = log2_rate(tables.rates[rates.begin], t);
  if (rates.end == rates.begin + 1) return largest;
  for (int i = rates.begin + 1; i < rates.end; ++i)
    largest = max(largest, log2_rate(tables.rates[i], t));
  V sum = V(0);
  for (int i = rates.begin; i < rates.end; ++i)
    sum += V(tables.rates[i].sign) * bounded_exp2(log2_rate(tables.rates[i], t) - largest);
  return largest + logarithm(sum) * V(log2e);
}

/// Linear in log P between the levels, and constant beyond them. There are at least two.
template <class V, class Real>
LOCKSTEP_FN V plog_law(const Tables<Real>& tables, const Law<Real>& law, const Temperature<V>& t,
                       const V& log_pressure) {
  const PressureLevel<Real>*level = tables.levels + law.items.begin,
        *last = tables.levels + law.items.end - 1;
  const V bounded = min(max(log_pressure, V(level->log_pressure)), V(last->log_pressure));
  V result = log_pressure;
  for (; level < last; ++level) {
    auto inside = bounded >= V(level->log_pressure);
    if (level + 1 < last) inside = inside && bounded < V(level[1].log_pressure);
    if (!any(inside)) continue;
    const V share =
        (bounded - V(level->log_pressure)) * V(1 / (level[1].log_pressure - level->log_pressure));
    const V lower = log2_sum(tables, level->rates, t);
    result = select(inside, lower + share * (log2_sum(tables, level[1].rates, t) - lower), result);
  }
  return result;
}

/// Clenshaw's recurrence, for `count` coefficients given by a function.
template <class V, class Coefficients>
LOCKSTEP_FN V chebyshev_sum(int count, const V& x, Coefficients coefficient) {
  V next = V(0), after = V(0);
  for (int i = count - 1; i >= 0; --i) {
    const V value = coefficient(i) + V(2) * x * next - after;
    after = next;
    next = value;
  }
  return next - x * after;
}

template <class V, class Real>
LOCKSTEP_FN V chebyshev_law(const Tables<Real>& tables, const Law<Real>& law,
                            const Temperature<V>& t, const V& log_pressure) {
  const Real *p = law.parameters, *data = tables.coefficients + law.items.begin;
  const V u = V(p[0]) * t.inverse + V(p[1]), v = V(p[2]) * log_pressure + V(p[3]);
  return chebyshev_sum(
      (law.items.end - law.items.begin) / law.columns, u, [&](int i) LOCKSTEP_LAMBDA {
        return chebyshev_sum(law.columns, v,
                             [&](int j) LOCKSTEP_LAMBDA { return V(data[i * law.columns + j]); });
      });
}

/// The laws that depend on the temperature and on one concentration: [M], or the total.
/// It is static, since each instruction set needs a copy of its own.
template <class V, class Real>
static LOCKSTEP_OUTLINE Coefficient<V> pressure_law(const Tables<Real>& tables,
                                                    const Law<Real>& law, const Temperature<V>& t,
                                                    const V& concentration) {
  if (law.kind == LawKind::falloff || law.kind == LawKind::activated)
    return falloff_law(law, t, concentration);
  const V log_pressure =
      positive_log(max(concentration * t.x * V(gas_constant * unit_temperature), V(tiny<Real>)));
  return {law.kind == LawKind::plog ? plog_law(tables, law, t, log_pressure)
                                    : chebyshev_law(tables, law, t, log_pressure),
          V(1)};
}

/// Blowers and Masel (2000). Energies are over R, in units of 1000 K.
template <class V, class Real>
LOCKSTEP_FN Coefficient<V> blowers_masel_law(const Law<Real>& law, const Temperature<V>& t,
                                             const V& enthalpy) {
  const Real barrier = law.parameters[0], w = law.parameters[1],
             vp = 2 * w * (w + barrier) / (w - barrier);
  const V shifted = V(vp - 2 * w) + enthalpy;
  V activation = (V(w) + V(0.5) * enthalpy) * shifted * shifted /
                 (V((vp - 2 * w) * (vp + 2 * w)) + enthalpy * enthalpy);
  activation = select(enthalpy < V(-4 * barrier), V(0),
                      select(enthalpy > V(4 * barrier), enthalpy, activation));
  return {log2_rate(law.rate, t) - activation * t.inverse * V(log2e), V(law.rate.sign)};
}

/// The reduced-pressure linear mixture rule (Singal, Lee, Lei, Speth and Burke, 2024).
template <class V, class Real, class Concentration>
LOCKSTEP_FN Coefficient<V> burke_law(const Tables<Real>& tables, const Law<Real>& law,
                                     const Temperature<V>& t, const V& total,
                                     Concentration concentration) {
  const BurkeCollider<Real>*first = tables.burke + law.items.begin,
        *end = tables.burke + law.items.end;
  V weighted = total;
  for (const auto* c = first + 1; c < end; ++c)
    weighted += concentration(c->species) * (bounded_exp2(log2_rate(c->efficiency, t)) - V(1));
  const Coefficient<V> reference = pressure_law(tables, tables.laws[first->law], t, weighted);
  V factor = reference.factor;
  for (const auto* c = first + 1; c < end; ++c) {
    if (!c->own_law) continue;
    const V efficiency = bounded_exp2(log2_rate(c->efficiency, t));
    const Coefficient<V> of_collider =
        pressure_law(tables, tables.laws[c->law], t, weighted / efficiency);
    factor += concentration(c->species) * efficiency / weighted *
              (of_collider.factor * bounded_exp2(of_collider.exponent - reference.exponent) -
               reference.factor);
  }
  return {reference.exponent, factor};
}

}  // namespace lockstep::detail
