#include "chemistry/laboratory.hpp"

#include <algorithm>

#include "chemistry/cell_problem.hpp"
#include "chemistry/criterion.hpp"
#include "chemistry/volume_trace.hpp"
#include "lockstep/detail/chemistry/cell_fields.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

bool is_laboratory(const Mechanism& mechanism, const ReactorOptions& reactor) {
  check_trace(reactor.volume);
  const bool stirred = reactor.kind == ReactorKind::stirred, moves = !reactor.volume.times.empty();
  if (stirred && moves) refuse("a stirred reactor holds its pressure, and takes no volume trace");
  if (reactor.lit && !stirred) refuse("only a stirred reactor can be lit");
  if (reactor.steady && !stirred)
    refuse("only a stirred reactor can be run to its steady state; give a closed one a long dt");
  const Criterion criterion = criterion_of(mechanism, reactor);
  if (reactor.steady && (criterion.kind != Watch::nothing || reactor.stop_at_rise > 0))
    refuse("a steady state has no criterion of ignition");
  return stirred || moves || criterion.of_pressure || criterion.first_stage;
}

bool has_vessel_arrays(const Job& job) {
  return std::any_of(job.fields + slot::pressure_rise, job.fields + slot::feed_mass_fractions + 1,
                     [](const Field& field) { return field || field.given; });
}

void check_vessel_arrays(const ReactorOptions& reactor, const Job& job) {
  const auto has = [&job](int slot) { return job.fields[slot] || job.fields[slot].given; };
  const bool stirred = reactor.kind == ReactorKind::stirred;
  if (stirred && !has(slot::residence_time)) refuse("a stirred reactor needs residence_time");
  if (!stirred && has(slot::residence_time)) refuse("residence_time needs the reactor stirred");
  if (!stirred && (has(slot::feed_temperature) || has(slot::feed_mass_fractions)))
    refuse("only a stirred reactor has a feed");
  if (has(slot::pressure_rise) && !reactor.volume.times.empty())
    refuse("give only one of pressure_rise and a volume trace");
  if (has(slot::pressure_rise) && reactor.kind != ReactorKind::constant_volume)
    refuse("pressure_rise needs the reactor const-volume");
  if (has(slot::heat_loss) != has(slot::wall_temperature))
    refuse("heat_loss and the wall's temperature T_wall must be given together");
  if (has(slot::heat_loss) && reactor.isothermal)
    refuse("heat_loss has no effect in an isothermal reactor");
  if (has(slot::species_source) || has(slot::energy_source))
    refuse("a laboratory reactor takes no species_source or energy_source");
}

ReactorOptions without_vessel(ReactorOptions reactor) {
  reactor.kind =
      vessel_of(reactor).expands() ? ReactorKind::constant_pressure : ReactorKind::constant_volume;
  reactor.volume = {};
  reactor.lit = reactor.steady = false;
  reactor.stop_at_rise = 0;
  reactor.criterion = "rise";
  return reactor;
}

}  // namespace lockstep::detail
