// CVODE and ARKODE. All their objects are reused from system to system.
#include <arkode/arkode_arkstep.h>
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>
#include <sunlinsol/sunlinsol_lapackdense.h>

#include <algorithm>
#include <cmath>

#include "peer_equations.hpp"

using lockstep::Index;

namespace {

constexpr long max_steps = 1'000'000;

/// One workload's equations and SUNDIALS' vectors, matrix and linear solver for them.
class Peer {
 public:
  Peer(const Work& work, std::string_view linear, const Generated* generated = nullptr)
      : work_(work), equations_(peer_equations(work, generated)), sparse_(linear == "klu") {
    const int n = int(equations_->atol.size());
    starts_.resize(n + 1);
    for (const auto& [row, column] : equations_->pattern) {
      rows_.push_back(row);
      starts_[column + 1] = int(rows_.size());
    }
    SUNContext_Create(nullptr, &context);
    y = N_VNew_Serial(n, context);
    atol = N_VClone(y);
    std::ranges::copy(equations_->atol, NV_DATA_S(atol));
    matrix = sparse_ ? SUNSparseMatrix(n, n, int(rows_.size()), CSC_MAT, context)
                     : SUNDenseMatrix(n, n, context);
    solver = sparse_              ? SUNLinSol_KLU(y, matrix, context)
             : linear == "lapack" ? SUNLinSol_LapackDense(y, matrix, context)
                                  : SUNLinSol_Dense(y, matrix, context);
    if (sparse_)
      SUNLinSol_KLUSetOrdering(solver, 0);  // AMD, which suits a nearly symmetric pattern.
    equations_->load(work.states, work.parameters, NV_DATA_S(y));
  }
  Peer(const Peer&) = delete;
  Peer& operator=(const Peer&) = delete;
  ~Peer() {
    SUNLinSolFree(solver);
    SUNMatDestroy(matrix);
    N_VDestroy(y);
    N_VDestroy(atol);
    SUNContext_Free(&context);
  }

  static int rhs(double t, N_Vector y, N_Vector f, void* data) {
    static_cast<Peer*>(data)->equations_->rhs(t, NV_DATA_S(y), NV_DATA_S(f));
    return 0;
  }

  static int jacobian(double t, N_Vector y, N_Vector /*f*/, SUNMatrix out, void* data,
                      N_Vector /*a*/, N_Vector /*b*/, N_Vector /*c*/) {
    const Peer& self = *static_cast<Peer*>(data);
    PeerEquations& equations = *self.equations_;
    const double* values = equations.jacobian(t, NV_DATA_S(y));
    if (self.sparse_) {
      std::ranges::copy(self.starts_, SM_INDEXPTRS_S(out));
      std::ranges::copy(self.rows_, SM_INDEXVALS_S(out));
    }
    for (std::size_t e = 0; e < self.rows_.size(); ++e) {
      const auto [row, column] = equations.pattern[e];
      (self.sparse_ ? SM_DATA_S(out)[e] : SM_ELEMENT_D(out, row, column)) =
          values[equations.places[e]];
    }
    return 0;
  }

  /// `advance(system)` integrates `y` and returns SUNDIALS' flag. Only the last call is timed.
  template <class Advance>
  double run(int calls, Advance advance) {
    bool failed = false;
    double seconds = 0;
    for (int call = 1; call <= calls; ++call) {
      seconds = seconds_of([&] {
        for (Index i = 0; i < work_.count; ++i) {
          double* row = work_.states + i * work_.state_count;
          equations_->load(row, work_.parameters + i * work_.parameter_count, NV_DATA_S(y));
          failed = advance(i) < 0 || failed;
          if (call == calls) equations_->store(NV_DATA_S(y), row);
        }
      });
    }
    return failed ? NAN : seconds;
  }

  SUNContext context = nullptr;
  N_Vector y, atol;
  SUNMatrix matrix;
  SUNLinearSolver solver;

 private:
  const Work& work_;
  std::unique_ptr<PeerEquations> equations_;
  bool sparse_;
  std::vector<int> starts_, rows_;
};

}  // namespace

double run_cvode(const Work* work, const char* linear, int keeps_step, const Generated* generated) {
  Peer peer(*work, linear, generated);
  void* memory = CVodeCreate(CV_BDF, peer.context);
  CVodeInit(memory, Peer::rhs, 0, peer.y);
  CVodeSetUserData(memory, &peer);
  CVodeSVtolerances(memory, work->rtol, peer.atol);
  CVodeSetMaxNumSteps(memory, max_steps);
  CVodeSetLinearSolver(memory, peer.solver, peer.matrix);
  CVodeSetJacFn(memory, Peer::jacobian);
  std::vector<double> steps(work->count);
  const double seconds = peer.run(keeps_step != 0 ? 4 : 1, [&](Index system) {
    double reached = 0;
    CVodeReInit(memory, 0, peer.y);
    if (keeps_step != 0) {
      CVodeSetInitStep(memory, steps[system]);
      const int flag = CVode(memory, work->duration, peer.y, &reached, CV_ONE_STEP);
      if (flag < 0) return flag;
      steps[system] = std::min(2 * reached, work->duration);
    }
    return CVode(memory, work->duration, peer.y, &reached, CV_NORMAL);
  });
  CVodeFree(&memory);
  return seconds;
}

double run_arkode(const Work* work, const char* linear, const char* table, int predictor) {
  Peer peer(*work, linear);
  void* memory = ARKStepCreate(nullptr, Peer::rhs, 0, peer.y, peer.context);
  ARKStepSetUserData(memory, &peer);
  const int found = ARKStepSetTableName(memory, table, "ARKODE_ERK_NONE");
  ARKStepSVtolerances(memory, work->rtol, peer.atol);
  ARKStepSetMaxNumSteps(memory, max_steps);
  ARKStepSetMaxErrTestFails(memory, 50);
  ARKStepSetPredictorMethod(memory, predictor);
  ARKStepSetDeduceImplicitRhs(memory, SUNTRUE);
  ARKStepSetLinearSolver(memory, peer.solver, peer.matrix);
  ARKStepSetJacFn(memory, Peer::jacobian);
  const double seconds = peer.run(1, [&](Index /*system*/) {
    double reached = 0;
    ARKStepReInit(memory, nullptr, Peer::rhs, 0, peer.y);
    // Its interpolant is of lower order than its steps.
    ARKStepSetStopTime(memory, work->duration);
    return ARKStepEvolve(memory, work->duration, peer.y, &reached, ARK_NORMAL);
  });
  ARKStepFree(&memory);
  return found == ARK_SUCCESS ? seconds : NAN;
}
