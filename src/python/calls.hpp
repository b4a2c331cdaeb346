// What the bindings share: arrays, options, and calls that release the GIL.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/set.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <chrono>
#include <mutex>
#include <optional>

#include "chemistry/reactor_access.hpp"
#include "solve/notices.hpp"
#include "study/tolerances.hpp"
#include "study/trajectories.hpp"
#include "support/input_file.hpp"
#include "support/text.hpp"

namespace lockstep::python {

namespace nb = nanobind;
using namespace detail;

/// The options as text, the tolerances by name and by position, and the stream.
using Settings = std::tuple<std::map<std::string, std::string>, std::vector<std::string>,
                            std::vector<double>, std::uintptr_t>;
/// The bytes of the files that something was read from, by their paths.
using Copies = std::map<std::string, nb::bytes>;
/// Of any shape, in host memory, without gaps.
using Values = nb::ndarray<double, nb::c_contig, nb::device::cpu>;
using ConstValues = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;
using Rows = nb::ndarray<const std::int64_t, nb::c_contig, nb::device::cpu>;
using Outcomes = nb::ndarray<std::uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

/// The arrays of one call, by name. They are used where they lie, and held until it ends.
class Arrays {
 public:
  Arrays(nb::dict given, const SolverInfo& info, std::uintptr_t stream)
      : given_(std::move(given)), gpu_(info.backend == "cuda"), stream_(stream) {}

  /// A row of `components` values for each system; without them, one value or a plain number.
  View read(const char* name, std::optional<Index> components = {}) {
    return view(name, components, false);
  }
  View write(const char* name, std::optional<Index> components = {}) {
    return view(name, components, true);
  }

 private:
  /// By DLPack's protocol, the producer makes the stream that it is given wait for its own work.
  nb::object exported(const nb::object& object) const {
    if (!nb::hasattr(object, "__dlpack_device__")) return object;
    const int device = nb::cast<int>(nb::int_(object.attr("__dlpack_device__")()[0]));
    if (device != nb::device::cuda::value && device != nb::device::cuda_managed::value)
      return object;
    constexpr std::uintptr_t default_stream = 1;
    return object.attr("__dlpack__")(nb::arg("stream") = stream_ != 0 ? stream_ : default_stream);
  }

  View view(const char* name, std::optional<Index> components, bool written) {
    if (!given_.contains(name) || given_[name].is_none()) return {};
    nb::object object = given_[name];
    if (!written && (nb::isinstance<nb::float_>(object) || nb::isinstance<nb::int_>(object)))
      return nb::cast<double>(object);
    object = exported(object);
    nb::ndarray<nb::ro> array;
    nb::ndarray<> writable;
    // A capsule can be taken only once.
    if (written ? nb::try_cast(object, writable, false) : nb::try_cast(object, array, false)) {
      if (written) array = nb::ndarray<nb::ro>(writable);
    } else {
      throw nb::type_error(fmt::format("{} must be a {}array, from NumPy or with DLPack", name,
                                       written ? "writable " : "")
                               .c_str());
    }
    if (array.ndim() != (components ? 2 : 1) ||
        (components && Index(array.shape(1)) != *components)) {
      refuse("{} must have the shape {}", name,
             components ? fmt::format("(n, {})", *components) : "(n,)");
    }
    const int device = array.device_type();
    const bool cuda =
        device == nb::device::cuda::value || device == nb::device::cuda_managed::value;
    if (device != nb::device::cpu::value && device != nb::device::cuda_host::value &&
        !(cuda && gpu_))
      refuse("{} is on a device that this solver does not run on", name);
    held_.push_back(array);
    const auto typed = [&]<class T>(T /*type*/) {
      return View::strided(static_cast<T*>(const_cast<void*>(array.data())), Index(array.shape(0)),
                           array.stride(0), components ? array.stride(1) : 1);
    };
    if (array.dtype() == nb::dtype<double>()) return typed(double{});
    if (array.dtype() == nb::dtype<float>()) return typed(float{});
    if (array.dtype() == nb::dtype<int>() && !written) return typed(int{});
    throw nb::type_error(
        fmt::format("{} must hold float64 or float32{}", name, written ? "" : " or int32").c_str());
  }

