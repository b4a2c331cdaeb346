#include "model/analysis/start.hpp"
#include "python/calls.hpp"
#include "python/frame_reader.hpp"
#include "study/dosing.hpp"
#include "study/legs.hpp"
#include "study/outputs.hpp"
#include "study/statistics.hpp"
#include "study/steady.hpp"
#include "study/step_recorder.hpp"
#include "study/subjects.hpp"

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

  /// `run(events, progress)` is one of the ways to solve.
  template <class Run>
  auto gathered(const Runs& runs, const nb::object& report, Run run) {
    std::vector<double> events;
    const Report result =
        released(in_use, report, [&](const Progress& progress) { return run(events, progress); });
    return std::tuple(describe(result, model, runs.states, runs.parameters),
                      to_numpy(std::move(events)));
  }
  auto solve(const RunArrays& arrays, bool steady, const nb::object& report) {
    const Runs runs = as_runs(model, arrays);
    return gathered(runs, report, [&](std::vector<double>& events, const Progress& progress) {
      return steady ? solve_steady(solver, runs, events, progress)
                    : solver.solve(runs, events, progress);
    });
  }
  /// Also returns the records of all the steps, and how many each system has.
  auto solve_with_steps(const RunArrays& arrays, bool with_interpolants, const nb::object& report) {
    const Runs runs = as_runs(model, arrays);
    StepRecorder recorder(solver, with_interpolants);
    std::vector<std::vector<double>> steps(runs.outcomes.size()), events_of(steps);
    const auto keep = [&](std::span<const Recording> batch) {
      for (const auto& [i, logged, events] : batch) {
        steps[i].assign(logged.begin(), logged.end());
        events_of[i].assign(events.begin(), events.end());
      }
    };
    auto result =
        gathered(runs, report, [&](std::vector<double>& events, const Progress& progress) {
          const Report found = recorder.record(runs, keep, progress);
          for (const std::vector<double>& logged : events_of)
            events.insert(events.end(), logged.begin(), logged.end());
          return found;
        });
    std::vector<double> all, counts;
    for (const std::vector<double>& logged : steps) {
      all.insert(all.end(), logged.begin(), logged.end());
      counts.push_back(double(logged.size()) / double(recorder.record_size()));
    }
    return std::tuple_cat(std::move(result),
                          std::tuple(to_numpy(std::move(all)), to_numpy(std::move(counts))));
  }
  auto solve_at(const RunArrays& arrays, const ConstValues& times, const Values& saved,
                const nb::object& report) {
    Runs runs = as_runs(model, arrays);
    runs.saved = values_of(saved, times.size() * model.states().size());
    return gathered(runs, report, [&](std::vector<double>& events, const Progress& progress) {
      return solve_at_own_times(solver, runs, values_of(times, times.size()), events, progress);
    });
  }

  /// For each observation: its system, row, row of parameters and time; and then the states, and
  /// those parameters.
  auto follow(const Records& records, const std::vector<Index>& subjects,
              const std::vector<int>& given, const ConstValues& inputs, const Outcomes& outcomes,
              const nb::object& report) {
    const Cohort cohort{subjects, given, values_of(inputs, subjects.size() * given.size()),
                        as_outcomes(outcomes)};
    Observations seen;
    const Report result = released(in_use, report, [&](const Progress& progress) {
      return follow_records(solver, records, cohort, seen, progress);
    });
    const Remarks remarks = describe(result, model, seen.final_states, seen.final_parameters);
    std::vector<double> places;
    for (std::size_t k = 0; k < seen.records.size(); ++k)
      places.insert(places.end(), {double(seen.systems[k]), double(seen.records[k]->row),
                                   double(seen.parameter_rows[k]), seen.records[k]->time});
    return std::tuple(remarks, to_numpy(std::move(places)), to_numpy(std::move(seen.states)),
                      to_numpy(std::move(seen.parameters)));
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

auto evaluate(const Model& model, const std::string& name, const PointArrays& points) {
  Outputs outputs(ModelAccess::data(model), {&name, 1});
  std::vector<double> values;
  for_each_point(model, points, [&](std::size_t /*point*/, double t, std::size_t y, std::size_t p) {
    outputs.append(t, std::get<1>(points).data() + y, std::get<3>(points).data() + p, values);
  });
  return to_numpy(std::move(values));
}

/// The parameters whose defaults depend on other inputs.
std::vector<std::string> followers(const Model& model) {
  const ModelData& m = ModelAccess::data(model);
  std::vector<std::string> names;
  for (std::size_t j = 0; j < m.parameters.size(); ++j) {
    const Node& node = m.graph[m.parameter_defaults[j]];
    if (node.uses_parameter || node.uses_state || node.uses_time) names.push_back(m.parameters[j]);
  }
  return names;
}

/// At one point: each equation and each event's function, and then what each would be if nothing
/// in it cancelled.
auto probe(const Model& model, double t, const ConstValues& state, const ConstValues& parameters) {
  const ModelData& m = ModelAccess::data(model);
  std::vector<NodeId> roots = m.equations;
  for (const EventData& event : m.events) roots.push_back(event.when);
  const std::vector<NodeId> order = m.graph.needed_by(roots);
  std::vector<double> values, sizes, result;
  m.graph.evaluate(order, t, values_of(state, m.states.size()).data(),
                   values_of(parameters, m.parameters.size()).data(), values);
  m.graph.measure(order, values, sizes);
  for (const auto* found : {&values, &sizes}) {
    for (const NodeId id : roots) result.push_back(id == no_node ? 0 : (*found)[id]);
  }
  return to_numpy(std::move(result));
}

auto summary_of(const Model& model, const RunArrays& arrays) {
  const Summary summary = summarise(as_runs(model, arrays), ModelAccess::data(model));
  return std::tuple(summary.column_names(), summary.rows());
}

}  // namespace

