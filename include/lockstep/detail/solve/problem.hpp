// A system with its type erased, so that the drivers' host code is compiled once.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "lockstep/detail/solve/host_driver.hpp"
#include "lockstep/options.hpp"

namespace lockstep::detail {

class Engine;

/// Storage for any ordinary type. nvcc 13.0 crashes on a vector of std::max_align_t.
struct alignas(16) Block {
  char bytes[16];
};

/// Keeps constant tables where a back end's kernels can read them.
class TableStore {
 public:
  virtual ~TableStore() = default;
  template <class T>
  const T* place(const std::vector<T>& table) {
    return static_cast<const T*>(place_bytes(table.data(), table.size() * sizeof(T)));
  }

 protected:
  virtual const void* place_bytes(const void* data, std::size_t bytes) = 0;
};

struct Entry {
  int row, column;
  auto operator<=>(const Entry&) const = default;
};

/// The symbolic factorisation of a pattern.
struct SparseAnalysis;

/// A cudaKernel_t.
using GpuKernel = void*;

/// How the matrix is stored, and who works on it.
struct Binding {
  int entries = 0;
  std::function<int(Entry)> position;
  const int* positions = nullptr;  ///< Of each entry of the problem's pattern, in the store.
  int team = 1;                    ///< With several threads, the last entry stays zero.
};

/// A system object as the bytes that a kernel takes.
struct SystemImage {
  std::vector<Block> storage;
  Shape shape{};

  SystemImage() = default;

  template <class System>
  explicit SystemImage(const System& system)
      : SystemImage(&system, sizeof system, system.shape()) {}
  SystemImage(const void* bytes, std::size_t size, Shape shape)
      : storage(size / sizeof(Block) + 1), shape(shape) {
    std::memcpy(storage.data(), bytes, size);
  }
};

struct Problem {
  Precision precision = Precision::f64;
  int size = 0, parameters = 0;
  bool in_registers = false;
  bool is_precompiled = false;  ///< Its GPU kernels are part of the library.
  bool saves = true;            ///< Whether a job can have save times.
  bool split_calls = false;     ///< Its system has that feature.
  bool shortcuts = false;       ///< It also tries them, unless a method is named.
  /// The Jacobian's pattern; empty if it is dense.
  std::vector<Entry> pattern;
  /// Set if the system writes its Jacobian for one factorisation only.
  std::shared_ptr<const SparseAnalysis> analysis;
  /// Replaces the tolerances of the options, if not empty.
  std::vector<double> atol;
  /// What each component must stay above, if the system has floors.
  std::vector<double> floors;
  std::vector<unsigned> kinds;  ///< The StateKind of each state, if any is known.
  double least_trace = 0;       ///< See Plan.
  /// If set, it writes the entries of the mass matrix that are not zero, row after row.
  std::function<void(double*)> write_mass;
  double knots = 0;  ///< The points of its series, each of which allows some more steps.

  /// See tangents.hpp. The size, and the rows of the pattern, include them.
  int tangents = 0;
  /// The entries of the Jacobian in their rows.
  std::vector<Entry> tangent_entries;
  Watch watch;

  int base_size() const { return size / (1 + tangents); }

  /// The threads that share a system on a GPU unless the options say; 0 if they cannot.
  int usual_team = 0;

  std::function<SystemImage(TableStore&, const Binding&)> bind;
  std::function<HostKernel(Family)> host_kernel;
  /// Each is empty if the system was not compiled that way.
  std::function<HostKernel(Family)> scalar_kernel;
  std::function<GpuKernel(Family, GpuForm)> gpu_kernel;

  /// In mixed precision: the same in double, for the systems that are given back.
  std::shared_ptr<const Problem> in_doubles;

  /// If set, this makes the engine for the host, and may use make_kernel_engine.
  std::function<std::unique_ptr<Engine>(Problem, const Options&)> host_engine;

  /// Work on each system that takes no steps, such as finding a cell's temperature.
  struct Routine {
    HostFunction* on_host = nullptr;
    std::function<GpuKernel()> gpu_kernel;
  } routine;
};

/// A functor's kernels are compiled into the user's program, and share these structures with the
/// library. Raise the first number whenever their meaning changes but not their sizes.
inline constexpr std::uint64_t kernel_interface = [] {
  std::uint64_t hash = 9;
  for (const std::size_t size :
       {sizeof(Plan), sizeof(Job), sizeof(Problem), sizeof(Options), sizeof(HostQueue),
        sizeof(Control<double>), std::size_t(Core::count), std::size_t(Aux::count),
        std::size_t(ByEvent::count)})
    hash = hash * 1'000'003 + size;
  return hash;
}();

/// Beyond this size a model's Jacobian may be factored as a sparse matrix.
inline constexpr int most_without_pattern = 10;

/// Those of a pattern's entries that lie in the rows of the problem's tangents.
std::vector<Entry> tangent_entries_of(std::vector<Entry> pattern, const Problem& problem);

/// The team for a functor of this size; docs/gpu.md has the counts behind it.
inline int functor_team(int states) {
  return states <= 12 ? 4 : states <= 24 ? 8 : states <= 64 ? 16 : 1;
}

enum class InstructionSet { baseline, avx2, avx512 };
/// The widest that the processor has, unless the environment variable LOCKSTEP_ISA names less.
InstructionSet instruction_set();

}  // namespace lockstep::detail
