#include <algorithm>
#include <cmath>
#include <numeric>

#include "cli/chemistry_options.hpp"
#include "cli/pipeline.hpp"
#include "cli/solve_plot.hpp"
#include "study/cell_outputs.hpp"
#include "support/limits.hpp"

namespace lockstep::cli {
namespace {

using namespace cell_variable;

/// Of a row's state, which is T, P, density and the mass fractions.
constexpr int first_species = 3;
constexpr int plotted_species = 5;

class React final : public Task {
 public:
  React(const Arguments& arguments, const Ranks& ranks)
      : arguments_(arguments),
        mechanism_(arguments.file, arguments.phase),
        n_(mechanism_.species_count()),
        ensemble_(arguments.ensemble, cell_variables(mechanism_)),
        reactor_(make_reactor(mechanism_, arguments, ranks, ensemble_.size())),
        warnings_(mechanism_.warnings()),
        outputs_(mechanism_, split_names(arguments.columns)),
        times_(save_times(arguments.save_at)),
        varied_(varied_from(ensemble_, first_rate())) {
    const std::string& table = arguments.ensemble.table;

    form_ = {ensemble_.given(pressure), ensemble_.given(density),
             any_given(ensemble_, first_fraction + n_, n_)};
    if (!ensemble_.given(temperature)) refuse("{}:1: the column 'T' is missing", table);
    if (!ensemble_.given(pressure) && !ensemble_.given(density))
      refuse("{}:1: a column 'P' or 'density' is missing", table);
    if (form_.by_moles == any_given(ensemble_, first_fraction, n_))
      refuse(
          "{}:1: the composition needs either Y_<species> or X_<species> columns, but there are {}",
          table, form_.by_moles ? "both" : "none");
    if (arguments.dt.empty() && !ensemble_.given(duration))
      refuse("--dt is required, unless the table has a column 'dt'");
    if (!arguments.dt.empty()) dt_ = number_option("--dt", arguments.dt);
    if (dt_ < 0) refuse("--dt cannot be negative");
    if (!arguments.plot.empty() && times_.empty())
      refuse("--plot needs the times to draw, as in --save-at 0:{}:200",
             dt_ > 0 ? arguments.dt : "1e-3");
    if (std::ssize(times_) * width() > limits::values_per_system)
      refuse("the saved states of one cell are beyond the limit of {} values",
             limits::values_per_system);
    if (!times_.empty() &&
        (times_.front() < 0 || (!ensemble_.given(duration) && times_.back() > dt_)))
      warnings_.emplace_back("some of --save-at lie outside the time span, and get no rows");
  }

  Ensemble& ensemble() override { return ensemble_; }
  const SolverInfo& info() const override { return reactor_.info(); }
  std::size_t system_bytes() const override {
    return ((4 * width() + 2 * outputs_.names().size() + varied_.size()) * (1 + times_.size()) +
            2 * std::size_t(ensemble_.width())) *
           sizeof(double);
  }

  std::vector<Column> columns() const override {
    std::vector<Column> columns;
    for (const std::string& name : outputs_.names()) columns.push_back({name});
    for (const int variable : varied_) columns.push_back({ensemble_.name(variable)});
    return columns;
  }

  Remarks remarks(const Report& report) const override { return describe(report, mechanism_); }

  void run(const Chunk& chunk, const Progress& progress, Rows& rows) override {
    std::vector<double> dts = ensemble_.column(chunk, duration, dt_), states(chunk.count * width()),
                        saved(states.size() * times_.size());
    const std::vector<double> starts(chunk.count),
        multipliers = rate_multipliers(ensemble_, chunk, first_rate());
    std::vector<CellRemark> remarks;
    for (Index i = 0; i < chunk.count; ++i) {
      const double* given = &chunk.values[i * ensemble_.width()];
      double* state = &states[i * width()];
      std::copy_n(given, first_species, state);
      std::copy_n(given + first_fraction + (form_.by_moles ? n_ : 0), n_, state + first_species);
      remarks.push_back(complete_cell(mechanism_, form_, state[temperature], state[pressure],
                                      state[density], {state + first_species, std::size_t(n_)}));
      if (remarks.back() == CellRemark::disagrees) dts[i] = NAN;
    }
    std::vector<Outcome> outcomes(chunk.count);
    const Runs runs{states, multipliers, starts, dts, times_, saved, outcomes};
    rows.report = advance_rows(reactor_, runs, progress);
    std::vector<double> visited, visited_multipliers;
    const Index reactions = std::ssize(multipliers) / std::max<Index>(chunk.count, 1);
    for (Index i = 0; i < chunk.count; ++i) {
      visit_waypoints(runs, i, {}, [&](const Waypoint& point) {
        visited.insert(visited.end(), point.state.begin(), point.state.end());
        std::copy_n(multipliers.begin() + i * reactions, reactions,
                    std::back_inserter(visited_multipliers));
      });
    }
    const std::vector<double> values =
        outputs_.values(reactor_, std::move(visited), visited_multipliers);
    if (!arguments_.plot.empty() && !plot_) begin_plot(runs);
    auto next = values.begin();
    for (Index i = 0; i < chunk.count; ++i) {
      visit_waypoints(runs, i, {}, [&](const Waypoint& point) {
        begin_row(rows, chunk.first + i, outcomes[i], point.t,
                  {point.save, point.is_last, remarks[i]});
        rows.values.insert(rows.values.end(), next, next + std::ssize(outputs_.names()));
        next += std::ssize(outputs_.names());
        for (const int variable : varied_)
          rows.values.push_back(ensemble_.value(chunk, i, variable, 1));
      });
    }
  }

