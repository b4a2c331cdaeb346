// How a closed vessel's volume changes: along a trace, or as that of a gas compressed
// isentropically.
#pragma once

#include "lockstep/detail/chemistry/thermo.hpp"
#include "lockstep/detail/lane/lookup.hpp"

namespace lockstep::detail {

template <class L>
struct Stroke {
  L volume;  ///< Over the first volume.
  L rate;    ///< d ln(volume) / dt
  L bend;    ///< d(rate) / dt
};

/// Volumes over the first, at ascending times, as the tables of lookup.hpp. Beyond its ends the
/// volume stays as it is.
struct VolumeTables {
  const double *times = nullptr, *volumes = nullptr;

  /// The straight piece that begins at t, or holds it.
  struct Piece {
    double time, volume, slope, end;
  };
  LOCKSTEP_FN Piece piece_at(double t) const {
    if (times == nullptr) return {0, 1, 0, infinity};
    const int before = int(locate(times, t));
    if (before == 0) return {0, 1, 0, times[1]};
    if (before == int(times[0])) return {0, volumes[before], 0, infinity};
    return {times[before], volumes[before],
            (volumes[before + 1] - volumes[before]) / (times[before + 1] - times[before]),
            times[before + 1]};
  }
};

/// A gas of fixed composition; `moles[k]` is per mass.
template <class L, class Team, class Moles>
struct FrozenGas {
  const Tables<double>& tables;
  Moles moles;

  /// Over R, and per mass.
  struct State {
    L total;
    L entropy;                   ///< At one pressure, and but for a constant.
    L capacity, capacity_slope;  ///< cp, and its derivative by ln T.
  };
  LOCKSTEP_FN State at(const L& kelvin) const {
    const Temperature<L> t(kelvin);
    State sum{L(0), L(0), L(0), L(0)};
    Team::for_each(tables.species, [&](int k) LOCKSTEP_LAMBDA {
      const L z = moles[k];
      const auto present = z > L(0);
      if (!any(present)) return;
      const Thermo<L> thermo = species_thermo(tables, k, kelvin, t);
      const auto add = [&](L& to, const L& value)
                           LOCKSTEP_LAMBDA { to = select(present, mul_add(z, value, to), to); };
      add(sum.total, L(1));
      // The tables' potentials are offset by their elements' share, which is a multiple of 1 / T.
      const ThermoRange<double>& fit = tables.ranges[tables.first_range[k]];
      const L offset = L(fit.energy_inverse - ln2 * fit.potential_inverse) * t.inverse;
      add(sum.entropy, mul_add(L(-ln2), thermo.potential, thermo.energy + t.log - offset));
      add(sum.capacity, thermo.capacity + L(1));
      add(sum.capacity_slope, thermo.capacity_slope * t.x);
    });
    Team::sum_each(sum.total, sum.entropy, sum.capacity, sum.capacity_slope);
    return sum;
  }

  /// At time t of an isentropic compression from `first_kelvin` along P0 (1 + rise t). Newton's
  /// method finds ln T.
  LOCKSTEP_INLINE Stroke<L> compressed(const L& first_kelvin, const L& rise, const L& t) const {
    constexpr int max_iterations = 10;
    constexpr double tolerance = 1e-11;
    const L pressure = mul_add(rise, t, L(1));
    L kelvin = first_kelvin, entropy = L(0);
    State now{};
    LOCKSTEP_ROLLED
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
      now = at(kelvin);
      if (iteration == 0) entropy = mul_add(now.total, logarithm(pressure), now.entropy);
      const L change = (entropy - now.entropy) / now.capacity;
      const auto moves = abs(change) > L(tolerance);
      if (!any(moves) || iteration + 1 == max_iterations) break;
      kelvin = select(moves, kelvin * bounded_exp2(change * L(log2e)), kelvin);
    }
    // d ln T / d ln P, and d ln P / dt
    const L exponent = now.total / now.capacity, speed = rise / pressure;
    return {kelvin / (first_kelvin * pressure), speed * (exponent - L(1)),
            speed * speed *
                (L(1) - exponent - exponent * exponent * now.capacity_slope / now.capacity)};
  }
};

}  // namespace lockstep::detail
