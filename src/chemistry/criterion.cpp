#include "chemistry/criterion.hpp"

#include "chemistry/cell_problem.hpp"
#include "chemistry/compiled.hpp"
#include "support/text.hpp"

namespace lockstep::detail {

Criterion parse_criterion(const std::string& text) {
  const std::size_t colon = text.find(':');
  const bool bare = colon == std::string::npos;
  const std::string word = lower(text.substr(0, colon)),
                    species(bare ? "" : trim(std::string_view(text).substr(colon + 1)));
  if (word == "rise" && bare) return {};
  if (word == "first-stage" && bare) return {.kind = Watch::slope, .first_stage = true};
  if (word == "slope" && (bare || !species.empty())) return {Watch::slope, species};
  if (word == "peak" && !species.empty()) return {Watch::value, species};
  refuse(
      "criterion must be rise, slope, slope:P, first-stage, slope:SPECIES or peak:SPECIES, not {}",
      quote(text));
}

Criterion criterion_of(const Mechanism& mechanism, const ReactorOptions& reactor) {
  Criterion criterion = parse_criterion(reactor.criterion);
  const std::string word = lower(criterion.species);
  if (criterion.kind != Watch::slope || (word != "p" && word != "pressure") ||
      find_name(criterion.species, mechanism.species()) >= 0)
    return criterion;
  if (vessel_of(reactor).expands())
    refuse("at constant pressure P has no slope; take the reactor const-volume, or a volume trace");
  return {.kind = Watch::slope, .of_pressure = true};
}

Watch watch_of(const Mechanism& mechanism, const ReactorOptions& reactor, bool laboratory) {
  const auto [kind, species, of_pressure, first_stage] = criterion_of(mechanism, reactor);
  if (kind == Watch::nothing) return {};
  if (reactor.stop_at_rise > 0)
    refuse("a rise of T belongs to the criterion 'rise', not to {}", quote(reactor.criterion));
  if (reactor.isothermal && species.empty() && !of_pressure)
    refuse("in an isothermal reactor T has no slope");
  const int n = mechanism.species_count(), record = ReactorEquations<double>{
                                               MechanismAccess::data(mechanism)->tables,
                                               0,
                                               {}}.first_extra();
  try {
    return species.empty() ? Watch{kind, laboratory ? n + 2 : n, -1, record}
                           : Watch{kind, mechanism.species_index(species), n + 1, record};
  } catch (const InputError& error) {
    refuse("the criterion {}: {}", quote(reactor.criterion), error.what());
  }
}

}  // namespace lockstep::detail