  nb::dict given_;
  bool gpu_;
  std::uintptr_t stream_;
  std::vector<nb::ndarray<nb::ro>> held_;
};

inline std::span<Outcome> as_outcomes(const Outcomes& bytes) {
  return {reinterpret_cast<Outcome*>(bytes.data()), bytes.size() / sizeof(Outcome)};
}

/// Runs without the GIL, and takes it now and then to look for Ctrl-C and to report progress.
template <class Run>
Report released(std::mutex& in_use, const nb::object& report, Run run) {
  using Clock = std::chrono::steady_clock;
  const Progress progress = [&report, last = Clock::now()](Index done) mutable {
    if (Clock::now() - last < std::chrono::milliseconds(50)) return true;
    last = Clock::now();
    const nb::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    if (!report.is_none()) report(done);
    return true;
  };
  const nb::gil_scoped_release release;
  const std::scoped_lock lock(in_use);
  return run(progress);
}

template <class Array>
auto values_of(const Array& array, std::size_t expected) {
  if (array.size() != expected)
    refuse("an array has {} values, where {} are needed", array.size(), expected);
  return std::span(array.data(), array.size());
}

/// Points of solutions: the times; some states, and each point's row among them; and the same for
/// parameters.
using PointArrays = std::tuple<ConstValues, ConstValues, Rows, ConstValues, Rows>;

/// Calls use(point, t, where its state begins, where its parameters begin).
template <class Use>
void for_each_point(const Model& model, const PointArrays& arrays, Use use) {
  const auto& [times, states, state_rows, parameters, parameter_rows] = arrays;
  const std::size_t n = model.states().size(), p = model.parameters().size();
  const std::span of_states = values_of(state_rows, times.size()),
                  of_parameters = values_of(parameter_rows, times.size());
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (of_states[i] < 0 || (of_states[i] + 1) * n > states.size() || of_parameters[i] < 0 ||
        (of_parameters[i] + 1) * p > parameters.size())
      refuse("a point has no row");
    use(i, times.data()[i], of_states[i] * n, of_parameters[i] * p);
  }
}

/// In the order of Runs.
using RunArrays =
    std::tuple<Values, ConstValues, ConstValues, ConstValues, ConstValues, Values, Outcomes>;

/// Each system has `n` states and `p` parameters.
inline Runs as_runs(const RunArrays& arrays, std::size_t n, std::size_t p) {
  const auto& [states, parameters, starts, ends, times, saved, bytes] = arrays;
  const std::span outcomes = as_outcomes(bytes);
  const std::size_t count = outcomes.size();
  return {values_of(states, count * n),
          values_of(parameters, count * p),
          values_of(starts, count),
          values_of(ends, count),
          values_of(times, times.size()),
          values_of(saved, count * times.size() * n),
          outcomes};
}

inline nb::ndarray<nb::numpy, double> to_numpy(std::vector<double> values) {
  auto* kept = new std::vector(std::move(values));
  const nb::capsule owner(
      kept, [](void* vector) noexcept { delete static_cast<std::vector<double>*>(vector); });
  return {kept->data(), {kept->size()}, owner};
}

inline Options make_options(const Settings& settings, std::span<const std::string> components,
                            ReactorOptions* reactor = nullptr) {
  const auto& [texts, named_atol, each_atol, stream] = settings;
  Options options{.component_atol = each_atol,
                  .stream = reinterpret_cast<void*>(stream)};  // NOLINT(performance-no-int-to-ptr)
  options.notify = [](const Notice& notice) {
    if (!notice.is_warning) return print_once(notice);
    const nb::gil_scoped_acquire gil;
    if (PyErr_WarnEx(PyExc_RuntimeWarning, notice.text.c_str(), 3) != 0) throw nb::python_error();
  };
  for (const auto& [name, value] : texts) {
    if (reactor == nullptr || !set_reactor_option(*reactor, name, value)) options.set(name, value);
  }
  set_tolerances(options, named_atol, components);
  return options;
}

/// What `read` gives, with the files that it opened. Those of `copies` stand in for the originals.
template <class Read>
auto with_copies(const Copies& copies, Read read) {
  InputScope scope("");
  scope.keeps_copies = true;
  scope.replays = !copies.empty();
  for (const auto& [path, bytes] : copies) scope.copies[path].assign(bytes.c_str(), bytes.size());
  auto result = read();
  Copies found;
  for (const auto& [path, bytes] : scope.copies)
    found.emplace(path, nb::bytes(bytes.data(), bytes.size()));
  return std::tuple(std::move(result), std::move(found));
}

void bind_gradients(nb::module_& m);
void bind_chemistry(nb::module_& m);
void bind_models(nb::module_& m);

}  // namespace lockstep::python
