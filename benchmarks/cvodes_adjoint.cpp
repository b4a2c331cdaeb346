// CVODES' adjoint on the community of adjoints.py, with every derivative written by hand.
#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunnonlinsol/sunnonlinsol_fixedpoint.h>

#include <algorithm>
#include <cmath>

#include "solvers.hpp"

namespace {

/// The growth rates come first among the parameters, and then the matrix, by rows.
constexpr int species = 12, coefficients = species * (1 + species);

double growth(const double* y, const double* p, int i) {
  double sum = p[i];
  for (int j = 0; j < species; ++j) sum -= p[species * (1 + i) + j] * y[j];
  return sum;
}

int community(double /*t*/, N_Vector state, N_Vector f, void* p) {
  const double* y = NV_DATA_S(state);
  for (int i = 0; i < species; ++i) NV_Ith_S(f, i) = y[i] * growth(y, static_cast<double*>(p), i);
  return 0;
}

template <class Set>
int set_jacobian(const double* y, const double* p, Set set) {
  for (int i = 0; i < species; ++i) {
    for (int j = 0; j < species; ++j)
      set(i, j, (i == j ? growth(y, p, i) : 0) - y[i] * p[species * (1 + i) + j]);
  }
  return 0;
}

int forward_jacobian(double /*t*/, N_Vector y, N_Vector /*f*/, SUNMatrix out, void* p,
                     N_Vector /*a*/, N_Vector /*b*/, N_Vector /*c*/) {
  return set_jacobian(NV_DATA_S(y), static_cast<double*>(p),
                      [out](int i, int j, double value) { SM_ELEMENT_D(out, i, j) = value; });
}

int backward_jacobian(double /*t*/, N_Vector y, N_Vector /*lambda*/, N_Vector /*f*/, SUNMatrix out,
                      void* p, N_Vector /*a*/, N_Vector /*b*/, N_Vector /*c*/) {
  return set_jacobian(NV_DATA_S(y), static_cast<double*>(p),
                      [out](int i, int j, double value) { SM_ELEMENT_D(out, j, i) = -value; });
}

int backward(double /*t*/, N_Vector state, N_Vector adjoint, N_Vector out, void* given) {
  const double *y = NV_DATA_S(state), *lambda = NV_DATA_S(adjoint),
               *p = static_cast<double*>(given);
  double* f = NV_DATA_S(out);
  for (int i = 0; i < species; ++i) f[i] = -lambda[i] * growth(y, p, i);
  for (int i = 0; i < species; ++i) {
    for (int j = 0; j < species; ++j) f[j] += lambda[i] * y[i] * p[species * (1 + i) + j];
  }
  return 0;
}

int integrands(double /*t*/, N_Vector state, N_Vector adjoint, N_Vector out, void* /*p*/) {
  const double *y = NV_DATA_S(state), *lambda = NV_DATA_S(adjoint);
  double* f = NV_DATA_S(out);
  for (int i = 0; i < species; ++i) {
    f[i] = -lambda[i] * y[i];
    for (int j = 0; j < species; ++j) f[species * (1 + i) + j] = lambda[i] * y[i] * y[j];
  }
  return 0;
}

}  // namespace

/// A row of the work's states is the first state, and then gets the gradient of the sum of all
/// states at `saves` even times. Without `stiff`, the method is Adams' with fixed-point iteration.
extern "C" __attribute__((visibility("default"))) double run_cvodes_adjoint(const Work* work,
                                                                            int saves, int stiff) {
  SUNContext context = nullptr;
  SUNContext_Create(nullptr, &context);
  N_Vector y = N_VNew_Serial(species, context), lambda = N_VClone(y),
           q = N_VNew_Serial(coefficients, context);
  for (N_Vector each : {y, lambda, q}) N_VConst(1, each);
  const int method = stiff != 0 ? CV_BDF : CV_ADAMS;
  double p[coefficients], reached = 0;
  int which = -1, checkpoints = 0;
  SUNMatrix matrices[2];
  SUNLinearSolver linear[2];
  SUNNonlinearSolver iterations[2];
  for (const int k : {0, 1}) {
    matrices[k] = SUNDenseMatrix(species, species, context);
    linear[k] = SUNLinSol_Dense(y, matrices[k], context);
    iterations[k] = SUNNonlinSol_FixedPoint(y, 0, context);
  }
  void* memory = CVodeCreate(method, context);
  CVodeInit(memory, community, 0, y);
  CVodeSetUserData(memory, p);
  CVodeSetMaxNumSteps(memory, 1'000'000);
  CVodeSStolerances(memory, work->rtol, work->atol);
  if (stiff != 0) {
    CVodeSetLinearSolver(memory, linear[0], matrices[0]);
    CVodeSetJacFn(memory, forward_jacobian);
  } else {
    CVodeSetNonlinearSolver(memory, iterations[0]);
  }
  CVodeAdjInit(memory, 10'000, CV_HERMITE);
  const auto begin_backward = [&] {
    CVodeCreateB(memory, method, &which);
    CVodeInitB(memory, which, backward, work->duration, lambda);
    CVodeSetUserDataB(memory, which, p);
    CVodeSetMaxNumStepsB(memory, which, 1'000'000);
    CVodeSStolerancesB(memory, which, work->rtol, work->rtol);
    CVodeQuadInitB(memory, which, integrands, q);
    if (stiff != 0) {
      CVodeSetLinearSolverB(memory, which, linear[1], matrices[1]);
      CVodeSetJacFnB(memory, which, backward_jacobian);
    } else {
      CVodeSetNonlinearSolverB(memory, which, iterations[1]);
    }
  };
  bool failed = false;
  const double seconds = seconds_of([&] {
    for (std::int64_t i = 0; i < work->count; ++i) {
      double* row = work->states + i * work->state_count;
      std::copy_n(work->parameters + i * coefficients, coefficients, p);
      std::copy_n(row, species, NV_DATA_S(y));
      CVodeReInit(memory, 0, y);
      CVodeAdjReInit(memory);
      failed = CVodeF(memory, work->duration, y, &reached, CV_NORMAL, &checkpoints) < 0 || failed;
      N_VConst(0, lambda);
      N_VConst(0, q);
      if (which < 0) begin_backward();
      for (int k = saves; k > 0; --k) {
        N_VAddConst(lambda, 1, lambda);
        CVodeReInitB(memory, which, work->duration * k / saves, lambda);
        CVodeQuadReInitB(memory, which, q);
        failed = CVodeB(memory, work->duration * (k - 1) / saves, CV_NORMAL) < 0 || failed;
        CVodeGetB(memory, which, &reached, lambda);
        CVodeGetQuadB(memory, which, &reached, q);
      }
      std::copy_n(NV_DATA_S(q), coefficients, row);
    }
  });
  CVodeFree(&memory);
  for (const int k : {0, 1}) {
    SUNNonlinSolFree(iterations[k]);
    SUNLinSolFree(linear[k]);
    SUNMatDestroy(matrices[k]);
  }
  for (N_Vector each : {y, lambda, q}) N_VDestroy(each);
  SUNContext_Free(&context);
  return failed ? NAN : seconds;
}
