/* A premixed hydrogen-air flame in one dimension, coupled by spectral deferred corrections (Nonaka,
 * Bell, Day, Gilet, Almgren and Minion, 2012). It prints the flame's speed.
 *
 * Each cell holds the same mass and moves with the gas, so there is no advection. With a Lewis
 * number of 1, every mass fraction and the enthalpy diffuse alike. Each correction solves for the
 * diffusion with the last reaction rates, and then reacts with that diffusion as a source. */
#include <lockstep/lockstep.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { cells = 500, species = 9, steps = 500, corrections = 2 };
enum { enthalpy = species, fields }; /* A cell's mass fractions, and then its enthalpy. */
static const double cell_mass = 2e-6 /* kg/m^2 */, dt = 1e-6;

typedef struct {
  double T[cells], density[cells], cp[cells], value[cells][fields];
} State;

static State now, start;
static double source[cells][fields], production[cells][fields];

static void check(lockstep_code code) {
  if (code == LOCKSTEP_SUCCESS) return;
  printf("error: %s\n", lockstep_last_error());
  exit(EXIT_FAILURE);
}

/* rho^2 D dt / dm^2 on the face to the left of a cell. The ends are closed. */
static double coupling(const State* state, int face) {
  if (face == 0 || face == cells) return 0;
  double sum = 0;
  for (int i = face - 1; i <= face; ++i) {
    const double conductivity = 0.003 * sqrt(state->T[i]);
    sum += state->density[i] * conductivity / state->cp[i];
  }
  return sum / 2 * dt / (cell_mass * cell_mass);
}

/* What diffusion would change in dt, at the rate that it has in this state. */
static void diffuse(const State* state, double change[cells][fields]) {
  for (int k = 0; k < fields; ++k) change[0][k] = 0;
  for (int i = 1; i < cells; ++i) {
    const double left = coupling(state, i);
    for (int k = 0; k < fields; ++k) {
      change[i][k] = left * (state->value[i - 1][k] - state->value[i][k]);
      change[i - 1][k] -= change[i][k];
    }
  }
}

/* Implicit Euler, by the Thomas algorithm, with a correction towards the trapezoidal rule. */
static void find_sources(void) {
  static double early[cells][fields], late[cells][fields], x[cells][fields], upper[cells];
  diffuse(&start, early);
  diffuse(&now, late);
  for (int i = 0; i < cells; ++i) {
    const double left = coupling(&now, i), right = coupling(&now, i + 1);
    const double pivot = 1 + left + right - (i > 0 ? left * upper[i - 1] : 0);
    upper[i] = right / pivot;
    for (int k = 0; k < fields; ++k) {
      const double known = start.value[i][k] + (early[i][k] - late[i][k]) / 2 +
                           dt * production[i][k] / start.density[i];
      x[i][k] = (known + (i > 0 ? left * x[i - 1][k] : 0)) / pivot;
    }
  }
  for (int i = cells - 1; i >= 0; --i) {
    for (int k = 0; k < fields; ++k) {
      if (i + 1 < cells) x[i][k] += upper[i] * x[i + 1][k];
      source[i][k] = (x[i][k] - start.value[i][k]) / dt - production[i][k] / start.density[i];
    }
  }
}

/* The mass behind the place where the gas is at 1000 K. */
static double burnt_mass(void) {
  int i = 1;
  while (i + 1 < cells && now.T[i] > 1000) ++i;
  return cell_mass * (i - (1000 - now.T[i]) / (now.T[i - 1] - now.T[i]));
}

static void bind(lockstep_reactor* reactor, int array, double* data, int stride) {
  check(lockstep_reactor_bind(reactor, array, data, LOCKSTEP_DOUBLE, stride, 1));
}

int main(void) {
  lockstep_mechanism* mechanism = NULL;
  lockstep_options* options = NULL;
  lockstep_reactor* reactor = NULL;
  check(lockstep_mechanism_hydrogen(&mechanism));
  check(lockstep_options_create(&options));
  /* A lagged source can push a trace below zero. The next correction brings it back. */
  check(lockstep_options_set(options, "negative-limit", "1e-3"));
  check(lockstep_reactor_create(mechanism, options, &reactor));

  double pressure[cells], step[cells] = {0};
  for (int i = 0; i < cells; ++i) {
    pressure[i] = 101325;
    now.T[i] = 300 + 700 * (1 - tanh((i - 30) / 8.0)); /* A hot spot lights it. */
    check(lockstep_mechanism_premixed(mechanism, "H2", "O2:1,N2:3.76", 1, now.value[i]));
  }
  bind(reactor, LOCKSTEP_PRESSURE, pressure, 1);
  bind(reactor, LOCKSTEP_STEP, step, 1);
  bind(reactor, LOCKSTEP_TEMPERATURE, now.T, 1);
  bind(reactor, LOCKSTEP_DENSITY, now.density, 1);
  bind(reactor, LOCKSTEP_HEAT_CAPACITY, now.cp, 1);
  bind(reactor, LOCKSTEP_MASS_FRACTIONS, now.value[0], fields);
  bind(reactor, LOCKSTEP_ENTHALPY, &now.value[0][enthalpy], fields);
  bind(reactor, LOCKSTEP_SPECIES_SOURCE, source[0], fields);
  bind(reactor, LOCKSTEP_ENERGY_SOURCE, &source[0][enthalpy], fields);
  bind(reactor, LOCKSTEP_PRODUCTION, production[0], fields);
  check(lockstep_reactor_advance(reactor, cells, 0)); /* The first properties and rates. */

  double halfway = 0;
  for (int n = 0; n < steps; ++n) {
    if (2 * n == steps) halfway = burnt_mass();
    start = now;
    for (int pass = 0; pass <= corrections; ++pass) {
      find_sources();
      now = start;
      check(lockstep_reactor_advance(reactor, cells, dt));
    }
  }
  printf("%.3f m/s\n", (burnt_mass() - halfway) / (steps * dt / 2) / now.density[cells - 1]);

  lockstep_reactor_free(reactor);
  lockstep_options_free(options);
  lockstep_mechanism_free(mechanism);
  return EXIT_SUCCESS;
}
