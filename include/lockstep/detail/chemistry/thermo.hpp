// Species' thermodynamic fits.
#pragma once

#include "lockstep/detail/chemistry/tables.hpp"
#include "lockstep/detail/lane/vec.hpp"

namespace lockstep::detail {

/// The same in every kind of lane, and NaN unless x is positive.
template <class V>
LOCKSTEP_FN V logarithm(const V& x) {
  return positive_log(select(x > V(0), x, V(not_a_number)));
}

template <class V>
struct Temperature {
  V x, inverse, log;  ///< x = T / 1000 K, 1 / x and ln x.

  LOCKSTEP_FN Temperature(const V& x, const V& inverse, const V& log)
      : x(x), inverse(inverse), log(log) {}
  LOCKSTEP_FN explicit Temperature(const V& kelvin)
      : x(kelvin * V(1 / unit_temperature)), inverse(reciprocal_of(x)), log(logarithm(x)) {}
};

/// The temperature, differentiated by ln T if `varied`.
template <class L>
LOCKSTEP_FN Temperature<Dual<L>> differentiated(const Temperature<L>& t, bool varied) {
  const L seed = L(varied ? 1 : 0);
  return {{t.x, seed * t.x}, {t.inverse, -seed * t.inverse}, {t.log, seed}};
}

template <class L>
struct Thermo {
  L capacity, energy, potential, capacity_slope;  ///< The last is d(capacity)/dx.
};

template <class L, class Real>
LOCKSTEP_FN L quartic(const Real* a, const L& x) {
  return horner(x, a[0], a[1], a[2], a[3], a[4]);
}

template <class L, class Real>
LOCKSTEP_FN Thermo<L> evaluate_range(const ThermoRange<Real>& r, bool nasa9,
                                     const Temperature<L>& t) {
  const Real* c = r.capacity;
  Thermo<L> value{quartic(c, t.x), mul_add(L(r.energy_inverse), t.inverse, quartic(r.energy, t.x)),
                  mul_add(L(r.potential_log), t.log,
                          mul_add(L(r.potential_inverse), t.inverse, quartic(r.potential, t.x))),
                  horner(t.x, c[1], 2 * c[2], 3 * c[3], 4 * c[4])};
  if (nasa9) {
    const L second = L(r.nasa9[0]) * t.inverse * t.inverse, first = L(r.nasa9[1]) * t.inverse;
    value.capacity += second + first;
    value.energy += first * t.log - second;
    value.potential += (first * (t.log + L(1)) - L(0.5) * second) * L(log2e);
    value.capacity_slope -= (L(2) * second + first) * t.inverse;
  }
  return value;
}

/// Beyond its first and last ranges a fit is extrapolated, as in Cantera.
template <class L, class Real>
LOCKSTEP_FN Thermo<L> species_thermo(const Tables<Real>& tables, int k, const L& kelvin,
                                     const Temperature<L>& t) {
  const ThermoRange<Real>* range = tables.ranges + tables.first_range[k];
  const ThermoRange<Real>* const end = tables.ranges + tables.first_range[k + 1];
  while (range + 1 < end && !any(kelvin <= L(range[1].above))) ++range;
  Thermo<L> value = evaluate_range(*range, tables.nasa9, t);
  while (++range < end) {
    const auto inside = kelvin > L(range->above);
    if (!any(inside)) break;
    const Thermo<L> here = evaluate_range(*range, tables.nasa9, t);
    value = {select(inside, here.capacity, value.capacity),
             select(inside, here.energy, value.energy),
             select(inside, here.potential, value.potential),
             select(inside, here.capacity_slope, value.capacity_slope)};
  }
  return value;
}

/// The same in a team, whose threads each have another species.
template <class Team, class Real>
LOCKSTEP_FN Thermo<Real> team_thermo(const Tables<Real>& tables, int k, Real kelvin,
                                     const Temperature<Real>& t) {
  const TeamTables<Real>& team = tables.team;
  int record = k;
  LOCKSTEP_ROLLED
  for (int r = 1, next = k + team.range_stride; r < team.most_ranges;
       ++r, next += team.range_stride)
    record = kelvin > Team::fetch(team.range_above + next) ? next : record;
  return evaluate_range(team.ranges.template read<Team>(record), tables.nasa9, t);
}

}  // namespace lockstep::detail
