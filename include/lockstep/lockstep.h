/* The C interface to chemistry. lockstep/reactor.hpp says what each array means.
 *
 * No exception crosses it. A function that returns a code above LOCKSTEP_SOME_FAILED has changed
 * none of its outputs, unless docs/gpu.md says otherwise, and lockstep_last_error tells why. */
#ifndef LOCKSTEP_H
#define LOCKSTEP_H

/* NOLINTBEGIN(modernize-*): this is C. */
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum lockstep_code {
  LOCKSTEP_SUCCESS = 0,
  LOCKSTEP_SOME_FAILED = 1, /* The call finished; the outcomes tell which cells failed. */
  LOCKSTEP_INPUT_ERROR = 2,
  LOCKSTEP_BACKEND_ERROR = 3,
  LOCKSTEP_OUT_OF_MEMORY = 4,
  LOCKSTEP_INTERNAL_ERROR = 5
} lockstep_code;

/* The values of lockstep_outcome.status. */
enum {
  LOCKSTEP_OK = 0,
  LOCKSTEP_SKIPPED = 1,
  LOCKSTEP_BAD_INPUT = 2,
  LOCKSTEP_NON_FINITE = 3,
  LOCKSTEP_STEP_TOO_SMALL = 4,
  LOCKSTEP_NO_CONVERGENCE = 5,
  LOCKSTEP_TOO_MANY_STEPS = 6,
  LOCKSTEP_TOO_MANY_EVENTS = 7,
  LOCKSTEP_IMPOSSIBLE_STATE = 8
};

typedef struct lockstep_outcome {
  double t;
  int status, steps, rejected, evaluations, jacobians, factorizations, iterations, events;
} lockstep_outcome;

/* The arrays that can be bound to a reactor. */
enum {
  LOCKSTEP_TEMPERATURE = 0,
  LOCKSTEP_PRESSURE = 1,
  LOCKSTEP_DENSITY = 2,
  LOCKSTEP_MASS_FRACTIONS = 3,
  LOCKSTEP_DT = 4, /* If bound, it takes the place of the argument dt. */
  LOCKSTEP_MASK = 5,
  LOCKSTEP_SPECIES_SOURCE = 6,
  LOCKSTEP_ENERGY_SOURCE = 7,
  LOCKSTEP_STEP = 8,
  LOCKSTEP_COST = 9,
  LOCKSTEP_PRODUCTION = 10,
  LOCKSTEP_HEAT_RELEASE = 11,
  LOCKSTEP_ENERGY = 12 /* Internal energy or enthalpy, for finding the temperature. */
};

/* The types of their elements. Only a mask can be LOCKSTEP_INT. */
enum { LOCKSTEP_DOUBLE = 0, LOCKSTEP_FLOAT = 1, LOCKSTEP_INT = 2 };

typedef struct lockstep_mechanism lockstep_mechanism;
typedef struct lockstep_options lockstep_options;
typedef struct lockstep_reactor lockstep_reactor;

const char* lockstep_version(void);
/* Of the calling thread's last call that did not succeed. Valid until its next one. */
const char* lockstep_last_error(void);
/* "ok", "bad-input" and so on; NULL if there is no such status. */
const char* lockstep_status_name(int status);

/* `phase` may be NULL or empty for the first. */
lockstep_code lockstep_mechanism_load(const char* file, const char* phase,
                                      lockstep_mechanism** mechanism);
/* The built-in hydrogen-air mechanism. */
lockstep_code lockstep_mechanism_hydrogen(lockstep_mechanism** mechanism);
/* Like every free function it accepts NULL. Reactors made from the mechanism stay valid. */
void lockstep_mechanism_free(lockstep_mechanism* mechanism);
int lockstep_mechanism_species_count(const lockstep_mechanism* mechanism);
/* Species are numbered from 0. NULL, or NaN, if there is no such species. */
const char* lockstep_mechanism_species_name(const lockstep_mechanism* mechanism, int species);
double lockstep_mechanism_molecular_weight(const lockstep_mechanism* mechanism, int species);
/* What the file has that is doubtful, numbered from 0; NULL after the last. */
const char* lockstep_mechanism_warning(const lockstep_mechanism* mechanism, int index);
lockstep_code lockstep_mechanism_species_index(const lockstep_mechanism* mechanism,
                                               const char* name, int* species);
/* Writes one mass fraction for each species. Mixtures are in moles, as in "O2:1,N2:3.76". */
lockstep_code lockstep_mechanism_premixed(const lockstep_mechanism* mechanism, const char* fuel,
                                          const char* oxidizer, double phi, double* mass_fractions);

lockstep_code lockstep_options_create(lockstep_options** options);
void lockstep_options_free(lockstep_options* options);
/* By the names of the command line: "rtol", "method", "backend", "reactor", "skip-below" and so
 * on. "isothermal" takes "true" or "false". */
lockstep_code lockstep_options_set(lockstep_options* options, const char* name, const char* value);
/* One for each species, and then one for T. */
lockstep_code lockstep_options_set_atol(lockstep_options* options, const double* atol, int count);
/* A cudaStream_t. */
lockstep_code lockstep_options_set_stream(lockstep_options* options, void* stream);

/* `options` may be NULL for the defaults. A reactor serves one thread at a time. */
lockstep_code lockstep_reactor_create(const lockstep_mechanism* mechanism,
                                      const lockstep_options* options, lockstep_reactor** reactor);
void lockstep_reactor_free(lockstep_reactor* reactor);
/* Species k of cell i is data[i * cell_stride + k * species_stride], on the host or the device. The
 * binding lasts until the next; NULL removes it. */
lockstep_code lockstep_reactor_bind(lockstep_reactor* reactor, int array, void* data, int type,
                                    int64_t cell_stride, int64_t species_stride);
lockstep_code lockstep_reactor_bind_outcomes(lockstep_reactor* reactor, lockstep_outcome* outcomes);

lockstep_code lockstep_reactor_advance(lockstep_reactor* reactor, int64_t cells, double dt);
lockstep_code lockstep_reactor_temperature_from_energy(lockstep_reactor* reactor, int64_t cells);
lockstep_code lockstep_reactor_temperature_from_enthalpy(lockstep_reactor* reactor, int64_t cells);

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*) */
#endif
