/* A sweep of a model file from C. usage: model_c examples/robertson.yaml */
#include <lockstep/lockstep.h>
#include <stdio.h>
#include <stdlib.h>

enum { systems = 4 };

static void check(lockstep_code code) {
  if (code == LOCKSTEP_SUCCESS) return;
  printf("error: %s\n", lockstep_last_error());
  exit(EXIT_FAILURE);
}

int main(int argc, char** argv) {
  if (argc != 2) return EXIT_FAILURE;
  lockstep_model* model = NULL;
  lockstep_solver* solver = NULL;
  check(lockstep_model_load(argv[1], &model));
  check(lockstep_solver_create(model, NULL, &solver));

  double y[systems][3], k[systems][3];
  for (int i = 0; i < systems; ++i) {
    check(lockstep_model_default_parameters(model, k[i]));
    k[i][0] *= 1 + i;
    check(lockstep_model_initial_state(model, k[i], y[i]));
  }
  check(lockstep_solver_bind(solver, LOCKSTEP_STATES, y, LOCKSTEP_DOUBLE, 3, 1));
  check(lockstep_solver_bind(solver, LOCKSTEP_PARAMETERS, k, LOCKSTEP_DOUBLE, 3, 1));
  check(lockstep_solver_advance(solver, systems, 0, 40));
  for (int i = 0; i < systems; ++i) printf("%.7f\n", y[i][0]);

  lockstep_solver_free(solver);
  lockstep_model_free(model);
  return EXIT_SUCCESS;
}
