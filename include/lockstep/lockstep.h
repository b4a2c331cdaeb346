/* The C interface. lockstep/reactor.hpp and lockstep/solver.hpp say what each array means.
 *
 * No exception crosses it. A function that returns a code above LOCKSTEP_SOME_FAILED has changed
 * none of its outputs, unless docs/gpu.md says otherwise, and lockstep_last_error tells why. */
#ifndef LOCKSTEP_H
#define LOCKSTEP_H

/* NOLINTBEGIN(modernize-*): this is C. */
#include <stdint.h>

#include "lockstep/outcome_counters.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum lockstep_code {
  LOCKSTEP_SUCCESS = 0,
  LOCKSTEP_SOME_FAILED = 1, /* The call finished; the outcomes tell which systems failed. */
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
  LOCKSTEP_IMPOSSIBLE_STATE = 8,
  LOCKSTEP_NOT_STEADY = 9
};

typedef struct lockstep_outcome {
  double t;
  int status, LOCKSTEP_OUTCOME_COUNTERS;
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
  LOCKSTEP_ENERGY = 12,           /* Internal energy or enthalpy, for finding the temperature. */
  LOCKSTEP_RATE_MULTIPLIERS = 19, /* Its components are the reactions. */
  LOCKSTEP_DELAY = 20,
  /* These five are written, for the state in which a call leaves each cell. */
  LOCKSTEP_ENTHALPY = 21,
  LOCKSTEP_INTERNAL_ENERGY = 22,
  LOCKSTEP_HEAT_CAPACITY = 23,
  LOCKSTEP_CHEMICAL_TIME = 24,
  LOCKSTEP_JACOBIAN = 25, /* Its components are the rows, one after another. */
  /* These are read, by laboratory reactors. */
  LOCKSTEP_PRESSURE_RISE = 26,
  LOCKSTEP_HEAT_LOSS = 27,
  LOCKSTEP_WALL_TEMPERATURE = 28,
  LOCKSTEP_RESIDENCE_TIME = 29,
  LOCKSTEP_FEED_TEMPERATURE = 30,
  LOCKSTEP_FEED_MASS_FRACTIONS = 31
};

/* The arrays that can be bound to a solver, besides LOCKSTEP_STEP and LOCKSTEP_COST. */
enum {
  LOCKSTEP_STATES = 13,
  LOCKSTEP_PARAMETERS = 14, /* If not bound, every system has the model's defaults. */
  LOCKSTEP_T_START = 15,    /* If bound, these two take the places of the arguments. */
  LOCKSTEP_T_END = 16,
  LOCKSTEP_SAVED = 17,
  LOCKSTEP_EVENTS = 18
};

/* The types of their elements. Only a mask can be LOCKSTEP_INT. */
enum { LOCKSTEP_DOUBLE = 0, LOCKSTEP_FLOAT = 1, LOCKSTEP_INT = 2 };

typedef struct lockstep_mechanism lockstep_mechanism;
typedef struct lockstep_options lockstep_options;
typedef struct lockstep_reactor lockstep_reactor;
typedef struct lockstep_model lockstep_model;
typedef struct lockstep_solver lockstep_solver;

const char* lockstep_version(void);
/* Of the calling thread's last call that did not succeed. Valid until its next one. */
const char* lockstep_last_error(void);
/* The warnings of the calling thread's last call on systems, a line for each; "" if it had none. */
const char* lockstep_last_warning(void);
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
int lockstep_mechanism_reaction_count(const lockstep_mechanism* mechanism);
/* Reactions are numbered from 0. NULL if there is no such one. */
const char* lockstep_mechanism_equation(const lockstep_mechanism* mechanism, int reaction);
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
 * on. "isothermal", "lit" and "steady" take "true" or "false", and "volume" a file. "atol" also
 * takes "NAME=X", for one species or state. */
lockstep_code lockstep_options_set(lockstep_options* options, const char* name, const char* value);
/* One for each state; or for each species, and then one for T. */
lockstep_code lockstep_options_set_atol(lockstep_options* options, const double* atol, int count);
/* A reactor's volume trace, which is copied. */
lockstep_code lockstep_options_set_volume(lockstep_options* options, const double* times,
                                          const double* volumes, int count);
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

lockstep_code lockstep_model_load(const char* file, lockstep_model** model);
lockstep_code lockstep_model_from_yaml(const char* text, lockstep_model** model);
/* A new model, whose states are followed by their derivatives by each name of a list such as
 * "k1,k2,A". A state's name means its initial value. */
lockstep_code lockstep_model_with_sensitivities(const lockstep_model* model, const char* names,
                                                lockstep_model** result);
/* Solvers made from the model stay valid. */
void lockstep_model_free(lockstep_model* model);
int lockstep_model_state_count(const lockstep_model* model);
int lockstep_model_parameter_count(const lockstep_model* model);
int lockstep_model_event_count(const lockstep_model* model);
/* Each is numbered from 0, in the order of the file. NULL if there is no such one. */
const char* lockstep_model_state_name(const lockstep_model* model, int state);
const char* lockstep_model_parameter_name(const lockstep_model* model, int parameter);
const char* lockstep_model_event_name(const lockstep_model* model, int event);
lockstep_code lockstep_model_default_parameters(const lockstep_model* model, double* parameters);
/* The state that goes with these parameters or, for NULL, with the defaults. */
lockstep_code lockstep_model_initial_state(const lockstep_model* model, const double* parameters,
                                           double* state);

/* `options` may be NULL for the defaults. A solver serves one thread at a time. */
lockstep_code lockstep_solver_create(const lockstep_model* model, const lockstep_options* options,
                                     lockstep_solver** solver);
void lockstep_solver_free(lockstep_solver* solver);
/* As for a reactor. A system stride of 0 gives every system the same parameters. */
lockstep_code lockstep_solver_bind(lockstep_solver* solver, int array, void* data, int type,
                                   int64_t system_stride, int64_t component_stride);
lockstep_code lockstep_solver_bind_outcomes(lockstep_solver* solver, lockstep_outcome* outcomes);
/* They must ascend, and are copied. LOCKSTEP_SAVED gets each system's state at each of them. */
lockstep_code lockstep_solver_set_save_times(lockstep_solver* solver, const double* times,
                                             int count);
/* How many records of (t, the event's number, the state) LOCKSTEP_EVENTS has room for, in each
 * system. At first it is "max-events". */
lockstep_code lockstep_solver_set_event_capacity(lockstep_solver* solver, int capacity);
lockstep_code lockstep_solver_advance(lockstep_solver* solver, int64_t systems, double t_start,
                                      double t_end);

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*) */
#endif
