#include <algorithm>
#include <cmath>

#include "c/handles.hpp"
#include "chemistry/cell_arrays.hpp"
#include "chemistry/reactor_access.hpp"
#include "study/tolerances.hpp"
#include "support/text.hpp"

using namespace lockstep;
using namespace lockstep::detail;

Cells lockstep_reactor::cells(int64_t count) {
  bindings.check(count);
  Cells cells{.outcomes = bindings.outcome_span(count)};
  for (const CellArray& array : cell_arrays) {
    // These select other kernels, which a call without cells has no need of.
    if (count > 0 || (array.width != CellArray::reactions && !array.is_of_vessel()))
      cells.*array.member = bindings.view(array.c_number, count);
  }
  return cells;
}

lockstep_code lockstep_reactor::code_of(const Report& report) const {
  return conclude_call(report, "cell", describe_cells(report, reactor));
}

extern "C" {

lockstep_code lockstep_mechanism_load(const char* file, const char* phase,
                                      lockstep_mechanism** mechanism) {
  return guarded([&] {
    auto& result = required(mechanism, "mechanism");
    result =
        new lockstep_mechanism{Mechanism(&required(file, "file"), phase != nullptr ? phase : "")};
  });
}

lockstep_code lockstep_mechanism_hydrogen(lockstep_mechanism** mechanism) {
  return guarded([&] {
    auto& result = required(mechanism, "mechanism");
    result = new lockstep_mechanism{Mechanism::hydrogen()};
  });
}

void lockstep_mechanism_free(lockstep_mechanism* mechanism) { release(mechanism); }

int lockstep_mechanism_species_count(const lockstep_mechanism* mechanism) {
  return mechanism != nullptr ? mechanism->mechanism.species_count() : 0;
}

int lockstep_mechanism_reaction_count(const lockstep_mechanism* mechanism) {
  return mechanism != nullptr ? mechanism->mechanism.reaction_count() : 0;
}

const char* lockstep_mechanism_equation(const lockstep_mechanism* mechanism, int reaction) {
  return reaction >= 0 && reaction < lockstep_mechanism_reaction_count(mechanism)
             ? mechanism->mechanism.equation(reaction).c_str()
             : nullptr;
}

const char* lockstep_mechanism_species_name(const lockstep_mechanism* mechanism, int species) {
  return mechanism != nullptr ? text_at(mechanism->mechanism.species(), species) : nullptr;
}

double lockstep_mechanism_molecular_weight(const lockstep_mechanism* mechanism, int species) {
  return lockstep_mechanism_species_name(mechanism, species) != nullptr
             ? mechanism->mechanism.molecular_weights()[species]
             : NAN;
}

const char* lockstep_mechanism_warning(const lockstep_mechanism* mechanism, int index) {
  return mechanism != nullptr ? text_at(mechanism->mechanism.warnings(), index) : nullptr;
}

lockstep_code lockstep_mechanism_species_index(const lockstep_mechanism* mechanism,
                                               const char* name, int* species) {
  return guarded([&] {
    required(species, "species") =
        required(mechanism, "mechanism").mechanism.species_index(&required(name, "name"));
  });
}

lockstep_code lockstep_mechanism_premixed(const lockstep_mechanism* mechanism, const char* fuel,
                                          const char* oxidizer, double phi,
                                          double* mass_fractions) {
  return guarded([&] {
    std::ranges::copy(
        required(mechanism, "mechanism")
            .mechanism.premixed(&required(fuel, "fuel"), &required(oxidizer, "oxidizer"), phi),
        &required(mass_fractions, "mass_fractions"));
  });
}

lockstep_code lockstep_reactor_create(const lockstep_mechanism* mechanism,
                                      const lockstep_options* options, lockstep_reactor** reactor) {
  return guarded([&] {
    const Mechanism& loaded = required(mechanism, "mechanism").mechanism;
    auto& result = required(reactor, "reactor");
    result = new lockstep_reactor{
        Reactor(loaded, options != nullptr ? options->reactor : ReactorOptions(),
                lockstep_options::for_components(options, component_names(loaded)))};
  });
}

void lockstep_reactor_free(lockstep_reactor* reactor) { release(reactor); }

lockstep_code lockstep_reactor_bind(lockstep_reactor* reactor, int array, void* data, int type,
                                    int64_t cell_stride, int64_t species_stride) {
  return guarded([&] {
    if (array != LOCKSTEP_DT && array != LOCKSTEP_ENERGY &&
        std::ranges::count(cell_arrays, array, &CellArray::c_number) == 0)
      refuse("a reactor has no array numbered {}", array);
    required(reactor, "reactor").bindings.bind(array, {data, type, cell_stride, species_stride});
  });
}

lockstep_code lockstep_reactor_bind_outcomes(lockstep_reactor* reactor,
                                             lockstep_outcome* outcomes) {
  return guarded([&] { required(reactor, "reactor").bindings.outcomes = outcomes; });
}

lockstep_code lockstep_reactor_advance(lockstep_reactor* reactor, int64_t cells, double dt) {
  return guarded([&] {
    lockstep_reactor& handle = required(reactor, "reactor");
    return handle.code_of(handle.reactor.advance(handle.cells(cells),
                                                 handle.bindings.view_or(LOCKSTEP_DT, cells, dt)));
  });
}

lockstep_code lockstep_reactor_temperature_from_energy(lockstep_reactor* reactor, int64_t cells) {
  return guarded([&] {
    lockstep_reactor& handle = required(reactor, "reactor");
    return handle.code_of(handle.reactor.temperature_from_energy(
        handle.cells(cells), handle.bindings.view(LOCKSTEP_ENERGY, cells)));
  });
}

lockstep_code lockstep_reactor_temperature_from_enthalpy(lockstep_reactor* reactor, int64_t cells) {
  return guarded([&] {
    lockstep_reactor& handle = required(reactor, "reactor");
    return handle.code_of(handle.reactor.temperature_from_enthalpy(
        handle.cells(cells), handle.bindings.view(LOCKSTEP_ENERGY, cells)));
  });
}

// For the Fortran module alone.
void lockstep_mechanism_share(lockstep_mechanism* mechanism) { ++mechanism->owners.count; }
void lockstep_reactor_share(lockstep_reactor* reactor) { ++reactor->owners.count; }
/// Makes the next call fail, which under MPI it then does on every rank.
lockstep_code lockstep_reactor_set_fault(lockstep_reactor* reactor, const char* message) {
  return guarded([&] { required(reactor, "reactor").bindings.fault = message; });
}

}  // extern "C"
