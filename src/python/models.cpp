#include "model/analysis/start.hpp"
#include "python/calls.hpp"
#include "study/outputs.hpp"
#include "study/statistics.hpp"

namespace lockstep::python {
namespace {

Runs as_runs(const Model& model, const RunArrays& arrays) {
  return python::as_runs(arrays, model.states().size(), model.parameters().size());
}

struct BoundSolver {
  BoundSolver(const Model& model, const Settings& settings)
      : model(model),
        solver(model, make_options(settings, ModelAccess::data(model).base_states())),
        stream(std::get<3>(settings)) {}

  Remarks advance(const nb::dict& given, const Outcomes& outcomes, const nb::object& report) {
    Arrays a(given, solver.info(), stream);
    const View states = a.write("y", std::ssize(model.states())),
               parameters = a.read("parameters", std::ssize(model.parameters()));
    const TimeSpan span{a.read("t_start"), a.read("t_end")};
    const Report result = released(in_use, report, [&](const Progress& progress) {
      return solver.solver().advance(states, parameters, span,
                                     {.outcomes = as_outcomes(outcomes), .progress = progress});
    });
    return describe(result, model);
  }

  auto solve(const RunArrays& arrays, const nb::object& report) {
    const Runs runs = as_runs(model, arrays);
    std::vector<double> events;
    const Report result = released(in_use, report, [&](const Progress& progress) {
      return solver.solve(runs, events, progress);
    });
    return std::tuple(describe(result, model, runs.states, runs.parameters),
                      to_numpy(std::move(events)));
  }

  Model model;
  TrajectorySolver solver;
  std::uintptr_t stream;
  std::mutex in_use;
};

void fill_starts(const Model& model, const std::vector<int>& given, const ConstValues& inputs,
                 const ConstValues& times, const Values& parameters, const Values& states) {
  const std::size_t count = times.size(), p = model.parameters().size(), n = model.states().size();
  const double* from = values_of(inputs, count * given.size()).data();
  double *given_parameters = values_of(parameters, count * p).data(),
         *state = values_of(states, count * n).data();
  Starter starter(ModelAccess::data(model), given);
  for (std::size_t i = 0; i < count; ++i)
    starter.fill(from + i * given.size(), times.data()[i], given_parameters + i * p, state + i * n);
}

/// `times` and `states` have the same number of points for each row of `parameters`.
auto evaluate(const Model& model, const std::string& name, std::size_t points,
              const ConstValues& times, const ConstValues& states, const ConstValues& parameters) {
  const std::size_t count = times.size(), p = model.parameters().size(), n = model.states().size();
  const double *state = values_of(states, count * n).data(),
               *given_parameters = values_of(parameters, count / points * p).data();
  Outputs outputs(ModelAccess::data(model), {&name, 1});
  std::vector<double> values;
  for (std::size_t i = 0; i < count; ++i)
    outputs.append(times.data()[i], state + i * n, given_parameters + i / points * p, values);
  return to_numpy(std::move(values));
}

auto summary_of(const Model& model, const RunArrays& arrays) {
  const Summary summary = summarise(as_runs(model, arrays), model.states());
  return std::tuple(summary.column_names(), summary.rows());
}

}  // namespace

void bind_models(nb::module_& m) {
  nb::class_<Model>(m, "Model")
      .def(nb::init<std::string>())
      .def_static("from_yaml", &Model::from_yaml)
      .def_prop_ro("states", &Model::states)
      .def_prop_ro("parameters", &Model::parameters)
      .def_prop_ro("events", &Model::events)
      .def_prop_ro("defaults", &Model::default_parameters)
      .def_prop_ro("warnings", &Model::warnings)
      .def_prop_ro("inputs", [](const Model& self) { return input_names(ModelAccess::data(self)); })
      .def_prop_ro("outputs",
                   [](const Model& self) { return ModelAccess::data(self).output_names; })
      .def_prop_ro("order", [](const Model& self) { return ModelAccess::data(self).base_size(); })
      .def("with_sensitivities", &Model::with_sensitivities)
      .def("start", fill_starts)
      .def("evaluate", evaluate)
      .def("summary", summary_of);
  nb::class_<BoundSolver>(m, "Solver")
      .def(nb::init<const Model&, const Settings&>(), nb::call_guard<nb::gil_scoped_release>())
      .def_prop_ro("backend",
                   [](const BoundSolver& self) { return self.solver.info().description; })
      .def_prop_ro("method", [](const BoundSolver& self) { return self.solver.info().method; })
      .def("advance", &BoundSolver::advance, nb::arg(), nb::arg(), nb::arg().none())
      .def("solve", &BoundSolver::solve, nb::arg(), nb::arg().none());
}

}  // namespace lockstep::python
