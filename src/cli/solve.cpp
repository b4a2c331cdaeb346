#include <algorithm>
#include <cmath>

#include "cli/model_task.hpp"
#include "cli/solve_plot.hpp"
#include "study/steady.hpp"

namespace lockstep::cli {
namespace {

class Solve final : public ModelTask {
 public:
  Solve(const Arguments& arguments, const Ranks& ranks)
      : ModelTask(arguments, with_sensitivities(Model(arguments.file), arguments)),
        starter_(data(), given_),
        times_(save_times(arguments.save_at)),
        start_(arguments.t_start.empty() ? 0 : number_option("--t-start", arguments.t_start)),
        end_(required_end()),
        solver_(arguments.steady ? with_kept_signs(model_) : model_,
                checked_options(ranks, times_.size())) {
    std::vector<int> candidates = ensemble_.swept();
    candidates.insert(candidates.end(), varied_.begin(), varied_.end());
    std::erase_if(candidates, [this](int variable) { return variable >= inputs_; });
    if (!candidates.empty())
      plotted_ = int(std::ranges::find(varied_, candidates.front()) - varied_.begin());
    if (arguments.summary) summary_.emplace(times_, own_spans() ? NAN : end_, shown_names());
    if (arguments.summary && arguments.plot.empty() && !arguments.steady) solver_.forget_events();
    if (!arguments.plot.empty()) plot_.emplace(make_plot(times_, ensemble_.size()));
  }

  const SolverInfo& info() const override { return solver_.info(); }
  std::size_t system_bytes() const override {
    return ((times_.size() + solver_.expected_events() + 1) * (width() + n_) + 2 * names_.size() +
            16) *
           sizeof(double);
  }
  Index first_chunk() const override {
    return solver_.expected_events() > 0 ? 1 << 8 : Task::first_chunk();
  }

  std::vector<Column> columns() const override {
    return columns_with(
        {{"event", Column::Kind::label,
          arguments_.steady ? with_steady_event(model_.events()) : model_.events()}});
  }

  void run(const Chunk& chunk, const Progress& progress, Rows& rows) override {
    run(times_, chunk, progress, rows);
  }

  void observe(const Chunk& chunk, std::span<const double> row, RowTag tag) override {
    const auto state = row.subspan(column::first_own, n_);
    const auto system = Index(row[column::system]);
    const auto status = Status(int(row[column::status]));
    const double t = row[column::t];
    if (tag.is_last && !std::exchange(seen_[int(status)], true))
      first_of_status_[system] = {{state.begin(), state.end()},
                                  starts_of(chunk, system - chunk.first, 1).parameters};
    if (summary_)
      summary_->observe({t, shown(row), tag.save, int(row[event_column()]), tag.is_last}, status);
    if (!plot_) return;
    SolvePlot& plot = *plot_;
    add_to(plot, row, tag);
    if (!tag.is_last || status != Status::ok) return;
    plot.add_final(system, plotted_value(row), shown(row));
    if (std::abs(t - start_) > std::abs(latest_.value_or(start_) - start_)) latest_ = t;
  }

  std::optional<std::vector<Column>> summary_columns() const override {
    if (!summary_) return std::nullopt;
    std::vector<Column> columns;
    for (const std::string& name : summary_->column_names()) columns.push_back({name});
    columns[0].kind = Column::Kind::optional;
    columns[1].kind = Column::Kind::integer;
    return columns;
  }
  void write_summary(TableWriter& writer) const override {
    if (!summary_) return;
    for (const std::vector<double>& row : summary_->rows()) writer.write(row, {});
  }

  Figure figure() override {
    const std::string title = std::filesystem::path(arguments_.file).stem().string();
    if (!plot_) return {};
    return times_.size() > 2 ? plot_->figure(title, *plot_) : plot_->figure(title, run_for_plot());
  }

  std::vector<std::string> take_warnings() override {
    const auto& times = times_;
    if (std::exchange(warned_, true)) return {};
    std::vector<std::string> warnings = model_.warnings();
    if (!times.empty() && !own_spans() &&
        (times.front() < std::min(start_, end_) || times.back() > std::max(start_, end_)))
      warnings.emplace_back("some of --save-at lie outside the time span, and get no rows");
    return warnings;
  }

