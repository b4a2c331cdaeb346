// `solve --records`: a row for each observation of each subject.
#include <algorithm>
#include <cmath>

#include "cli/model_task.hpp"
#include "study/dosing.hpp"
#include "study/subjects.hpp"
#include "support/text.hpp"

namespace lockstep::cli {
namespace {

constexpr std::size_t plotted_names = 12;
constexpr Index plotted_systems = 200, labelled_subjects = 8;

void refuse_other_times(const Arguments& arguments) {
  const std::pair<const char*, bool> options[] = {
      {"--t-end", !arguments.t_end.empty()},     {"--t-start", !arguments.t_start.empty()},
      {"--save-at", !arguments.save_at.empty()}, {"--steady", arguments.steady},
      {"--summary", arguments.summary},          {"--inputs", !arguments.ensemble.table.empty()}};
  for (const auto& [name, is_given] : options) {
    if (is_given)
      refuse("{} cannot go with --records, which give each subject its own times and values", name);
  }
}

class SolveRecords final : public ModelTask {
 public:
  SolveRecords(const Arguments& arguments, const Ranks& ranks, const Model& model, Records records)
      : ModelTask(arguments, with_sensitivities(with_inlets(model, records), arguments)),
        records_(std::move(records)),
        points_(ensemble_.size()),
        solver_(model_, cross_with_subjects(ranks)),
        lines_(std::min(shown_names().size(), plotted_names)) {
    if (ensemble_.given(inputs_) || ensemble_.given(inputs_ + 1))
      refuse(
          "'t_start' and 't_end' cannot go with --records, which give each subject its own times");
    check_covariates(data(), records_, given_);
    std::size_t most = 0, all = 0;
    for (Index subject = 0; subject < records_.subjects(); ++subject) {
      most = std::max(most, records_.observations(subject));
      all += records_.observations(subject);
    }
    if (all == 0)
      records_.warnings.push_back(arguments.records +
                                  ": no row is an observation, so the result has none");
    // A sweep can fill a chunk with one subject.
    usual_rows_ =
        std::min<std::size_t>(most, (1 + all / std::max<Index>(records_.subjects(), 1)) * points_);
  }

  const SolverInfo& info() const override { return solver_.info(); }
  std::size_t system_bytes() const override {
    return ((usual_rows_ + 1) *
                (2 * n_ + varied_.size() + records_.covariates.size() + chosen_.size() + 10) +
            4 * names_.size() + 32) *
           sizeof(double);
  }

  std::vector<Column> columns() const override {
    std::vector<Column> covariates;
    for (const Records::Covariate& covariate : records_.covariates) {
      if (covariate.state < 0) covariates.push_back({unreserved(covariate.name), usual_kind()});
    }
    return columns_with(covariates);
  }
  /// Measurements are often named after what they measure.
  std::vector<Column> text_columns() override {
    std::set<std::string> taken;
    for (const Column& column : columns()) {
      if (column.kind != Column::Kind::hidden) taken.insert(column.name);
    }
    std::vector<Column> texts;
    for (const std::string& column : records_.text_columns) {
      std::string name = unreserved(column);
      while (!taken.insert(name).second) name += '_';
      texts.push_back({name, Column::Kind::text, {}, records_.text_widths[texts.size()]});
    }
    return texts;
  }
  std::span<const std::string> texts(const Chunk& /*chunk*/, Index /*system*/,
                                     RowTag tag) override {
    return records_.texts_in(tag.record);
  }

