#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lockstep/method.hpp"

namespace lockstep {

enum class Backend { automatic, cpu, cuda };
/// Who factors the stage matrices on a GPU.
enum class Lu { automatic, fused, cublas, cusolver };
/// `mixed` is for chemistry: doubles in and out, and floats wherever they do no harm.
enum class Precision { f64, f32, mixed };
/// `automatic` is PI for explicit methods and Gustafsson's for the others.
enum class Controller { automatic, i, pi, pid, gustafsson };
enum class Iteration { newton, fixed_point };
/// Whether a model is compiled for the CPU, or interpreted. Its results are the same to the bit.
enum class Compile { automatic, always, never };

/// Something that a solver has to say at once, and that belongs to no one system.
struct Notice {
  bool is_warning;  ///< Else it only explains a wait.
  std::string text;
};

/// How to integrate. Fixed for the life of a solver.
struct Options {
  std::string method{};  ///< As for find_method. Empty selects the default.
  double rtol = 1e-6;
  double atol = 1e-12;
  /// If not empty, one for each component in place of `atol`; for chemistry, each species and then
  /// T. Infinity leaves a component out of the error norm.
  std::vector<double> component_atol{};

  double fixed_step = 0;  ///< 0 selects adaptive steps.
  double first_step = 0;  ///< 0 lets each system choose.
  double min_step = 0;
  double max_step = std::numeric_limits<double>::infinity();
  int max_steps = 100'000;  ///< Accepted steps, for each system.
  int max_events = 1000;    ///< For each system; see events_may_spread.
  Controller controller = Controller::automatic;
  /// The share of a functor's or model's stable step that a step may take.
  double stable_fraction = 0.5;
  /// Use LStableDirk4 for a step in which the method would evaluate f before the start.
  bool safe_start = true;

  Iteration iteration = Iteration::newton;
  double relaxation = 1;   ///< Of fixed-point iteration, in (0, 1].
  int max_iterations = 0;  ///< For each stage. 0 selects a limit that suits the iteration.
  /// A user's own tableau, in place of `method`.
  std::optional<Method> tableau{};

  /// Of the state. Double if not set; a functor's solver has it as a template argument.
  std::optional<Precision> precision{};
  Backend backend = Backend::automatic;
  int threads = 0;   ///< 0 takes OpenMP's default.
  bool simd = true;  ///< False runs a mechanism or a model one system at a time, for comparison.
  Lu lu = Lu::automatic;
  static constexpr int all_devices = -2;
  int device = -1;  ///< -1 takes the current device; `all_devices` shares host arrays among all.
  void* stream = nullptr;  ///< A cudaStream_t of the caller's. Null gives the solver its own.
  std::size_t max_workspace = 0;  ///< Bytes of device memory. 0 allows most of what is free.
  /// The GPU threads that share each system: 1, or a power of two from 4 to 128. 0 goes by its
  /// size.
  int team = 0;
  /// Compare a few systems of the first call with the CPU's results before trusting a GPU.
  bool gpu_check = true;
  /// How many systems the solver will advance in all, if that is known. With too few to repay
  /// starting a GPU, the automatic back end is the CPU.
  double expected_systems = 0;
  /// If it is not set, each notice goes to standard error, once in a process.
  std::function<void(const Notice&)> notify{};
  /// `automatic` compiles a model when that would save more time than it takes.
  Compile compile = Compile::automatic;
  /// While max_events is at its default, it bounds only events that crowd together, and max_steps
  /// bounds the rest. False, or setting max-events by name, makes it bound them all.
  bool events_may_spread = true;

  /// Sets an option from text, by its name on the command line without the dashes: `rtol`,
  /// `max-steps`, `backend` and so on. Throws InputError for an unknown name or a bad value.
  void set(std::string_view name, std::string_view value);
};

}  // namespace lockstep
