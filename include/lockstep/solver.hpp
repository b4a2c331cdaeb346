// Solvers for a user's own equations. docs/cpp.md describes functors.
#pragma once

#include <memory>
#include <span>

#include "lockstep/detail/solve/functor_problem.hpp"
#include "lockstep/error.hpp"
#include "lockstep/math.hpp"
#include "lockstep/options.hpp"
#include "lockstep/report.hpp"
#include "lockstep/view.hpp"

namespace lockstep {

namespace detail {
struct Resumption;
}

/// Where each system starts and ends, forward or backward: two numbers, or arrays.
struct TimeSpan {
  View start, end;
};

/// What else a call may read and write. The arrays are all on the host or all on the device,
/// except that the outcomes may always be on the host.
struct Extras {
  std::span<Outcome> outcomes{};
  /// Ascending, and always in host memory.
  std::span<const double> save_times{};
  /// For each system, the state at each save time. Times that it does not reach are left alone.
  View saved{};
  /// For each system, Options::max_events records of (t, the event's number, the state after it).
  View events{};
  /// For each system, the first step to try if positive; on return, the step to try next.
  View step{};
  /// For each system, the steps that it attempted. A GPU starts the costliest of the last call
  /// first.
  View cost{};
  Progress progress{};
  /// If positive, `events` has room for this many records of each system. Later events still fire,
  /// and count in the outcome.
  int event_capacity = 0;
};

/// What all solvers share. A solver owns its workspace and serves one call at a time; different
/// solvers may run at once.
class BasicSolver {
 public:
  BasicSolver(BasicSolver&&) noexcept;
  BasicSolver& operator=(BasicSolver&&) noexcept;
  ~BasicSolver();

  /// Advances every row of `states` in place. A system that fails keeps its last good state.
  Report advance(const View& states, const View& parameters, const TimeSpan& span,
                 const Extras& extras = {});

  const SolverInfo& info() const;
  /// The memory that a call with this many systems needs, on the host or the device.
  std::size_t workspace_bytes(Index systems) const;

 protected:
  /// `interface` is the kernel_interface of the headers that the problem was compiled with.
  BasicSolver(std::uint64_t interface, detail::Problem&& problem, const Options& options);

 private:
  friend struct SolverAccess;
  Report run(const View& states, const View& parameters, const TimeSpan& span, const Extras& extras,
             const detail::Resumption& resumption);

  /// What programs that were compiled before there was such a number call. It only refuses.
  BasicSolver(detail::Problem problem, const Options& options);

  int states_, parameters_, max_events_;
  std::unique_ptr<detail::Engine> engine_;
};

inline namespace LOCKSTEP_COMPILER_NAMESPACE {

/// A solver for a functor. It can use a GPU if the file that constructs it is compiled by nvcc.
template <class Functor, class Real = double>
class Solver : public BasicSolver {
 public:
  explicit Solver(const Functor& functor, const Options& options = {})
      : BasicSolver(detail::kernel_interface, detail::functor_problem<Functor, Real>(functor),
                    options) {}
};

}  // namespace LOCKSTEP_COMPILER_NAMESPACE
}  // namespace lockstep
