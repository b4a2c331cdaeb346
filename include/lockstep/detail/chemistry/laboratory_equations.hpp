// The equations of a laboratory reactor: those of a closed, adiabatic one, and what a moving wall,
// a cool wall and an inflow add to them. With C the heat capacity over R, V the volume, and tau the
// residence time:
//   dz/dt gains (z_in - z) / tau
//   C dT/dt gains -s T d ln(V)/dt - loss (T - T_wall) + sum z_in (h(T_in) - h(T)) / (R tau)
// A last unknown starts at T and rises only by the reactions' heating, which is what a criterion of
// ignition goes by. For the criterion slope:P it rises as they raise the pressure.
#pragma once

#include "lockstep/detail/chemistry/piston.hpp"
#include "lockstep/detail/chemistry/reactor_equations.hpp"

namespace lockstep::detail {

/// A laboratory reactor's own locals.
namespace vessel_value {
enum : int {
  first_density,
  pressure_rise,
  loss,  ///< Per mass, over R.
  wall_temperature,
  inflow,  ///< 1 / tau
  // Of the fresh gas, which is the feed or else the cell as it starts.
  fresh_temperature,
  fresh_total,
  fresh_enthalpy,  ///< Over R.
  // The straight piece of a volume trace.
  piece_time,
  piece_volume,
  piece_slope,
  count,  ///< The fresh gas's moles per mass follow.
};
}

struct LaboratoryEquations {
  enum class Signal : int { none, heating, pressure };
  Signal signal;
  bool stirred;
  const int* signal_row;  ///< Where the last unknown's derivative by each of the others is stored.

  /// Of one lane or of all. `values` begins with the vessel's.
  template <class L, class Team, class Values>
  static LOCKSTEP_FN Stroke<L> stroke(const Tables<double>& tables, Values values, Values fresh,
                                      const L& t) {
    using namespace vessel_value;
    const L slope = values[piece_slope], rise = values[pressure_rise],
            volume = mul_add(slope, t - values[piece_time], L(values[piece_volume])),
            rate = slope / volume;
    const auto compresses = rise != L(0);
    if (!any(compresses)) return {volume, rate, -rate * rate};
    const Stroke<L> found =
        FrozenGas<L, Team, Values>{tables, fresh}.compressed(values[fresh_temperature], rise, t);
    return {select(compresses, found.volume, volume), select(compresses, found.rate, rate),
            select(compresses, found.bend, -rate * rate)};
  }

  /// `diagonal` has the place of each unknown's entry on it. A vessel that expands has no `dfdt`.
  template <bool Derive, class L, class Team>
  LOCKSTEP_FN void evaluate(const ReactorEquations<double>& closed, Vec<L, Team> values, const L& t,
                            Vec<L, Team> y, Vec<L, Team> locals, Vec<L, Team> f, Vec<L, Team> dfdt,
                            Vec<L, Team> jacobian, const int* diagonal) const {
    using namespace vessel_value;
    using Closed = ReactorEquations<double>;
    const Tables<double>& tables = closed.tables;
    const int n = tables.species;
    const bool rigid = !closed.vessel.expands();
    const auto fresh = values + count;
    Stroke<L> wall{L(1), L(0), L(0)};
    if (rigid) {
      wall = stroke<L, Team>(tables, values, fresh, t);
      if (Team::leads()) locals[Closed::held] = values[first_density] / wall.volume;
    }
    closed.evaluate<Derive>(y, locals, f, jacobian);

    const L kelvin = y[n], moles = y[n + 1], work = L(closed.vessel.work()), flow = values[inflow];
    const Mixture<L, Team, L> mix(tables, locals + (closed.first_extra() + closed.extra_values),
                                  ScratchLayout(tables, Team::alone), kelvin, L(0));
    L heating = Team::owns(n) ? f[n] : L(0), moles_rate = Team::owns(n + 1) ? f[n + 1] : L(0);
    L capacity = L(0), warmed_feed = L(0);
    Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
      add_product(capacity, mix.capacity(k) + work, y[k]);
      if (!stirred) return;
      add_product(warmed_feed, mix.energy(k) + work, fresh[k]);
      add_product(f[k], flow, fresh[k] - y[k]);
    });
    Team::sum_each(capacity, warmed_feed, heating, moles_rate);
    const L inverse_capacity = closed.vessel.inverse_capacity(capacity);
    const L from_outside =
        (flow * (values[fresh_enthalpy] - kelvin * warmed_feed) -
         values[loss] * (kelvin - values[wall_temperature]) - moles * kelvin * wall.rate) *
        inverse_capacity;
    // The signal's slope is of_heating * heating + of_moles * moles_rate.
    const L per_total = signal == Signal::pressure
                            ? L(1) / (wall.volume * locals[Closed::given_moles])
                            : L(0),
            of_heating = signal == Signal::heating ? L(1) : moles * per_total,
            of_moles = kelvin * per_total,
            signal_rate = of_heating * heating + of_moles * moles_rate;
    if (Team::owns(n)) f[n] = heating + from_outside;
    if (Team::owns(n + 1)) f[n + 1] = mul_add(flow, values[fresh_total] - moles, moles_rate);
    if (Team::owns(n + 2)) f[n + 2] = signal_rate;
    if constexpr (Derive) {
      L capacity_slope = L(0), feed_capacity = L(0);
      Team::for_each(n, [&](int k) LOCKSTEP_LAMBDA {
        add_product(capacity_slope, mix.thermo_of(k).capacity_slope, y[k]);
        add_product(feed_capacity, mix.capacity(k) + work, fresh[k]);
      });
      Team::sum_each(capacity_slope, feed_capacity);
      const L by_temperature = moles * wall.rate + values[loss] + flow * feed_capacity +
                               from_outside * capacity_slope * L(1 / unit_temperature);
      L moles_slope = L(0), heat_slope = L(0);
      Team::for_each(n + 2, [&](int j) LOCKSTEP_LAMBDA {
        const Border border = tables.border[j];
        L& of_temperature = jacobian[border.in_temperature_row];
        const L direct = j < n ? L(0) : per_total * (j == n ? moles_rate : heating);
        jacobian[signal_row[j]] =
            of_heating * of_temperature + of_moles * jacobian[border.in_moles_row] + direct;
        const L outside = j < n    ? from_outside * (mix.capacity(j) + work)
                          : j == n ? by_temperature
                                   : kelvin * wall.rate;
        subtract_product(of_temperature, outside, inverse_capacity);
        if (j != n) jacobian[diagonal[j]] -= flow;
        if (!rigid || j >= n) return;
        // The kinetics have left their derivatives by ln(density) there.
        dfdt[j] = -wall.rate * mix.rate(j);
        moles_slope += dfdt[j];
        add_product(heat_slope, mix.energy(j), dfdt[j]);
      });
      Team::sum_each(moles_slope, heat_slope);
      if (!rigid) return;
      const L heating_slope = -kelvin * heat_slope * inverse_capacity;
      if (Team::owns(n)) dfdt[n] = heating_slope - moles * kelvin * wall.bend * inverse_capacity;
      if (Team::owns(n + 1)) dfdt[n + 1] = moles_slope;
      if (Team::owns(n + 2))
        dfdt[n + 2] = of_heating * heating_slope + of_moles * moles_slope -
                      (signal == Signal::pressure ? wall.rate * signal_rate : L(0));
    }
  }
};

}  // namespace lockstep::detail