  void observe(const Chunk& /*chunk*/, std::span<const double> row, RowTag tag) override {
    const auto system = Index(row[column::system]);
    if (auto& [count, first] = remarks_.at(std::size_t(tag.remark)); tag.is_last && count++ == 0)
      first = system;
    if (!plot_) return;
    std::vector<double> shown;
    shown.reserve(plotted_.size());
    for (const int i : plotted_) shown.push_back(row[column::first_own + i]);
    plot_->add_point(system, row[column::t], tag.save, shown, 0);
  }

  Figure figure() override {
    if (!plot_) return {};
    Figure figure = plot_->figure(std::filesystem::path(arguments_.file).stem().string(), *plot_);
    figure.columns = 2;
    for (Panel& panel : figure.panels) panel.y.logarithmic = false;
    return figure;
  }

  std::vector<std::string> take_warnings() override {
    constexpr const char* texts[] = {"", "the fractions did not sum to 1, and were normalised",
                                     "P and density disagree with each other"};
    for (const int remark : {int(CellRemark::normalised), int(CellRemark::disagrees)}) {
      const auto [count, first] = remarks_[remark];
      if (count > 0)
        warnings_.push_back(fmt::format("{} in {} row{}; the first is system {}", texts[remark],
                                        count, count == 1 ? "" : "s", first));
    }
    return std::exchange(warnings_, {});
  }

 private:
  Index width() const { return first_species + n_; }
  int first_rate() const { return first_fraction + 2 * n_; }

  /// T, and the species that change the most in the first cells.
  void choose_by_change(const Runs& runs) {
    std::vector<double> change(width());
    for (Index k = 0; k < std::ssize(runs.saved); ++k) {
      const Index cell = k / (std::ssize(times_) * width()), i = k % width();
      change[i] = std::fmax(change[i], std::abs(runs.saved[k] - runs.states[cell * width() + i]));
    }
    plotted_.resize(n_);
    std::iota(plotted_.begin(), plotted_.end(), first_species);
    std::ranges::stable_sort(plotted_, std::greater(), [&change](int i) { return change[i]; });
    plotted_.resize(std::min(n_, plotted_species));
    plotted_.insert(plotted_.begin(), temperature);
  }
  void begin_plot(const Runs& runs) {
    plotted_.resize(std::min<std::size_t>(outputs_.names().size(), 1 + plotted_species));
    std::iota(plotted_.begin(), plotted_.end(), 0);
    if (arguments_.columns.empty()) choose_by_change(runs);
    const std::vector<Column> all = columns();
    std::vector<std::string> names;
    names.reserve(plotted_.size());
    for (const int i : plotted_) names.push_back(all[i].name);
    plot_.emplace(times_, names, ensemble_.size(), "");
  }

  const Arguments& arguments_;
  Mechanism mechanism_;
  int n_;
  Ensemble ensemble_;
  Reactor reactor_;
  std::vector<std::string> warnings_;
  CellOutputs outputs_;
  std::vector<double> times_;
  std::vector<int> varied_, plotted_;
  std::optional<SolvePlot> plot_;
  CellForm form_{};
  double dt_ = 0;
  std::array<std::pair<Index, Index>, 3> remarks_{};  ///< How many rows have each, and the first.
};

}  // namespace

int react(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] { return std::make_unique<React>(arguments, ranks); });
}

}  // namespace lockstep::cli
