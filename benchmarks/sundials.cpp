// CVODE and ARKODE, with Lockstep's own scalar right-hand side and analytic Jacobian. All their
// objects are reused from system to system.
#include <arkode/arkode_arkstep.h>
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>
#include <sunlinsol/sunlinsol_lapackdense.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "chemistry/scalar_reactor.hpp"
#include "robertson.hpp"
#include "solvers.hpp"

using namespace lockstep;
using namespace lockstep::detail;

namespace {

constexpr long max_steps = 1'000'000;

/// One workload's equations and SUNDIALS' vectors, matrix and linear solver for them.
class Peer {
 public:
  Peer(const Work& work, std::string_view linear) : work_(work) {
    std::set<std::pair<int, int>> by_column;
    if (work.mechanism != nullptr) {
      static std::map<std::string, Mechanism> loaded;
      const Mechanism& mechanism =
          loaded.try_emplace(work.mechanism, work.mechanism, work.phase).first->second;
      reactor_.emplace(mechanism, work.constant_pressure != 0);
      weights_ = mechanism.molecular_weights();
      n_ = reactor_->size();
      for (const Entry& entry : MechanismAccess::data(mechanism)->table_data.pattern())
        by_column.emplace(entry.column, entry.row);
    }
    for (int k = 0; k < (reactor_ ? n_ : 9); ++k)
      by_column.insert(reactor_ ? std::pair(k, k) : std::pair(k / 3, k % 3));
    starts_.resize(n_ + 1);
    for (const auto& [column, row] : by_column) {
      rows_.push_back(row);
      places_.push_back(reactor_ ? reactor_->analysis().position({row, column}) : row * 3 + column);
      starts_[column + 1] = int(rows_.size());
    }
    scratch_.resize(n_);

    SUNContext_Create(nullptr, &context);
    y = N_VNew_Serial(n_, context);
    atol = N_VClone(y);
    N_VConst(work.atol, atol);
    for (std::size_t k = 0; k < weights_.size(); ++k) NV_DATA_S(atol)[k] /= weights_[k];
    // As in Lockstep, the total of the moles has no tolerance of its own.
    if (reactor_) NV_DATA_S(atol)[n_ - 1] = 1e30;
    sparse_ = linear == "klu";
    matrix = sparse_ ? SUNSparseMatrix(n_, n_, int(rows_.size()), CSC_MAT, context)
                     : SUNDenseMatrix(n_, n_, context);
    solver = sparse_              ? SUNLinSol_KLU(y, matrix, context)
             : linear == "lapack" ? SUNLinSol_LapackDense(y, matrix, context)
                                  : SUNLinSol_Dense(y, matrix, context);
    if (sparse_)
      SUNLinSol_KLUSetOrdering(solver, 0);  // AMD, which suits a nearly symmetric pattern.
    load(0);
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
    Peer& self = *static_cast<Peer*>(data);
    if (self.reactor_) self.reactor_->rhs(NV_DATA_S(y), NV_DATA_S(f));
    else Robertson{}(t, NV_DATA_S(y), self.parameters_, NV_DATA_S(f));
    return 0;
  }

  static int jacobian(double t, N_Vector y, N_Vector /*f*/, SUNMatrix out, void* data,
                      N_Vector /*a*/, N_Vector /*b*/, N_Vector /*c*/) {
    Peer& self = *static_cast<Peer*>(data);
    double small[9] = {};
    if (!self.reactor_) Robertson{}.jacobian(t, NV_DATA_S(y), self.parameters_, small);
    const double* values =
        self.reactor_ ? self.reactor_->jacobian(NV_DATA_S(y), self.scratch_.data()).data() : small;
    if (self.sparse_) {
      std::ranges::copy(self.starts_, SM_INDEXPTRS_S(out));
      std::ranges::copy(self.rows_, SM_INDEXVALS_S(out));
    }
    for (int column = 0; column < self.n_; ++column) {
      for (int e = self.starts_[column]; e < self.starts_[column + 1]; ++e)
        (self.sparse_ ? SM_DATA_S(out)[e] : SM_ELEMENT_D(out, self.rows_[e], column)) =
            values[self.places_[e]];
    }
    return 0;
  }

  /// `advance` integrates `y` and returns SUNDIALS' flag.
  template <class Advance>
  double run(Advance advance) {
    bool failed = false;
    const double seconds = seconds_of([&] {
      for (Index i = 0; i < work_.count; ++i) {
        load(i);
        failed = advance() < 0 || failed;
        store(i);
      }
    });
    return failed ? NAN : seconds;
  }

  SUNContext context = nullptr;
  N_Vector y, atol;
  SUNMatrix matrix;
  SUNLinearSolver solver;

 private:
  double* row(Index i) const { return work_.states + i * (reactor_ ? n_ - 1 : 3); }
  void load(Index i) {
    parameters_ = work_.parameters + i * (reactor_ ? 1 : 3);
    if (reactor_)
      std::ranges::copy(reactor_->start(row(i)[0], *parameters_, {row(i) + 1, weights_.size()}),
                        NV_DATA_S(y));
    else std::copy_n(row(i), 3, NV_DATA_S(y));
  }
  void store(Index i) const {
    const double* result = NV_DATA_S(y);
    if (reactor_) row(i)[0] = result[n_ - 2];
    else std::copy_n(result, 3, row(i));
    for (std::size_t k = 0; k < weights_.size(); ++k) row(i)[1 + k] = result[k] * weights_[k];
  }

  const Work& work_;
  std::optional<ScalarReactor> reactor_;
  int n_ = 3;
  bool sparse_;
  const double* parameters_ = nullptr;
  std::vector<double> weights_, scratch_;
  std::vector<int> starts_, rows_, places_;
};

}  // namespace

double run_cvode(const Work* work, const char* linear) {
  Peer peer(*work, linear);
  void* memory = CVodeCreate(CV_BDF, peer.context);
  CVodeInit(memory, Peer::rhs, 0, peer.y);
  CVodeSetUserData(memory, &peer);
  CVodeSVtolerances(memory, work->rtol, peer.atol);
  CVodeSetMaxNumSteps(memory, max_steps);
  CVodeSetLinearSolver(memory, peer.solver, peer.matrix);
  CVodeSetJacFn(memory, Peer::jacobian);
  const double seconds = peer.run([&] {
    double reached = 0;
    CVodeReInit(memory, 0, peer.y);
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
  const double seconds = peer.run([&] {
    double reached = 0;
    ARKStepReInit(memory, nullptr, Peer::rhs, 0, peer.y);
    // Its interpolant is of lower order than its steps.
    ARKStepSetStopTime(memory, work->duration);
    return ARKStepEvolve(memory, work->duration, peer.y, &reached, ARK_NORMAL);
  });
  ARKStepFree(&memory);
  return found == ARK_SUCCESS ? seconds : NAN;
}
