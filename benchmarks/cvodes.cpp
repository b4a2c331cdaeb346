// CVODES on Robertson's problem, with its sensitivities to the three rates written by hand. It has
// all of CVODE's names, so it needs a library of its own.
#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>

#include <algorithm>
#include <cmath>

#include "robertson.hpp"
#include "solvers.hpp"

namespace {

constexpr int n = Robertson::states, p = Robertson::parameters;

int rhs(double t, N_Vector y, N_Vector f, void* rates) {
  Robertson{}(t, NV_DATA_S(y), static_cast<double*>(rates), NV_DATA_S(f));
  return 0;
}

int jacobian(double t, N_Vector y, N_Vector /*f*/, SUNMatrix out, void* rates, N_Vector /*a*/,
             N_Vector /*b*/, N_Vector /*c*/) {
  double j[n * n] = {};
  Robertson{}.jacobian(t, NV_DATA_S(y), static_cast<double*>(rates), j);
  for (int k = 0; k < n * n; ++k) SM_ELEMENT_D(out, k / n, k % n) = j[k];
  return 0;
}

int tangents(int /*count*/, double /*t*/, N_Vector state, N_Vector /*f*/, N_Vector* slopes,
             N_Vector* out, void* rates, N_Vector /*a*/, N_Vector /*b*/) {
  const double *y = NV_DATA_S(state), *k = static_cast<double*>(rates);
  const double by_decay[p] = {-y[0], 0, y[1] * y[2]}, by_pairing[p] = {0, y[1] * y[1], 0};
  for (int j = 0; j < p; ++j) {
    const double* s = NV_DATA_S(slopes[j]);
    double* f = NV_DATA_S(out[j]);
    f[0] = k[2] * (y[2] * s[1] + y[1] * s[2]) - k[0] * s[0] + by_decay[j];
    f[2] = 2 * k[1] * y[1] * s[1] + by_pairing[j];
    f[1] = -f[0] - f[2];
  }
  return 0;
}

}  // namespace

/// With `controlled`, the sensitivities count in the error test.
extern "C" __attribute__((visibility("default"))) double run_cvodes(const Work* work, int staggered,
                                                                    int controlled) {
  SUNContext context = nullptr;
  SUNContext_Create(nullptr, &context);
  N_Vector y = N_VNew_Serial(n, context);
  N_VConst(0, y);
  N_Vector* s = N_VCloneVectorArray(p, y);
  for (int j = 0; j < p; ++j) N_VConst(0, s[j]);
  SUNMatrix matrix = SUNDenseMatrix(n, n, context);
  SUNLinearSolver solver = SUNLinSol_Dense(y, matrix, context);
  const int corrector = staggered != 0 ? CV_STAGGERED : CV_SIMULTANEOUS;
  double rates[p];
  void* memory = CVodeCreate(CV_BDF, context);
  CVodeInit(memory, rhs, 0, y);
  CVodeSetUserData(memory, rates);
  CVodeSStolerances(memory, work->rtol, work->atol);
  CVodeSetMaxNumSteps(memory, 1'000'000);
  CVodeSetLinearSolver(memory, solver, matrix);
  CVodeSetJacFn(memory, jacobian);
  CVodeSensInit(memory, p, corrector, tangents, s);
  CVodeSensEEtolerances(memory);
  CVodeSetSensErrCon(memory, controlled);
  bool failed = false;
  const double seconds = seconds_of([&] {
    for (std::int64_t i = 0; i < work->count; ++i) {
      double *row = work->states + i * work->state_count, reached = 0;
      std::copy_n(work->parameters + i * p, p, rates);
      std::copy_n(row, n, NV_DATA_S(y));
      for (int j = 0; j < p; ++j) N_VConst(0, s[j]);
      CVodeReInit(memory, 0, y);
      CVodeSensReInit(memory, corrector, s);
      CVodeSetSensParams(memory, rates, rates, nullptr);
      failed = CVode(memory, work->duration, y, &reached, CV_NORMAL) < 0 || failed;
      CVodeGetSens(memory, &reached, s);
      std::copy_n(NV_DATA_S(y), n, row);
      for (std::ptrdiff_t j = 0; j < p; ++j) std::copy_n(NV_DATA_S(s[j]), n, row + (j + 1) * n);
    }
  });
  CVodeFree(&memory);
  SUNLinSolFree(solver);
  SUNMatDestroy(matrix);
  N_VDestroyVectorArray(s, p);
  N_VDestroy(y);
  SUNContext_Free(&context);
  return failed ? NAN : seconds;
}