void bind_models(nb::module_& m) {
  nb::class_<Model>(m, "Model")
      .def_static("read",
                  [](bool is_file, const std::string& source, const Copies& copies) {
                    return with_copies(
                        copies, [&] { return is_file ? Model(source) : Model::from_yaml(source); });
                  })
      .def_prop_ro("states", &Model::states)
      .def_prop_ro("parameters", &Model::parameters)
      .def_prop_ro("events", &Model::events)
      .def_prop_ro("defaults", &Model::default_parameters)
      .def_prop_ro("warnings", &Model::warnings)
      .def_prop_ro("inputs", [](const Model& self) { return input_names(ModelAccess::data(self)); })
      .def_prop_ro("outputs",
                   [](const Model& self) { return ModelAccess::data(self).output_names; })
      .def_prop_ro("order", [](const Model& self) { return ModelAccess::data(self).base_size(); })
      .def_prop_ro("shown",
                   [](const Model& self) { return ModelAccess::data(self).shown_states(); })
      .def_prop_ro("steady_events",
                   [](const Model& self) { return with_steady_event(self.events()); })
      .def("with_kept_signs", with_kept_signs)
      .def_prop_ro("unused",
                   [](const Model& self) { return unused_parameters(ModelAccess::data(self)); })
      .def_prop_ro("followers", followers)
      .def("with_step_log", with_step_log)
      .def("dosed_states", dosed_states)
      .def("with_inlets",
           [](const Model& self, const DosedStates& dosed) { return with_inlets(self, dosed); })
      .def("probe", probe)
      .def("with_sensitivities", &Model::with_sensitivities)
      .def("start", fill_starts)
      .def("evaluate", evaluate)
      .def("summary", summary_of);
  nb::class_<Records>(m, "Records")
      .def("__init__",
           [](Records* self, const Model& model, const nb::object& frame) {
             const auto open = [&frame](const TableSchema& schema) {
               return std::make_unique<FrameReader>(frame, schema);
             };
             new (self) Records(read_records(open, ModelAccess::data(model)));
           })
      .def_prop_ro("subjects", &Records::subjects)
      .def_ro("ids", &Records::ids)
      .def_ro("passed", &Records::text_columns)
      .def_ro("warnings", &Records::warnings);
  nb::class_<BoundSolver>(m, "Solver")
      .def(nb::init<const Model&, const Settings&>(), nb::call_guard<nb::gil_scoped_release>())
      .def_prop_ro("backend",
                   [](const BoundSolver& self) { return self.solver.info().description; })
      .def_prop_ro("method", [](const BoundSolver& self) { return self.solver.info().method; })
      .def("advance", &BoundSolver::advance, nb::arg(), nb::arg(), nb::arg().none())
      .def("solve", &BoundSolver::solve, nb::arg(), nb::arg(), nb::arg().none())
      .def("solve_with_steps", &BoundSolver::solve_with_steps, nb::arg(), nb::arg(),
           nb::arg().none())
      .def("solve_at", &BoundSolver::solve_at, nb::arg(), nb::arg(), nb::arg(), nb::arg().none())
      .def("follow", &BoundSolver::follow, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg().none());
}

}  // namespace lockstep::python
