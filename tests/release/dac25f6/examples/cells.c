#include <lockstep/lockstep.h>
#include <stdio.h>
#include <stdlib.h>

enum { cells = 4, species = 9 };

static void check(lockstep_code code) {
  if (code == LOCKSTEP_SUCCESS) return;
  printf("error: %s\n", lockstep_last_error());
  exit(EXIT_FAILURE);
}

int main(void) {
  lockstep_mechanism* mechanism = NULL;
  lockstep_options* options = NULL;
  lockstep_reactor* reactor = NULL;
  check(lockstep_mechanism_hydrogen(&mechanism)); /* or lockstep_mechanism_load */
  check(lockstep_options_create(&options));
  check(lockstep_options_set(options, "rtol", "1e-8"));
  check(lockstep_reactor_create(mechanism, options, &reactor));

  double T[cells], P[cells], Y[cells][species];
  for (int i = 0; i < cells; ++i) {
    T[i] = 1000 + 100 * i;
    P[i] = 101325;
    check(lockstep_mechanism_premixed(mechanism, "H2", "O2:1,N2:3.76", 1, Y[i]));
  }
  check(lockstep_reactor_bind(reactor, LOCKSTEP_TEMPERATURE, T, LOCKSTEP_DOUBLE, 1, 1));
  check(lockstep_reactor_bind(reactor, LOCKSTEP_PRESSURE, P, LOCKSTEP_DOUBLE, 1, 1));
  check(lockstep_reactor_bind(reactor, LOCKSTEP_MASS_FRACTIONS, Y, LOCKSTEP_DOUBLE, species, 1));
  for (int step = 0; step < 100; ++step) check(lockstep_reactor_advance(reactor, cells, 1e-5));
  for (int i = 0; i < cells; ++i) printf("%.3f\n", T[i]);

  lockstep_reactor_free(reactor);
  lockstep_options_free(options);
  lockstep_mechanism_free(mechanism);
  return EXIT_SUCCESS;
}
