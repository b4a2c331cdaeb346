#include "cli/model_task.hpp"

#include <algorithm>

#include "model/analysis/remarks.hpp"
#include "model/analysis/tangents.hpp"
#include "support/limits.hpp"

namespace lockstep::cli {
namespace {

/// The model's inputs, and the two ends of the span.
Variables model_variables(const ModelData& model) {
  Variables variables{input_names(model)};
  variables.names.insert(variables.names.end(), {"t_start", "t_end"});
  return variables;
}

std::vector<int> given_inputs(const Ensemble& ensemble) {
  std::vector<int> given;
  for (int variable = 0; variable < ensemble.width() - 2; ++variable) {
    if (ensemble.given(variable)) given.push_back(variable);
  }
  return given;
}

/// Unless the list names a derivative itself, those of all its columns follow.
std::vector<std::string> chosen_columns(const Arguments& arguments) {
  const std::vector<std::string> listed = split_names(arguments.columns);
  std::vector<std::string> names = listed;
  if (arguments.columns.find('/') != std::string::npos) return names;
  for (const std::string& by : split_names(arguments.sensitivity)) {
    for (const std::string& of : listed) names.push_back(tangent_name(of, by));
  }
  return names;
}

Outputs chosen_outputs(const ModelData& model, const std::vector<std::string>& names) {
  try {
    return {model, names};
  } catch (const InputError& error) {
    refuse("--columns: {}", error.what());
  }
}

}  // namespace

ModelTask::ModelTask(const Arguments& arguments, Model model)
    : arguments_(arguments),
      model_(std::move(model)),
      p_(int(model_.parameters().size())),
      n_(int(model_.states().size())),
      names_(input_names(data())),
      inputs_(int(names_.size())),
      ensemble_(arguments.ensemble, model_variables(data())),
      given_(given_inputs(ensemble_)),
      chosen_(chosen_columns(arguments)),
      outputs_(chosen_outputs(data(), chosen_)) {
  for (int variable = 0; variable < inputs_; ++variable) {
    if (ensemble_.varied(variable)) varied_.push_back(variable);
  }
}

Remarks ModelTask::remarks(const Report& report) const {
  return describe_model(report, data(), [this](Index system) {
    const auto found = first_of_status_.find(system);
    return found == first_of_status_.end() ? std::nullopt : std::optional(found->second);
  });
}

std::vector<Column> ModelTask::columns_with(const std::vector<Column>& further) const {
  std::vector<Column> columns;
  columns.reserve(n_ + varied_.size() + further.size() + chosen_.size());
  for (int i = 0; i < n_; ++i)
    columns.push_back({unreserved(model_.states()[i]),
                       data().is_bookkeeping(i) ? Column::Kind::hidden : usual_kind()});
  for (const int variable : varied_)
    columns.push_back({unreserved(column_name(variable)), usual_kind()});
  columns.insert(columns.end(), further.begin(), further.end());
  for (const std::string& name : chosen_) columns.push_back({unreserved(name)});
  return columns;
}

std::string ModelTask::column_name(int variable) const {
  const bool stays = variable < p_ && std::ranges::count(model_.states(), names_[variable]) == 0;
  return (stays ? "" : "initial_") + names_[variable];
}

std::string ModelTask::unreserved(const std::string& name) {
  const bool taken =
      name == "system" || name == "status" || name == "t" || name == "steps" || name == "event";
  return taken ? name + "_" : name;
}

Options ModelTask::checked_options(const Ranks& ranks, std::size_t save_times) const {
  Options options = solver_options(arguments_, data().base_states(), ranks, ensemble_.size());
  const Index event_values = model_.events().empty() ? 0 : Index{options.max_events} * (n_ + 2);
  if (std::max(Index(save_times) * n_, event_values) > limits::values_per_system)
    refuse("the saved states or events of one system are beyond the limit of {} values",
           limits::values_per_system);
  return options;
}

void ModelTask::append_inputs(const Chunk& chunk, Index system, std::vector<double>& inputs) const {
  for (const int variable : given_) inputs.push_back(ensemble_.value(chunk, system, variable, 0));
}

void ModelTask::append_values(Rows& rows, const Chunk& chunk, Index system, double t,
                              std::span<const double> state, const double* parameters,
                              std::span<const double> further) {
  rows.values.insert(rows.values.end(), state.begin(), state.end());
  for (const int variable : varied_)
    rows.values.push_back(ensemble_.value(chunk, system, variable, 0));
  rows.values.insert(rows.values.end(), further.begin(), further.end());
  outputs_.append(t, state.data(), parameters, rows.values);
}

std::vector<std::string> ModelTask::shown_names() const {
  return chosen_.empty() ? data().shown_states() : chosen_;
}

std::span<const double> ModelTask::shown(std::span<const double> row) {
  if (!chosen_.empty()) return row.last(chosen_.size());
  return data().shown_values(row.subspan(column::first_own, n_), shown_);
}

}  // namespace lockstep::cli
