#include <algorithm>
#include <cmath>

#include "cli/pipeline.hpp"
#include "cli/statistics.hpp"
#include "cli/trajectories.hpp"

namespace lockstep::cli {
namespace {

/// The parameters, the initial values, and the two ends of the span.
Variables model_variables(const Model& model) {
  Variables variables{model.parameters()};
  variables.names.insert(variables.names.end(), model.states().begin(), model.states().end());
  variables.names.insert(variables.names.end(), {"t_start", "t_end"});
  return variables;
}

std::vector<double> save_times(const std::string& list) {
  if (list.empty()) return {};
  try {
    std::vector<double> times = parse_list(list);
    std::ranges::sort(times);
    times.erase(std::unique(times.begin(), times.end()), times.end());
    return times;
  } catch (const InputError& error) {
    refuse("--save-at {}: {}", quote(list), error.what());
  }
}

class Solve final : public Task {
 public:
  Solve(const Arguments& arguments, const Ranks& ranks)
      : arguments_(arguments),
        model_(arguments.file),
        p_(int(model_.parameters().size())),
        n_(int(model_.states().size())),
        names_(model_variables(model_).names),
        ensemble_(arguments.ensemble, model_variables(model_)),
        options_(solver_options(arguments, model_.states(), ranks)),
        trajectories_(model_, options_, save_times(arguments.save_at)),
        start_(arguments.t_start.empty() ? 0 : number_option("--t-start", arguments.t_start)),
        end_(required_end()),
        solver_(model_, options_) {
    for (int variable = 0; variable < p_ + n_; ++variable) {
      if (ensemble_.varied(variable)) varied_.push_back(variable);
    }
    std::vector<int> candidates = ensemble_.swept();
    candidates.insert(candidates.end(), varied_.begin(), varied_.end());
    std::erase_if(candidates, [this](int variable) { return variable >= p_ + n_; });
    if (!candidates.empty())
      plotted_ = int(std::ranges::find(varied_, candidates.front()) - varied_.begin());
    if (arguments.summary) {
      std::vector<double> times = trajectories_.times();
      times.push_back(own_spans() ? NAN : end_);
      summary_.emplace(times, model_.states());
    }
    if (!arguments.plot.empty()) plot_.emplace(make_plot(trajectories_.times(), ensemble_.size()));
  }

  Ensemble& ensemble() override { return ensemble_; }
  const SolverInfo& info() const override { return solver_.info(); }
  std::size_t system_bytes() const override {
    return (trajectories_.most_rows() * (width() + n_) + 2 * names_.size() + 16) * sizeof(double);
  }

  std::vector<Column> columns() const override {
    std::vector<Column> columns;
    for (const std::string& state : model_.states()) columns.push_back({state});
    for (const int variable : varied_) columns.push_back({column_name(variable)});
    columns.insert(columns.end(), {{"event", Column::Kind::label, model_.events()},
                                   {"", Column::Kind::hidden},
                                   {"", Column::Kind::hidden}});
    return columns;
  }

  void run(const Chunk& chunk, const Progress& progress, std::vector<double>& rows) override {
    run(trajectories_, chunk, progress, rows);
  }

  void observe(std::span<const double> row) override {
    if (!summary_ && !plot_) return;
    const auto state = row.subspan(column::first_own, n_);
    const int save = int(row[row.size() - 2]);
    const bool finished = row.back() != 0 && Status(int(row[column::status])) == Status::ok;
    if (summary_ && save >= 0) summary_->add(std::size_t(save), state);
    if (summary_ && save < 0 && finished && (own_spans() || row[column::t] == end_))
      summary_->add(trajectories_.times().size(), state);
    if (plot_) add_to(*plot_, row);
    if (plot_ && finished) plot_->add_final(Index(row[column::system]), plotted_value(row), state);
    if (finished)
      latest_ = std::abs(row[column::t] - start_) > std::abs(latest_.value_or(start_) - start_)
                    ? row[column::t]
                    : latest_;
  }

  std::optional<std::vector<Column>> summary_columns() const override {
    return summary_ ? std::optional(summary_->columns()) : std::nullopt;
  }
  void write_summary(TableWriter& writer) const override {
    if (summary_) summary_->write(writer);
  }

  Figure figure() override {
    const std::string title = std::filesystem::path(arguments_.file).stem().string();
    if (!plot_) return {};
    return trajectories_.times().size() > 2 ? plot_->figure(title, *plot_)
                                            : plot_->figure(title, run_for_plot());
  }

  std::vector<std::string> take_warnings() override {
    const auto& times = trajectories_.times();
    if (std::exchange(warned_, true) || times.empty() || own_spans() ||
        (times.front() >= std::min(start_, end_) && times.back() <= std::max(start_, end_)))
      return {};
    return {"some of --save-at lie outside the time span, and get no rows"};
  }