  void run(const Chunk& chunk, const Progress& progress, Rows& rows) override {
    std::vector<Index> subjects(chunk.count);
    std::vector<double> inputs, covariates;
    for (Index i = 0; i < chunk.count; ++i) {
      subjects[i] = (chunk.first + i) / points_;
      append_inputs(chunk, i, inputs);
    }
    std::vector<Outcome> outcomes(chunk.count);
    Observations seen;
    rows.report =
        follow_records(solver_, records_, {subjects, given_, inputs, outcomes}, seen, progress);
    for (const Finding& finding : rows.report.failed) {
      if (finding.count == 0 || first_of_status_.size() > status_count) continue;
      const auto row = [&](const std::vector<double>& all, int width) {
        return std::vector(all.begin() + finding.first * width,
                           all.begin() + (finding.first + 1) * width);
      };
      first_of_status_[chunk.first + finding.first] = {row(seen.final_states, n_),
                                                       row(seen.final_parameters, p_)};
    }
    for (std::size_t k = 0; k < seen.records.size(); ++k) {
      const Index i = seen.systems[k];
      const Record& record = *seen.records[k];
      const double* parameters = seen.parameters.data() + seen.parameter_rows[k] * p_;
      const bool is_reached = !std::isnan(seen.states[k * n_]);
      covariates.clear();
      for (const Records::Covariate& covariate : records_.covariates) {
        if (covariate.state < 0)
          covariates.push_back(is_reached ? parameters[covariate.parameter] : NAN);
      }
      begin_row(rows, chunk.first + i, outcomes[i], record.time, {.record = record.row});
      append_values(rows, chunk, i, record.time, std::span(seen.states).subspan(k * n_, n_),
                    parameters, covariates);
      if (!is_reached) std::fill(rows.values.end() - std::ssize(chosen_), rows.values.end(), NAN);
    }
  }

  void observe(const Chunk& /*chunk*/, std::span<const double> row, RowTag /*tag*/) override {
    const auto system = Index(row[column::system]);
    if (arguments_.plot.empty() || system % (1 + (ensemble_.size() - 1) / plotted_systems) != 0)
      return;
    const std::span values = shown(row);
    const bool is_new = std::exchange(plotted_, system) != system;
    for (std::size_t k = 0; k < lines_.size(); ++k) {
      if (is_new) lines_[k].push_back(line_of(system));
      std::vector<Path>& paths = lines_[k].back().paths;
      // A reset may turn the time back.
      if (paths.empty() || row[column::t] < paths.back().back().x) paths.emplace_back();
      paths.back().push_back({row[column::t], values[k]});
    }
  }

  Figure figure() override {
    Figure figure{.title = fmt::format("{}: {} subject{}",
                                       std::filesystem::path(arguments_.file).stem().string(),
                                       records_.subjects(), records_.subjects() == 1 ? "" : "s")};
    for (std::size_t k = 0; k < lines_.size(); ++k) {
      Panel& panel =
          figure.panels.emplace_back(Panel{{"t", false}, {shown_names()[k], false}, lines_[k]});
      for (Series line : lines_[k]) {
        std::erase_if(line.paths, [](const Path& path) { return path.size() > 1; });
        if (!line.paths.empty())
          panel.series.push_back({line.paths, Series::Style::points, line.colour});
      }
    }
    return figure;
  }

  std::vector<std::string> take_warnings() override {
    if (std::exchange(warned_, true)) return {};
    std::vector<std::string> warnings = model_.warnings();
    warnings.insert(warnings.end(), records_.warnings.begin(), records_.warnings.end());
    return warnings;
  }

 private:
  /// The options depend on how many systems that makes.
  Options cross_with_subjects(const Ranks& ranks) {
    ensemble_.repeat(records_.subjects());
    return checked_options(ranks, 0);
  }
  Series line_of(Index system) const {
    const bool has_label = records_.subjects() <= labelled_subjects && system % points_ == 0;
    return {{},
            Series::Style::line,
            int(system / points_ % labelled_subjects),
            has_label ? "ID " + records_.ids[system / points_] : ""};
  }

  Records records_;
  Index points_;  ///< Of the sweep, for each subject.
  TrajectorySolver solver_;
  std::size_t usual_rows_ = 0;
  std::vector<std::vector<Series>> lines_;  ///< By name and system.
  Index plotted_ = -1;
  bool warned_ = false;
};

}  // namespace

int solve_records(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] {
    refuse_other_times(arguments);
    const Model model(arguments.file);
    const auto open = [&arguments](const TableSchema& schema) {
      return open_table(arguments.records, schema);
    };
    return std::make_unique<SolveRecords>(arguments, ranks, model,
                                          read_records(open, ModelAccess::data(model)));
  });
}

}  // namespace lockstep::cli
