// An engine runs jobs of one problem on one back end.
#pragma once

#include <memory>

#include "lockstep/detail/solve/problem.hpp"
#include "lockstep/error.hpp"
#include "lockstep/report.hpp"
#include "lockstep/view.hpp"
#include "solve/precision.hpp"
#include "solve/reports.hpp"

namespace lockstep::detail {

/// A problem and options, checked and made ready for kernels, with the tables placed in `store`.
struct Setup {
  Setup(const Problem& problem, const Options& options, TableStore& store, bool on_gpu = false);

  Layout layout() const {
    return layout_of(system.shape, family, entries, plan, plan.team.width == 1);
  }

  Plan plan{};
  Family family;
  int entries;        ///< Of the matrix that each lane holds.
  Lu lu = Lu::fused;  ///< On a GPU.
  std::string method;
  SystemImage system;
};

/// Of the method that the options choose.
Family family_of(const Options& options);

/// Whether floats can meet the tolerance, and the method has a factorisation of our own to put them
/// in.
bool suits_mixed(const Options& options);

/// Whether a call takes steps, or runs the problem's routine.
enum class Request { steps, routine };

class Engine {
 public:
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  virtual Report run(Request request, const Job& job, const Progress& progress) = 0;
  /// `job` has the fields of a typical call; only their shapes are used.
  virtual std::size_t workspace_bytes(const Job& job) const = 0;
  virtual bool on_device(const Job& /*job*/) const { return false; }

  SolverInfo info;

 protected:
  Engine() = default;
};

class DeviceEngine : public Engine {
 public:
  /// Takes the memory that the job will need.
  virtual void reserve(Request request, const Job& job) = 0;
  /// Copies a system, wherever it is, to a job in host memory.
  virtual void fetch_row(const Job& to, Index to_system, const Job& from, Index system) = 0;
};

/// Chooses the back end.
std::unique_ptr<Engine> make_engine(Problem problem, const Options& options);
std::unique_ptr<Engine> make_host_engine(Problem problem, const Options& options);
/// The same, straight from the problem's kernels.
std::unique_ptr<Engine> make_kernel_engine(Problem problem, const Options& options);

/// Defined in kernels/. The options name the device.
std::unique_ptr<DeviceEngine> make_gpu_engine(Problem problem, const Options& options);

/// Tables in host memory.
class HostStore final : public TableStore {
 protected:
  const void* place_bytes(const void* data, std::size_t bytes) override;

 private:
  std::vector<std::vector<Block>> tables_;
};

const char* name(InstructionSet set);
int default_threads();
/// OpenMP's threads do not survive a fork, and the child would wait for them for ever.
bool may_use_threads();

/// `of.template operator()<Set>()` for the last of the sets, which ascend, that this processor can
/// run.
template <InstructionSet... Built, class Of>
HostKernel widest_kernel(Of of) {
  std::optional<HostKernel> chosen;
  ((Built <= instruction_set() ? void(chosen = of.template operator()<Built>()) : void()), ...);
  if (chosen) return *chosen;
  throw BackendError(
      std::string("this copy was built with LOCKSTEP_THIS_CPU_ONLY, and has no kernels for ") +
      name(instruction_set()));
}

/// A rank's number among those on its node, and how many they are.
struct NodePlace {
  int rank = 0, size = 1;
};
/// Gives the rank a GPU of the node, and its share of the cores, unless the options say otherwise.
void share_node(Options& options, NodePlace place);

}  // namespace lockstep::detail
