// Species' thermodynamic fits.
#pragma once

#include "lockstep/detail/chemistry/tables.hpp"
#include "lockstep/detail/lane/vec.hpp"

namespace lockstep::detail {

template <class V>
struct Temperature {
  V x, inverse, log;  ///< x = T / 1000 K, 1 / x and ln x.

  LOCKSTEP_FN Temperature(const V& x, const V& inverse, const V& log)
      : x(x), inverse(inverse), log(log) {}
  LOCKSTEP_FN explicit Temperature(const V& kelvin)
      : x(kelvin * V(1 / unit_temperature)), inverse(V(1) / x), log(logarithm(x)) {}

 private:
  static LOCKSTEP_FN V logarithm(const V& x) {
#ifdef __CUDA_ARCH__
    return positive_log(x > 0 ? x : V(not_a_number));
#else
    return math::log(x);
#endif
  }
};

template <class L>
struct Thermo {
  L capacity, energy, potential, capacity_slope;  ///< The last is d(capacity)/dx.
};

template <class L, class Real>
LOCKSTEP_FN L quartic(const Real* a, const L& x) {
  return (((x * L(a[4]) + L(a[3])) * x + L(a[2])) * x + L(a[1])) * x + L(a[0]);
}

template <class L, class Real>
LOCKSTEP_FN Thermo<L> evaluate_range(const ThermoRange<Real>& r, bool nasa9,
                                     const Temperature<L>& t) {
  const Real* c = r.capacity;
  Thermo<L> value{
      quartic(c, t.x), quartic(r.energy, t.x) + L(r.energy_inverse) * t.inverse,
      quartic(r.potential, t.x) + L(r.potential_inverse) * t.inverse + L(r.potential_log) * t.log,
      ((t.x * L(4 * c[4]) + L(3 * c[3])) * t.x + L(2 * c[2])) * t.x + L(c[1])};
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
  // One place of evaluation for every range, so that the bits do not depend on the other lanes.
  Thermo<L> value{L(0), L(0), L(0), L(0)};
  auto inside = L(0) < L(1);
  for (;;) {
    const Thermo<L> here = evaluate_range(*range, tables.nasa9, t);
    value = {select(inside, here.capacity, value.capacity),
             select(inside, here.energy, value.energy),
             select(inside, here.potential, value.potential),
             select(inside, here.capacity_slope, value.capacity_slope)};
    if (++range == end) return value;
    inside = kelvin > L(range->above);
    if (!any(inside)) return value;
  }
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
