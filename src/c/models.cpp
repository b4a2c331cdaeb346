#include <algorithm>

#include "c/handles.hpp"
#include "model/analysis/remarks.hpp"
#include "solve/views.hpp"
#include "support/text.hpp"

using namespace lockstep;
using namespace lockstep::detail;

namespace {

using Names = const std::vector<std::string>& (Model::*)() const;

int count_of(const lockstep_model* model, Names names) {
  return model != nullptr ? int((model->model.*names)().size()) : 0;
}

const char* name_of(const lockstep_model* model, Names names, int index) {
  return model != nullptr ? text_at((model->model.*names)(), index) : nullptr;
}

std::vector<double> row_of(const View& view, Index systems, std::size_t components, Index system) {
  const Field field = ViewAccess::field(view, "", systems, Index(components), ViewAccess::read);
  std::vector<double> row(components);
  for (std::size_t k = 0; k < components; ++k) row[k] = field.get(system, int(k));
  return row;
}

lockstep_code advance_bound(lockstep_solver& handle, int64_t systems, double t_start,
                            double t_end) {
  Bindings& bound = handle.bindings;
  bound.check(systems);
  const auto optional = [&](int array) {
    return bound.arrays.at(array).data != nullptr ? bound.view(array, systems) : View();
  };
  const View states = bound.view(LOCKSTEP_STATES, systems), given = optional(LOCKSTEP_PARAMETERS);
  const View parameters = given ? given : View(handle.model.default_parameters());
  if (systems == 0) return conclude_call({}, "system", {});
  const Report report = handle.solver.advance(states, parameters,
                                              {bound.view_or(LOCKSTEP_T_START, systems, t_start),
                                               bound.view_or(LOCKSTEP_T_END, systems, t_end)},
                                              {.outcomes = bound.outcome_span(systems),
                                               .save_times = handle.save_times,
                                               .saved = optional(LOCKSTEP_SAVED),
                                               .events = optional(LOCKSTEP_EVENTS),
                                               .step = optional(LOCKSTEP_STEP),
                                               .cost = optional(LOCKSTEP_COST),
                                               .event_capacity = handle.event_capacity});
  const auto lookup = [&](Index system) -> std::optional<SystemValues> {
    // On a GPU's back end the arrays may be out of the host's reach.
    if (handle.solver.info().backend != "cpu") return std::nullopt;
    return SystemValues{row_of(states, systems, handle.model.states().size(), system),
                        row_of(parameters, systems, handle.model.parameters().size(), system)};
  };
  return conclude_call(report, "system",
                       describe_model(report, ModelAccess::data(handle.model), std::ref(lookup)));
}

}  // namespace

extern "C" {

lockstep_code lockstep_model_load(const char* file, lockstep_model** model) {
  return guarded([&] {
    auto& result = required(model, "model");
    result = new lockstep_model{Model(&required(file, "file"))};
  });
}

lockstep_code lockstep_model_from_yaml(const char* text, lockstep_model** model) {
  return guarded([&] {
    auto& result = required(model, "model");
    result = new lockstep_model{Model::from_yaml(&required(text, "text"))};
  });
}

lockstep_code lockstep_model_with_sensitivities(const lockstep_model* model, const char* names,
                                                lockstep_model** result) {
  return guarded([&] {
    auto& made = required(result, "result");
    made = new lockstep_model{
        required(model, "model").model.with_sensitivities(split_names(&required(names, "names")))};
  });
}

void lockstep_model_free(lockstep_model* model) { release(model); }

int lockstep_model_state_count(const lockstep_model* model) {
  return count_of(model, &Model::states);
}
int lockstep_model_parameter_count(const lockstep_model* model) {
  return count_of(model, &Model::parameters);
}
int lockstep_model_event_count(const lockstep_model* model) {
  return count_of(model, &Model::events);
}

const char* lockstep_model_state_name(const lockstep_model* model, int state) {
  return name_of(model, &Model::states, state);
}
const char* lockstep_model_parameter_name(const lockstep_model* model, int parameter) {
  return name_of(model, &Model::parameters, parameter);
}
const char* lockstep_model_event_name(const lockstep_model* model, int event) {
  return name_of(model, &Model::events, event);
}

lockstep_code lockstep_model_default_parameters(const lockstep_model* model, double* parameters) {
  return guarded([&] {
    const std::vector<double>& defaults = required(model, "model").model.default_parameters();
    if (!defaults.empty()) std::ranges::copy(defaults, &required(parameters, "parameters"));
  });
}

lockstep_code lockstep_model_initial_state(const lockstep_model* model, const double* parameters,
                                           double* state) {
  return guarded([&] {
    const Model& loaded = required(model, "model").model;
    const std::span defaults(loaded.default_parameters());
    std::ranges::copy(
        loaded.initial_state(parameters != nullptr ? std::span(parameters, defaults.size())
                                                   : defaults),
        &required(state, "state"));
  });
}

lockstep_code lockstep_solver_create(const lockstep_model* model, const lockstep_options* options,
                                     lockstep_solver** solver) {
  return guarded([&] {
    const Model& loaded = required(model, "model").model;
    if (options != nullptr && !options->for_reactors.empty())
      refuse("the option {} is for a reactor, not for a model", quote(options->for_reactors));
    auto& result = required(solver, "solver");
    result = new lockstep_solver{
        loaded, ModelSolver(loaded, lockstep_options::for_components(
                                        options, ModelAccess::data(loaded).base_states()))};
  });
}

void lockstep_solver_free(lockstep_solver* solver) { release(solver); }

lockstep_code lockstep_solver_bind(lockstep_solver* solver, int array, void* data, int type,
                                   int64_t system_stride, int64_t component_stride) {
  return guarded([&] {
    if (array != LOCKSTEP_STEP && array != LOCKSTEP_COST &&
        (array < LOCKSTEP_STATES || array > LOCKSTEP_EVENTS))
      refuse("a solver has no array numbered {}", array);
    required(solver, "solver").bindings.bind(array, {data, type, system_stride, component_stride});
  });
}

lockstep_code lockstep_solver_bind_outcomes(lockstep_solver* solver, lockstep_outcome* outcomes) {
  return guarded([&] { required(solver, "solver").bindings.outcomes = outcomes; });
}

lockstep_code lockstep_solver_set_save_times(lockstep_solver* solver, const double* times,
                                             int count) {
  return guarded([&] {
    if (count < 0) refuse("count cannot be negative");
    const double* first = count > 0 ? &required(times, "times") : nullptr;
    required(solver, "solver").save_times.assign(first, first + count);
  });
}

lockstep_code lockstep_solver_set_event_capacity(lockstep_solver* solver, int capacity) {
  return guarded([&] {
    if (capacity < 1) refuse("the capacity must be positive");
    required(solver, "solver").event_capacity = capacity;
  });
}

lockstep_code lockstep_solver_advance(lockstep_solver* solver, int64_t systems, double t_start,
                                      double t_end) {
  return guarded(
      [&] { return advance_bound(required(solver, "solver"), systems, t_start, t_end); });
}

// For the Fortran module alone.
void lockstep_model_share(lockstep_model* model) { ++model->owners.count; }
void lockstep_solver_share(lockstep_solver* solver) { ++solver->owners.count; }
lockstep_code lockstep_solver_set_fault(lockstep_solver* solver, const char* message) {
  return guarded([&] { required(solver, "solver").bindings.fault = message; });
}

}  // extern "C"
