#include "model/analysis/start.hpp"
#include "python/calls.hpp"
#include "study/adjoint.hpp"
#include "study/outputs.hpp"

namespace lockstep::python {
namespace {

std::span<const double> all_of(const ConstValues& array) { return {array.data(), array.size()}; }

/// The first eight of GradientRuns, in their order.
using GradientArrays = std::tuple<ConstValues, ConstValues, ConstValues, ConstValues, ConstValues,
                                  ConstValues, ConstValues, ConstValues>;

struct BoundAdjoint {
  BoundAdjoint(const Model& model, const Settings& settings, const std::vector<bool>& wanted)
      : adjoint(model, make_options(settings, ModelAccess::data(model).base_states()), wanted) {}

  Remarks run(const GradientArrays& arrays, std::size_t width, const Values& gradients,
              const Outcomes& bytes, const nb::object& report) {
    const auto& [states, parameters, starts, ends, times, weights, finals, steady] = arrays;
    const Model& model = adjoint.model();
    const std::span outcomes = as_outcomes(bytes);
    const std::size_t count = outcomes.size(), n = model.states().size(),
                      p = model.parameters().size();
    const auto if_any = [](const ConstValues& array, std::size_t size) {
      return values_of(array, array.size() > 0 ? size : 0);
    };
    const GradientRuns runs{values_of(states, count * n),
                            values_of(parameters, count * p),
                            values_of(starts, count),
                            values_of(ends, count),
                            times.size() == width ? all_of(times) : values_of(times, count * width),
                            values_of(weights, count * width * n),
                            if_any(finals, count * n),
                            if_any(steady, count * n),
                            values_of(gradients, count * (p + n)),
                            outcomes};
    const Report result = released(
        in_use, report, [&](const Progress& progress) { return adjoint.run(runs, progress); });
    return describe(result, model);
  }

  Adjoint adjoint;
  std::mutex in_use;
};

/// From the derivatives by parameters and states to those by every input; see Starter::pull_back.
auto pull_back_start(const Model& model, const std::vector<int>& given, const ConstValues& inputs,
                     const ConstValues& times, const ConstValues& parameters,
                     const ConstValues& states, const ConstValues& partial) {
  const ModelData& m = ModelAccess::data(model);
  const std::size_t count = times.size(), p = m.parameters.size(), n = m.states.size(),
                    width = p + n + m.aliases.size();
  const double *values = values_of(inputs, count * given.size()).data(),
               *constants = values_of(parameters, count * p).data(),
               *state = values_of(states, count * n).data(),
               *slopes = values_of(partial, count * (p + n)).data();
  Starter starter(m, given);
  std::vector<double> result(count * width);
  for (std::size_t i = 0; i < count; ++i) {
    std::copy_n(slopes + i * (p + n), p + n, &result[i * width]);
    starter.pull_back(values + i * given.size(), times.data()[i], constants + i * p, state + i * n,
                      {&result[i * width], width});
  }
  return to_numpy(std::move(result));
}

/// Turns weights of an output into derivatives by the states and parameters of the same points,
/// and adds them to arrays that are laid out like those.
void pull_back_output(const Model& model, const std::string& name, const PointArrays& points,
                      const ConstValues& weights, const Values& by_states,
                      const Values& by_parameters) {
  const ModelData& m = ModelAccess::data(model);
  const ConstValues &states = std::get<1>(points), &parameters = std::get<3>(points);
  const std::span weight = values_of(weights, std::get<0>(points).size());
  const std::span to_states = values_of(by_states, states.size()),
                  to_parameters = values_of(by_parameters, parameters.size());
  Partials output(m.graph, Outputs(m, {&name, 1}).nodes());
  for_each_point(model, points, [&](std::size_t i, double t, std::size_t y, std::size_t p) {
    if (weight[i] == 0) return;
    output.evaluate(t, states.data() + y, parameters.data() + p);
    Cotangent sum{to_states.subspan(y), to_parameters.subspan(p)};
    output.pull_back(0, weight[i], sum);
  });
}

}  // namespace

void bind_gradients(nb::module_& m) {
  m.def("pull_back_start", pull_back_start);
  m.def("pull_back_output", pull_back_output);
  nb::class_<BoundAdjoint>(m, "Adjoint")
      .def(nb::init<const Model&, const Settings&, const std::vector<bool>&>(),
           nb::call_guard<nb::gil_scoped_release>())
      .def_prop_ro("backend",
                   [](const BoundAdjoint& self) { return self.adjoint.info().description; })
      .def_prop_ro("method", [](const BoundAdjoint& self) { return self.adjoint.info().method; })
      .def("run", &BoundAdjoint::run, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
}

}  // namespace lockstep::python