 private:
  bool own_spans() const { return ensemble_.given(p_ + n_) || ensemble_.given(p_ + n_ + 1); }
  std::size_t width() const { return column::first_own + n_ + varied_.size() + 3; }
  std::string column_name(int variable) const {
    return (variable < p_ ? "" : "initial_") + names_[variable];
  }
  double required_end() const {
    if (arguments_.t_end.empty() && !ensemble_.given(p_ + n_ + 1))
      refuse("--t-end is required, unless the inputs have a column 't_end'");
    return arguments_.t_end.empty() ? 0 : number_option("--t-end", arguments_.t_end);
  }

  /// A row ends with two hidden values: its save time's number, and whether it is the system's
  /// last.
  void run(Trajectories& trajectories, const Chunk& chunk, const Progress& progress,
           std::vector<double>& rows) {
    std::vector<double> parameters, states, starts, ends, own = model_.default_parameters();
    for (Index i = 0; i < chunk.count; ++i) {
      const auto value = [&](int variable, double otherwise) {
        return ensemble_.given(variable) ? chunk.values[i * ensemble_.width() + variable]
                                         : otherwise;
      };
      for (int k = 0; k < p_; ++k) parameters.push_back(own[k] = value(k, own[k]));
      const std::vector<double> initial = model_.initial_state(own);
      for (int k = 0; k < n_; ++k) states.push_back(value(p_ + k, initial[k]));
      starts.push_back(value(p_ + n_, start_));
      ends.push_back(value(p_ + n_ + 1, end_));
    }
    trajectories.solve(solver_, states, parameters, {starts, ends}, progress);
    for (Index i = 0; i < chunk.count; ++i) {
      trajectories.visit(i, !(ends[i] < starts[i]), [&](const Waypoint& point) {
        append_common(rows, chunk.first + i, trajectories.outcomes[i], point.t);
        rows.insert(rows.end(), point.state.begin(), point.state.end());
        for (const int variable : varied_)
          rows.push_back(chunk.values[i * ensemble_.width() + variable]);
        rows.insert(rows.end(), {double(point.event), double(point.save), 0});
      });
      rows.back() = 1;
    }
  }

  SolvePlot make_plot(const std::vector<double>& times, Index systems) const {
    return {times, model_.states(), systems, plotted_ < 0 ? "" : column_name(varied_[plotted_])};
  }
  double plotted_value(std::span<const double> row) const {
    return plotted_ < 0 ? 0 : row[column::first_own + n_ + plotted_];
  }
  void add_to(SolvePlot& plot, std::span<const double> row) const {
    plot.add_point(Index(row[column::system]), row[column::t], int(row[row.size() - 2]),
                   row.subspan(column::first_own, n_), plotted_value(row));
  }

  /// Without save times there is no trajectory to draw. Adding some to the real run could change
  /// its steps, so up to a thousand or so evenly chosen systems are run again.
  SolvePlot run_for_plot() {
    const double span = (own_spans() ? latest_.value_or(end_) : end_) - start_;
    std::vector<double> times;
    for (int i = 0; i <= 400; ++i) times.push_back(start_ + span * i / 400);
    for (int i = 1; i <= 120; ++i) times.push_back(start_ + span * std::pow(10.0, -1 - i / 12.0));
    std::ranges::sort(times);
    times.erase(std::unique(times.begin(), times.end()), times.end());
    Trajectories trajectories(model_, options_, times);
    SolvePlot plot = make_plot(times, ensemble_.size());
    ensemble_.rewind();
    Chunk chunk;
    for (Index system = 0; system < ensemble_.size(); ++system) {
      ensemble_.read(1, chunk);
      if (system % (ensemble_.size() / 1000 | 1) != 0 && system + 1 != ensemble_.size()) continue;
      std::vector<double> rows;
      run(trajectories, chunk, {}, rows);
      for (std::size_t start = 0; start < rows.size(); start += width())
        add_to(plot, std::span(rows).subspan(start, width()));
    }
    return plot;
  }

  const Arguments& arguments_;
  Model model_;
  int p_, n_;
  std::vector<std::string> names_;
  Ensemble ensemble_;
  Options options_;
  Trajectories trajectories_;
  double start_, end_;
  ModelSolver solver_;
  std::vector<int> varied_;
  int plotted_ = -1;  ///< Among the varied.
  std::optional<double> latest_;
  std::optional<Statistics> summary_;
  std::optional<SolvePlot> plot_;
  bool warned_ = false;
};

}  // namespace

int solve(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] { return std::make_unique<Solve>(arguments, ranks); });
}

int codegen(const Arguments& arguments) {
  check_outputs(arguments);
  write_text(arguments.output, Model(arguments.file).header(arguments.functor_name));
  return 0;
}

}  // namespace lockstep::cli
