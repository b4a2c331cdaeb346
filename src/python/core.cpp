// The extension behind the Python package. It checks shapes and runs; the package does the rest.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <chrono>
#include <mutex>

#include "chemistry/reactor_access.hpp"
#include "lockstep/lockstep.hpp"
#include "model/data.hpp"

namespace nb = nanobind;
using namespace lockstep;
using detail::refuse;

namespace {

using Settings = std::map<std::string, std::string>;
using Outcomes = nb::ndarray<std::uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

/// The arrays of one call, by name. They are used where they lie, and held until it ends.
class Arrays {
 public:
  Arrays(nb::dict given, const SolverInfo& info)
      : given_(std::move(given)), gpu_(info.backend == "cuda") {}

  /// A row of `components` values for each system; without them, one value or a plain number.
  View read(const char* name, std::optional<Index> components = {}) {
    return view(name, components, false);
  }
  View write(const char* name, std::optional<Index> components = {}) {
    return view(name, components, true);
  }

 private:
  View view(const char* name, std::optional<Index> components, bool written) {
    if (!given_.contains(name) || given_[name].is_none()) return {};
    const nb::object object = given_[name];
    if (!written && (nb::isinstance<nb::float_>(object) || nb::isinstance<nb::int_>(object)))
      return nb::cast<double>(object);
    nb::ndarray<nb::ro> array;
    if (nb::ndarray<> writable; !nb::try_cast(object, array, false) ||
                                (written && !nb::try_cast(object, writable, false))) {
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
  std::vector<nb::ndarray<nb::ro>> held_;
};

std::span<Outcome> as_outcomes(const Outcomes& bytes) {
  return {reinterpret_cast<Outcome*>(bytes.data()), bytes.size() / sizeof(Outcome)};
}

/// Runs without the GIL, and takes it now and then to look for Ctrl-C and to report progress.
/// Returns the number of failures.
template <class Run>
Index released(std::mutex& in_use, const nb::object& report, Run run) {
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
  return run(progress).failures();
}

Options make_options(const Settings& settings, const std::vector<double>& atol,
                     std::uintptr_t stream, ReactorOptions* reactor = nullptr) {
  Options options{.component_atol = atol,
                  .stream = reinterpret_cast<void*>(stream)};  // NOLINT(performance-no-int-to-ptr)
  for (const auto& [name, value] : settings) {
    if (reactor == nullptr || !detail::set_reactor_option(*reactor, name, value))
      options.set(name, value);
  }
  return options;
}

Reactor make_reactor(const Mechanism& mechanism, const Settings& settings,
                     const std::vector<double>& atol, std::uintptr_t stream) {
  ReactorOptions reactor;
  const Options options = make_options(settings, atol, stream, &reactor);
  return Reactor(mechanism, reactor, options);
}

struct BoundReactor {
  BoundReactor(const Mechanism& mechanism, const Settings& settings,
               const std::vector<double>& atol, std::uintptr_t stream)
      : solver(make_reactor(mechanism, settings, atol, stream)) {}

  Index run(const nb::dict& given, const Outcomes& outcomes, const nb::object& report) {
    Arrays a(given, solver.info());
    const Index n = solver.mechanism().species_count();
    const View energy = a.read("energy"), enthalpy = a.read("enthalpy"), dt = a.read("dt");
    const Cells cells{a.write("T"),
                      a.write("P"),
                      a.write("density"),
                      energy || enthalpy ? a.read("Y", n) : a.write("Y", n),
                      a.read("mask"),
                      a.read("species_source", n),
                      a.read("energy_source"),
                      a.write("step"),
                      a.write("cost"),
                      a.write("production", n),
                      a.write("heat_release"),
                      as_outcomes(outcomes)};
    return released(in_use, report, [&](const Progress& progress) {
      if (energy) return solver.temperature_from_energy(cells, energy);
      return enthalpy ? solver.temperature_from_enthalpy(cells, enthalpy)
                      : solver.advance(cells, dt, progress);
    });
  }

  Reactor solver;
  std::mutex in_use;
};

struct BoundSolver {
  BoundSolver(const Model& model, const Settings& settings, const std::vector<double>& atol,
              std::uintptr_t stream)
      : model(model), options(make_options(settings, atol, stream)), solver(model, options) {}

  Index run(const nb::dict& given, const std::vector<double>& save_times, const Outcomes& outcomes,
            const nb::object& report) {
    Arrays a(given, solver.info());
    const Index n = std::ssize(model.states());
    const View states = a.write("y", n),
               parameters = a.read("parameters", std::ssize(model.parameters()));
    const TimeSpan span{a.read("t_start"), a.read("t_end")};
    Extras extras{as_outcomes(outcomes), save_times, a.write("saved", n * std::ssize(save_times)),
                  a.write("events", options.max_events * (n + 2))};
    return released(in_use, report, [&](const Progress& progress) {
      extras.progress = progress;
      return solver.advance(states, parameters, span, extras);
    });
  }

  Model model;
  Options options;
  ModelSolver solver;
  std::mutex in_use;
};

void initial_states(
    const Model& model,
    const nb::ndarray<const double, nb::ndim<2>, nb::c_contig, nb::device::cpu>& parameters,
    const nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu>& states) {
  const detail::ModelData& data = ModelAccess::data(model);
  if (parameters.shape(0) != states.shape(0) || parameters.shape(1) != data.parameters.size() ||
      states.shape(1) != data.states.size())
    refuse("the arrays do not suit the model");
  const bool varies = std::ranges::any_of(
      data.initial, [&data](detail::NodeId id) { return data.graph[id].uses_parameter; });
  std::vector<double> values;
  double* out = states.data();
  for (std::size_t i = 0; i < states.shape(0); ++i) {
    if (i == 0 || varies)
      data.graph.evaluate(data.initial_order, 0, nullptr,
                          parameters.data() + i * data.parameters.size(), values);
    for (const detail::NodeId id : data.initial) *out++ = values[id];
  }
}

void bind_chemistry(nb::module_& m) {
  nb::class_<Mechanism>(m, "Mechanism")
      .def(nb::init<std::string, std::string>())
      .def_static("from_yaml", &Mechanism::from_yaml)
      .def_static("hydrogen", &Mechanism::hydrogen)
      .def_prop_ro("phase", &Mechanism::phase)
      .def_prop_ro("species", &Mechanism::species)
      .def_prop_ro("reaction_count", &Mechanism::reaction_count)
      .def_prop_ro("molecular_weights", &Mechanism::molecular_weights)
      .def_prop_ro("warnings", &Mechanism::warnings)
      .def("species_index", &Mechanism::species_index)
      .def("mass_fractions", &Mechanism::mass_fractions)
      .def("premixed", &Mechanism::premixed)
      .def("production_rates",
           [](const Mechanism& self, double kelvin, double density, const std::vector<double>& y) {
             return self.production_rates(kelvin, density, y);
           });
  nb::class_<BoundReactor>(m, "Reactor")
      .def(
          nb::init<const Mechanism&, const Settings&, const std::vector<double>&, std::uintptr_t>())
      .def_prop_ro("backend",
                   [](const BoundReactor& self) { return self.solver.info().description; })
      .def_prop_ro("method", [](const BoundReactor& self) { return self.solver.info().method; })
      .def("run", &BoundReactor::run, nb::arg(), nb::arg(), nb::arg().none());
}

void bind_models(nb::module_& m) {
  nb::class_<Model>(m, "Model")
      .def(nb::init<std::string>())
      .def_static("from_yaml", &Model::from_yaml)
      .def_prop_ro("states", &Model::states)
      .def_prop_ro("parameters", &Model::parameters)
      .def_prop_ro("events", &Model::events)
      .def_prop_ro("defaults", &Model::default_parameters)
      .def("initial_states", initial_states);
  nb::class_<BoundSolver>(m, "Solver")
      .def(nb::init<const Model&, const Settings&, const std::vector<double>&, std::uintptr_t>(),
           nb::call_guard<nb::gil_scoped_release>())
      .def_prop_ro("backend",
                   [](const BoundSolver& self) { return self.solver.info().description; })
      .def_prop_ro("method", [](const BoundSolver& self) { return self.solver.info().method; })
      .def_prop_ro("max_events", [](const BoundSolver& self) { return self.options.max_events; })
      .def("run", &BoundSolver::run, nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
}

void bind_methods(nb::module_& m) {
  m.def("method_names", [] {
    std::vector<std::string> names;
    for (const Method& method : methods()) names.push_back(method.name);
    return names;
  });
  m.def("stability", [](const std::string& method, bool embedding) {
    return Stability(find_method(method),
                     embedding ? Stability::Of::embedding : Stability::Of::method);
  });
  nb::class_<Stability>(m, "Stability")
      .def("__call__", &Stability::operator())
      .def_prop_ro("at_infinity", &Stability::at_infinity)
      .def_prop_ro("a_stable", &Stability::a_stable)
      .def_prop_ro("l_stable", &Stability::l_stable)
      .def_prop_ro("real_limit", &Stability::real_limit)
      .def_prop_ro("imaginary_limit", &Stability::imaginary_limit)
      .def("boundary", &Stability::boundary);
}

}  // namespace

NB_MODULE(_core, m) {  // NOLINT(performance-unnecessary-value-param)
  nb::register_exception_translator([](const std::exception_ptr& error, void* /*payload*/) {
    try {
      std::rethrow_exception(error);
    } catch (const InputError& input) {
      PyErr_SetString(PyExc_ValueError, input.what());
    }
  });
  m.attr("version") = version();
  m.def("status_names", [] {
    std::vector<std::string_view> names(status_count);
    for (int status = 0; status < status_count; ++status) names[status] = name(Status(status));
    return names;
  });
  bind_chemistry(m);
  bind_models(m);
  bind_methods(m);
}
