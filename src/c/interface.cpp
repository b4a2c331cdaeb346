#include <algorithm>
#include <cmath>
#include <cstddef>

#include "c/handles.hpp"
#include "chemistry/reactor_access.hpp"
#include "lockstep/machine.hpp"
#include "support/text.hpp"

using namespace lockstep;
using namespace lockstep::detail;

static_assert(sizeof(lockstep_outcome) == sizeof(Outcome) &&
              offsetof(lockstep_outcome, events) == offsetof(Outcome, events));
static_assert(LOCKSTEP_TOO_MANY_EVENTS == int(Status::too_many_events));

namespace {

/// Of fixed size, so that reporting an error cannot itself fail.
thread_local std::array<char, 2048> last_error{};

lockstep_code remember(lockstep_code code, std::string_view message) noexcept {
  *std::copy_n(message.begin(), std::min(message.size(), last_error.size() - 1),
               last_error.begin()) = '\0';
  return code;
}

const char* entry(const std::vector<std::string>& texts, int index) {
  return index >= 0 && index < std::ssize(texts) ? texts[index].c_str() : nullptr;
}

}  // namespace

lockstep_code lockstep::detail::current_error() noexcept {
  try {
    throw;
  } catch (const InputError& error) {
    return remember(LOCKSTEP_INPUT_ERROR, error.what());
  } catch (const BackendError& error) {
    return remember(LOCKSTEP_BACKEND_ERROR, error.what());
  } catch (const std::bad_alloc&) {
    return remember(LOCKSTEP_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return remember(LOCKSTEP_INTERNAL_ERROR, error.what());
  } catch (...) {
    return remember(LOCKSTEP_INTERNAL_ERROR, "an unknown exception");
  }
}

lockstep_code lockstep::detail::code_of(const Report& report) {
  if (report.ok()) return LOCKSTEP_SUCCESS;
  return remember(LOCKSTEP_SOME_FAILED,
                  fmt::format("{} of {} cells failed; the first is cell {}, counted from 0",
                              report.failures(), report.systems, report.first_failure));
}

View lockstep_reactor::view(int array, int64_t count) const {
  const Binding& b = bindings.at(array);
  // Without cells, the arrays need not exist.
  if (b.data == nullptr && count != 0) return {};
  if (b.type == LOCKSTEP_INT)
    return View::strided(static_cast<int*>(b.data), count, b.cell_stride, b.species_stride);
  if (b.type == LOCKSTEP_FLOAT)
    return View::strided(static_cast<float*>(b.data), count, b.cell_stride, b.species_stride);
  return View::strided(static_cast<double*>(b.data), count, b.cell_stride, b.species_stride);
}

Cells lockstep_reactor::cells(int64_t count) const {
  if (count < 0)
    refuse(
        "the number of cells is negative; from Fortran, this means that the arrays given do not go "
        "together");
  const auto bound = [&](int array) { return view(array, count); };
  return {bound(LOCKSTEP_TEMPERATURE),
          bound(LOCKSTEP_PRESSURE),
          bound(LOCKSTEP_DENSITY),
          bound(LOCKSTEP_MASS_FRACTIONS),
          bound(LOCKSTEP_MASK),
          bound(LOCKSTEP_SPECIES_SOURCE),
          bound(LOCKSTEP_ENERGY_SOURCE),
          bound(LOCKSTEP_STEP),
          bound(LOCKSTEP_COST),
          bound(LOCKSTEP_PRODUCTION),
          bound(LOCKSTEP_HEAT_RELEASE),
          {reinterpret_cast<Outcome*>(outcomes), outcomes != nullptr ? std::size_t(count) : 0}};
}

View lockstep_reactor::duration(int64_t count, double dt) const {
  return bindings[LOCKSTEP_DT].data != nullptr ? view(LOCKSTEP_DT, count) : View(dt);
}

extern "C" {

// NOLINTBEGIN(bugprone-suspicious-stringview-data-usage): these views are of string literals.
const char* lockstep_version() { return version().data(); }
const char* lockstep_status_name(int status) {
  return status >= 0 && status < status_count ? name(Status(status)).data() : nullptr;
}
// NOLINTEND(bugprone-suspicious-stringview-data-usage)
const char* lockstep_last_error() { return last_error.data(); }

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

void lockstep_mechanism_free(lockstep_mechanism* mechanism) { delete mechanism; }

int lockstep_mechanism_species_count(const lockstep_mechanism* mechanism) {
  return mechanism != nullptr ? mechanism->mechanism.species_count() : 0;
}

const char* lockstep_mechanism_species_name(const lockstep_mechanism* mechanism, int species) {
  return mechanism != nullptr ? entry(mechanism->mechanism.species(), species) : nullptr;
}

double lockstep_mechanism_molecular_weight(const lockstep_mechanism* mechanism, int species) {
  return lockstep_mechanism_species_name(mechanism, species) != nullptr
             ? mechanism->mechanism.molecular_weights()[species]
             : NAN;
}

const char* lockstep_mechanism_warning(const lockstep_mechanism* mechanism, int index) {
  return mechanism != nullptr ? entry(mechanism->mechanism.warnings(), index) : nullptr;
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

lockstep_code lockstep_options_create(lockstep_options** options) {
  return guarded([&] {
    auto& result = required(options, "options");
    result = new lockstep_options{};
  });
}

void lockstep_options_free(lockstep_options* options) { delete options; }

lockstep_code lockstep_options_set(lockstep_options* options, const char* name, const char* value) {
  return guarded([&] {
    lockstep_options& own = required(options, "options");
    if (!set_reactor_option(own.reactor, &required(name, "name"), &required(value, "value")))
      own.solver.set(name, value);
  });
}

lockstep_code lockstep_options_set_atol(lockstep_options* options, const double* atol, int count) {
  return guarded([&] {
    if (count < 1) refuse("count must be positive");
    const double* first = &required(atol, "atol");
    required(options, "options").solver.component_atol.assign(first, first + count);
  });
}

lockstep_code lockstep_options_set_stream(lockstep_options* options, void* stream) {
  return guarded([&] { required(options, "options").solver.stream = stream; });
}

lockstep_code lockstep_reactor_create(const lockstep_mechanism* mechanism,
                                      const lockstep_options* options, lockstep_reactor** reactor) {
  return guarded([&] {
    const lockstep_options chosen = options != nullptr ? *options : lockstep_options{};
    auto& result = required(reactor, "reactor");
    result = new lockstep_reactor{
        Reactor(required(mechanism, "mechanism").mechanism, chosen.reactor, chosen.solver)};
  });
}

void lockstep_reactor_free(lockstep_reactor* reactor) { delete reactor; }

lockstep_code lockstep_reactor_bind(lockstep_reactor* reactor, int array, void* data, int type,
                                    int64_t cell_stride, int64_t species_stride) {
  return guarded([&] {
    if (array < 0 || array > LOCKSTEP_ENERGY) refuse("there is no array numbered {}", array);
    if (type != LOCKSTEP_DOUBLE && type != LOCKSTEP_FLOAT &&
        (type != LOCKSTEP_INT || array != LOCKSTEP_MASK))
      refuse("array {} cannot have the type {}", array, type);
    required(reactor, "reactor").bindings.at(array) = {data, type, cell_stride, species_stride};
  });
}

lockstep_code lockstep_reactor_bind_outcomes(lockstep_reactor* reactor,
                                             lockstep_outcome* outcomes) {
  return guarded([&] { required(reactor, "reactor").outcomes = outcomes; });
}

lockstep_code lockstep_reactor_advance(lockstep_reactor* reactor, int64_t cells, double dt) {
  return guarded([&] {
    return required(reactor, "reactor")
        .reactor.advance(reactor->cells(cells), reactor->duration(cells, dt));
  });
}

lockstep_code lockstep_reactor_temperature_from_energy(lockstep_reactor* reactor, int64_t cells) {
  return guarded([&] {
    return required(reactor, "reactor")
        .reactor.temperature_from_energy(reactor->cells(cells),
                                         reactor->view(LOCKSTEP_ENERGY, cells));
  });
}

lockstep_code lockstep_reactor_temperature_from_enthalpy(lockstep_reactor* reactor, int64_t cells) {
  return guarded([&] {
    return required(reactor, "reactor")
        .reactor.temperature_from_enthalpy(reactor->cells(cells),
                                           reactor->view(LOCKSTEP_ENERGY, cells));
  });
}

}  // extern "C"
