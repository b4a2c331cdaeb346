// The extension behind the Python package. It only binds; the logic is in the library.
#include <nanobind/stl/complex.h>

#include "lockstep/machine.hpp"
#include "lockstep/stability.hpp"
#include "python/calls.hpp"
#include "study/sweep.hpp"

namespace lockstep::python {
namespace {

void bind_sweeps(nb::module_& m) {
  m.def("parse_list", parse_list);
  m.def("sweep", [](const std::vector<std::vector<double>>& axes,
                    const std::vector<std::string>& spans, Index samples, std::uint64_t seed) {
    Sweep sweep;
    int width = 0;
    for (const std::vector<double>& values : axes) sweep.add_axis(width++, values);
    sweep.set_samples(samples, seed);
    for (const std::string& span : spans) sweep.add_sampled(width++, parse_span(span));
    std::vector<double> points(sweep.size() * width);
    for (Index i = 0; i < sweep.size(); ++i)
      sweep.point(i, std::span(points).subspan(i * width, width));
    return to_numpy(std::move(points));
  });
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
}  // namespace lockstep::python

#define LOCKSTEP_TEXT(...) #__VA_ARGS__
#define LOCKSTEP_EXPANDED_TEXT(...) LOCKSTEP_TEXT(__VA_ARGS__)

NB_MODULE(_core, m) {  // NOLINT(performance-unnecessary-value-param)
  using namespace lockstep;
  nanobind::register_exception_translator([](const std::exception_ptr& error, void* /*payload*/) {
    try {
      std::rethrow_exception(error);
    } catch (const InputError& input) {
      PyErr_SetString(PyExc_ValueError, input.what());
    }
  });
  m.attr("version") = version();
  m.attr("counters") = LOCKSTEP_EXPANDED_TEXT(LOCKSTEP_OUTCOME_COUNTERS);
  m.def("status_names", [] {
    std::vector<std::string_view> names(status_count);
    for (int status = 0; status < status_count; ++status) names[status] = name(Status(status));
    return names;
  });
  nanobind::class_<Remarks>(m, "Remarks")
      .def_ro("failures", &Remarks::failures)
      .def_ro("warnings", &Remarks::warnings);
  python::bind_chemistry(m);
  python::bind_models(m);
  python::bind_gradients(m);
  python::bind_methods(m);
  python::bind_sweeps(m);
}
