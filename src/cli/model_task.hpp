// What the two forms of `solve` share: a model, its ensemble, and the columns of its rows.
#pragma once

#include "cli/pipeline.hpp"
#include "model/analysis/start.hpp"
#include "study/outputs.hpp"

namespace lockstep::cli {

/// A row's own values are the states, the inputs that vary, the task's further ones, and --columns.
class ModelTask : public Task {
 public:
  Ensemble& ensemble() override { return ensemble_; }
  Remarks remarks(const Report& report) const override;

 protected:
  ModelTask(const Arguments& arguments, Model model);

  const ModelData& data() const { return ModelAccess::data(model_); }
  std::vector<Column> columns_with(const std::vector<Column>& further) const;
  /// Of a column that --columns replaces.
  Column::Kind usual_kind() const {
    return chosen_.empty() ? Column::Kind::real : Column::Kind::hidden;
  }
  std::string column_name(int variable) const;
  /// A published model cannot be asked to avoid the names of the common columns.
  static std::string unreserved(const std::string& name);
  Options checked_options(const Ranks& ranks, std::size_t save_times) const;

  /// Appends one system's values of `given_`.
  void append_inputs(const Chunk& chunk, Index system, std::vector<double>& inputs) const;
  /// After begin_row.
  void append_values(Rows& rows, const Chunk& chunk, Index system, double t,
                     std::span<const double> state, const double* parameters,
                     std::span<const double> further);

  /// What a summary or a plot is of.
  std::vector<std::string> shown_names() const;
  std::span<const double> shown(std::span<const double> row);

  const Arguments& arguments_;
  Model model_;
  int p_, n_;
  std::vector<std::string> names_;
  int inputs_;  ///< The two ends of the span are the variables after these.
  Ensemble ensemble_;
  std::vector<int> given_, varied_;
  std::vector<std::string> chosen_;
  /// Where the first system of each status ended.
  std::map<Index, SystemValues> first_of_status_;

 private:
  Outputs outputs_;
  std::vector<double> shown_;
};

}  // namespace lockstep::cli