 private:
  bool own_spans() const {
    return arguments_.steady || ensemble_.given(inputs_) || ensemble_.given(inputs_ + 1);
  }
  std::size_t event_column() const { return column::first_own + n_ + varied_.size(); }
  std::size_t width() const { return event_column() + 1 + chosen_.size(); }
  double required_end() const {
    if (arguments_.steady && (!arguments_.t_end.empty() || ensemble_.given(inputs_ + 1)))
      refuse("--steady takes the place of --t-end and of 't_end'; give only one");
    if (arguments_.steady) return HUGE_VAL;
    if (arguments_.t_end.empty() && !ensemble_.given(inputs_ + 1))
      refuse(
          "--t-end is required, unless the inputs have a column 't_end', or you give --steady or "
          "--records");
    return arguments_.t_end.empty() ? 0 : number_option("--t-end", arguments_.t_end);
  }

  /// Each system's row after the last.
  SystemValues starts_of(const Chunk& chunk, Index first, Index count) {
    SystemValues values{std::vector<double>(count * n_), std::vector<double>(count * p_)};
    std::vector<double> inputs;
    for (Index i = 0; i < count; ++i) {
      inputs.clear();
      append_inputs(chunk, first + i, inputs);
      starter_.fill(inputs.data(), ensemble_.value(chunk, first + i, inputs_, start_),
                    values.parameters.data() + i * p_, &values.state[i * n_]);
    }
    return values;
  }

  void run(std::span<const double> times, const Chunk& chunk, const Progress& progress,
           Rows& rows) {
    SystemValues values = starts_of(chunk, 0, chunk.count);
    const std::vector<double> starts = ensemble_.column(chunk, inputs_, start_),
                              ends = ensemble_.column(chunk, inputs_ + 1, end_);
    std::vector<double> saved(values.state.size() * times.size()), events;
    std::vector<Outcome> outcomes(chunk.count);
    const Runs runs{values.state, values.parameters, starts, ends, times, saved, outcomes};
    rows.report = arguments_.steady ? solve_steady(solver_, runs, events, progress)
                                    : solver_.solve(runs, events, progress);
    std::span<const double> later(events);
    for (Index i = 0; i < chunk.count; ++i) {
      const std::size_t logged = events.empty() ? 0 : std::size_t(outcomes[i].events) * (n_ + 2);
      visit_waypoints(runs, i, later.first(logged), [&](const Waypoint& point) {
        begin_row(rows, chunk.first + i, outcomes[i], point.t, {point.save, point.is_last});
        append_values(rows, chunk, i, point.t, point.state, values.parameters.data() + i * p_,
                      std::array{double(point.event)});
      });
      later = later.subspan(logged);
    }
  }

  SolvePlot make_plot(const std::vector<double>& times, Index systems) const {
    return {times, shown_names(), systems, plotted_ < 0 ? "" : column_name(varied_[plotted_])};
  }
  double plotted_value(std::span<const double> row) const {
    return plotted_ < 0 ? 0 : row[column::first_own + n_ + plotted_];
  }
  void add_to(SolvePlot& plot, std::span<const double> row, RowTag tag) {
    plot.add_point(Index(row[column::system]), row[column::t], tag.save, shown(row),
                   plotted_value(row));
  }

  /// Without save times there is no trajectory to draw. Adding some to the real run could change
  /// its steps, so up to a thousand or so evenly chosen systems are run again.
  SolvePlot run_for_plot() {
    const double span =
        (own_spans() ? latest_.value_or(arguments_.steady ? start_ + 1 : end_) : end_) - start_;
    std::vector<double> times;
    for (int i = 0; i <= 400; ++i) times.push_back(start_ + span * i / 400);
    for (int i = 1; i <= 120; ++i) times.push_back(start_ + span * std::pow(10.0, -1 - i / 12.0));
    times = ascending(times);
    SolvePlot plot = make_plot(times, ensemble_.size());
    ensemble_.rewind();
    Chunk chunk;
    for (Index system = 0; system < ensemble_.size(); ++system) {
      ensemble_.read(1, chunk);
      if (system % (ensemble_.size() / 1000 | 1) != 0 && system + 1 != ensemble_.size()) continue;
      Rows rows;
      run(times, chunk, {}, rows);
      for (std::size_t i = 0; i < rows.tags.size(); ++i)
        add_to(plot, std::span(rows.values).subspan(i * width(), width()), rows.tags[i]);
    }
    return plot;
  }

  Starter starter_;
  std::vector<double> times_;
  double start_, end_;
  TrajectorySolver solver_;
  int plotted_ = -1;  ///< Among the varied.
  std::optional<double> latest_;
  std::array<bool, status_count> seen_{};
  std::optional<Summary> summary_;
  std::optional<SolvePlot> plot_;
  bool warned_ = false;
};

}  // namespace

int solve(const Arguments& arguments, Ranks& ranks) {
  if (!arguments.records.empty()) return solve_records(arguments, ranks);
  return run_task(arguments, ranks, [&] { return std::make_unique<Solve>(arguments, ranks); });
}

}  // namespace lockstep::cli
