#include <algorithm>
#include <cmath>
#include <numeric>

#include "chemistry/laboratory.hpp"
#include "chemistry/volume_trace.hpp"
#include "cli/chemistry_inputs.hpp"
#include "cli/ignition_plot.hpp"
#include "cli/pipeline.hpp"
#include "cli/solve_plot.hpp"
#include "cli/sweep_plot.hpp"
#include "study/cell_sensitivities.hpp"
#include "study/ignition.hpp"
#include "support/limits.hpp"

namespace lockstep::cli {
namespace {

using namespace cell_variable;

/// Of a row's state, which is T, P, density and the mass fractions.
constexpr int first_species = 3;
constexpr int plotted_species = 5;

/// Whether the systems are mixtures, as for ignite, and not a table of whole cells.
bool takes_mixtures(const Arguments& arguments) {
  return arguments.ensemble.table.empty() || !arguments.fuel.empty() || !arguments.mixture.empty();
}

class React final : public Task {
 public:
  React(const Arguments& arguments, const Ranks& ranks)
      : arguments_(arguments),
        mechanism_(arguments.file, arguments.phase),
        n_(mechanism_.species_count()),
        kind_(reactor_options(arguments)),
        inputs_(arguments, mechanism_,
                takes_mixtures(arguments) ? mixture_variables(mechanism_)
                                          : cell_variables(mechanism_, kind_, arguments.ensemble)),
        ensemble_(inputs_.ensemble),
        reactor_(make_reactor(mechanism_, kind_, arguments, ranks, ensemble_.size())),
        warnings_(mechanism_.warnings()),
        quantity_(
            arguments.sensitivity.empty() ? "" : quantity_named(mechanism_, arguments.sensitivity)),
        reactions_(quantity_.empty() ? 0 : mechanism_.reaction_count()),
        outputs_(mechanism_,
                 split_names(arguments.columns.empty() ? quantity_ : arguments.columns)),
        times_(save_times(arguments.save_at)),
        varied_(inputs_.varied_from(takes_mixtures(arguments) ? 0 : inputs_.phi())) {
    std::erase(varied_, int{duration});
    check_cells();
    inputs_.check_vessel(kind_);
    check_times();
    if (is_laboratory(mechanism_, kind_))
      plain_.emplace(mechanism_, without_vessel(kind_), ReactorAccess::options(reactor_));
    choose_sweep();
  }

  Ensemble& ensemble() override { return ensemble_; }
  const SolverInfo& info() const override { return reactor_.info(); }
  std::size_t system_bytes() const override {
    return ((4 * width() + 2 * outputs_.names().size() + varied_.size()) *
                (1 + times_.size() + reactions_) +
            2 * std::size_t(ensemble_.width())) *
           sizeof(double);
  }

  std::vector<Column> columns() const override {
    std::vector<Column> columns;
    for (const std::string& name : outputs_.names()) columns.push_back({name});
    for (const int variable : varied_) columns.push_back({name_of(variable)});
    if (kind_.steady) columns.push_back({"event", Column::Kind::label, {"steady"}});
    if (!quantity_.empty())
      std::ranges::copy(inputs_.reaction_columns(), std::back_inserter(columns));
    return columns;
  }

  Remarks remarks(const Report& report) const override { return describe(report, mechanism_); }

  void run(const Chunk& chunk, const Progress& progress, Rows& rows) override {
    std::vector<CellRemark> remarks(chunk.count);
    std::vector<double> dts = ensemble_.column(chunk, duration, dt_),
                        states = first_states(chunk, remarks), saved(states.size() * times_.size());
    for (Index i = 0; i < chunk.count; ++i) {
      if (remarks[i] == CellRemark::disagrees) dts[i] = NAN;
    }
    const std::vector<double> starts(chunk.count, start_of(kind_.volume)),
        first = states, multipliers = inputs_.rate_multipliers(chunk);
    Vessels vessels = inputs_.vessels(chunk);
    for (Index i = 0; kind_.steady && i < chunk.count; ++i) {
      if (std::isnan(dts[i])) vessels.values[Vessels::residence_time][i] = NAN;
    }
    std::vector<Outcome> outcomes(chunk.count);
    const Runs runs{states, multipliers, starts, dts, times_, saved, outcomes};
    rows.report = advance_rows(reactor_, runs, reactions_ > 0 ? Progress() : progress, vessels);
    if (!arguments_.plot.empty() && !times_.empty() && !plot_) begin_plot(runs);
    add_rows(chunk, runs, remarks,
             reactions_ > 0
                 ? find_cell_sensitivities(reactor_, quantity_, first, runs, vessels, progress)
                 : std::vector<double>(),
             rows);
  }

  void observe(const Chunk& chunk, std::span<const double> row, RowTag tag) override {
    const auto system = Index(row[column::system]);
    if (auto& [count, first] = remarks_.at(std::size_t(tag.remark)); tag.is_last && count++ == 0)
      first = system;
    const auto values = row.subspan(column::first_own, outputs_.names().size());
    const auto given = [&](int variable) {
      return ensemble_.value(chunk, system - chunk.first, variable, 1);
    };
    if (reactions_ > 0 && !arguments_.plot.empty() && SensitivityPlot::wants(system))
      sensitivity_plot_.add(condition(given, -1), int(row[row.size() - 2]), row.back());
    if (sweep_ && tag.is_last && sweep_->wants(system) &&
        Status(int(row[column::status])) == Status::ok)
      sweep_->add(condition(given, swept_), given(swept_), values[0] - given(temperature), values);
    if (!plot_) return;
    std::vector<double> shown;
    shown.reserve(plotted_.size());
    for (const int i : plotted_) shown.push_back(values[i]);
    plot_->add_point(system, row[column::t], tag.save, shown, 0);
  }

  Figure figure() override {
    const std::string title = std::filesystem::path(arguments_.file).stem().string();
    if (reactions_ > 0) return sensitivity_plot_.figure(title, quantity_, mechanism_);
    if (!plot_) return sweep_ ? sweep_->figure(title, outputs_.names()) : Figure();
    Figure figure = plot_->figure(title, *plot_);
    figure.columns = 2;
    for (Panel& panel : figure.panels) panel.y.logarithmic = false;
    return figure;
  }

  std::string tally() const override {
    if (!sweep_ || !sweeps_a_flame()) return "";
    std::string text;
    for (const std::string& line : sweep_->blow_outs()) text += "\n" + line;
    return text;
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
  /// The outputs have the plain names of the state.
  std::string name_of(int variable) const {
    return (variable < inputs_.phi() ? "initial_" : "") + ensemble_.name(variable);
  }
  bool sweeps_a_flame() const {
    return kind_.steady && kind_.lit && swept_ == inputs_.vessel(Vessels::residence_time) &&
           outputs_.names()[0] == "T";
  }

  void check_cells() {
    form_ = {ensemble_.given(pressure), ensemble_.given(density), inputs_.has_mole_fractions()};
    if (takes_mixtures(arguments_)) {
      if (!ensemble_.given(temperature))
        refuse(
            "give --cells, or the initial temperature, as in --set T=1200 with --fuel or "
            "--mixture");
      form_ = {form_.has_pressure || !form_.has_density, form_.has_density, false};
      return inputs_.check_composition();
    }
    const std::string& table = arguments_.ensemble.table;
    if (!ensemble_.given(temperature)) refuse("{}:1: the column 'T' is missing", table);
    if (!form_.has_pressure && !form_.has_density)
      refuse("{}:1: a column 'P' or 'density' is missing", table);
    if (form_.by_moles == inputs_.has_mass_fractions())
      refuse(
          "{}:1: the composition needs either Y_<species> or X_<species> columns, but there are {}",
          table, form_.by_moles ? "both" : "none");
    inputs_.check_composition();
  }

  void check_times() {
    const bool has_dt = !arguments_.dt.empty() || ensemble_.given(duration);
    if (kind_.steady && has_dt) refuse("--steady takes the place of dt; give only one");
    if (!kind_.steady && !has_dt) refuse("--dt is required, unless the table has a column 'dt'");
    if (!arguments_.dt.empty()) dt_ = number_option("--dt", arguments_.dt);
    if (dt_ < 0) refuse("--dt cannot be negative");
    if (reactions_ > 0 && !times_.empty()) refuse("give only one of --sensitivity and --save-at");
    if (std::ssize(times_) * width() > limits::values_per_system)
      refuse("the saved states of one cell are beyond the limit of {} values",
             limits::values_per_system);
    if (!times_.empty() &&
        (times_.front() < start_of(kind_.volume) ||
         (!arguments_.dt.empty() && !ensemble_.given(duration) && times_.back() > dt_)))
      warnings_.emplace_back("some of --save-at lie outside the time span, and get no rows");
  }

  /// Without times, a plot is against the residence time, or else the first name that varies.
  void choose_sweep() {
    const int time = inputs_.vessel(Vessels::residence_time);
    swept_ = ensemble_.varied(time) ? time : varied_.empty() ? -1 : varied_[0];
    const bool plots_ends = !arguments_.plot.empty() && times_.empty() && reactions_ == 0;
    if (plots_ends && swept_ < 0)
      refuse("--plot needs a sweep, or the times to draw, as in --save-at 0:{}:200",
             dt_ > 0 ? arguments_.dt : "1e-3");
    if (plots_ends || sweeps_a_flame()) sweep_.emplace(name_of(swept_), ensemble_.size());
  }

  /// What tells a system from the others, but for one variable.
  std::string condition(const std::function<double(int)>& given, int but_for) const {
    std::vector<std::string> parts;
    for (const int variable : inputs_.varied_from(0)) {
      if (variable != but_for && parts.size() < 4)
        parts.push_back(fmt::format("{} = {:.6g}", ensemble_.name(variable), given(variable)));
    }
    return join(parts, ", ");
  }

  std::vector<double> first_states(const Chunk& chunk, std::span<CellRemark> remarks) const {
    const std::vector<double> mixtures =
        takes_mixtures(arguments_) ? inputs_.fractions(chunk, remarks) : std::vector<double>();
    std::vector<double> states(chunk.count * width());
    for (Index i = 0; i < chunk.count; ++i) {
      const double* given = &chunk.values[i * ensemble_.width()];
      double* state = &states[i * width()];
      std::copy_n(given, first_species, state);
      if (!ensemble_.given(pressure)) state[pressure] = ignition_defaults::pressure;
      std::copy_n(
          mixtures.empty() ? given + first_fraction + (form_.by_moles ? n_ : 0) : &mixtures[i * n_],
          n_, state + first_species);
      remarks[i] = std::max(
          remarks[i], complete_cell(mechanism_, form_, state[temperature], state[pressure],
                                    state[density], {state + first_species, std::size_t(n_)}));
    }
    return states;
  }

  void add_rows(const Chunk& chunk, const Runs& runs, std::span<const CellRemark> remarks,
                std::span<const double> sensitivities, Rows& rows) {
    std::vector<double> visited, visited_multipliers;
    const Index multiplied = std::ssize(runs.parameters) / std::max<Index>(chunk.count, 1);
    for (Index i = 0; i < chunk.count; ++i) {
      visit_waypoints(runs, i, {}, [&](const Waypoint& point) {
        visited.insert(visited.end(), point.state.begin(), point.state.end());
        std::copy_n(runs.parameters.begin() + i * multiplied, multiplied,
                    std::back_inserter(visited_multipliers));
      });
    }
    const std::vector<double> values =
        outputs_.values(plain_ ? *plain_ : reactor_, std::move(visited), visited_multipliers);
    auto next = values.begin();
    for (Index i = 0; i < chunk.count; ++i) {
      visit_waypoints(runs, i, {}, [&](const Waypoint& point) {
        for (int j = 0; j < std::max(reactions_, 1); ++j) {
          begin_row(rows, chunk.first + i, runs.outcomes[i], point.t,
                    {point.save, point.is_last && j + 1 >= reactions_, remarks[i]});
          rows.values.insert(rows.values.end(), next, next + std::ssize(outputs_.names()));
          for (const int variable : varied_)
            rows.values.push_back(ensemble_.value(chunk, i, variable, 1));
          if (kind_.steady)
            rows.values.push_back(point.is_last && runs.outcomes[i].status == Status::ok ? 0 : -1);
          if (reactions_ > 0)
            rows.values.insert(rows.values.end(),
                               {j + 1.0, double(j), sensitivities[i * reactions_ + j]});
        }
        next += std::ssize(outputs_.names());
      });
    }
  }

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
    std::vector<std::string> names;
    names.reserve(plotted_.size());
    for (const int i : plotted_) names.push_back(outputs_.names()[i]);
    plot_.emplace(times_, names, ensemble_.size(), "");
  }

  const Arguments& arguments_;
  Mechanism mechanism_;
  int n_;
  ReactorOptions kind_;
  ChemistryInputs inputs_;
  Ensemble& ensemble_;
  Reactor reactor_;
  std::optional<Reactor> plain_;  ///< For the rates of a laboratory reactor's states.
  std::vector<std::string> warnings_;
  std::string quantity_;  ///< Of the sensitivities.
  int reactions_;         ///< 0 without them.
  CellOutputs outputs_;
  std::vector<double> times_;
  std::vector<int> varied_, plotted_;
  int swept_ = -1;
  std::optional<SolvePlot> plot_;
  std::optional<SweepPlot> sweep_;
  SensitivityPlot sensitivity_plot_;
  CellForm form_{};
  double dt_ = 0;
  std::array<std::pair<Index, Index>, 3> remarks_{};  ///< How many rows have each, and the first.
};

}  // namespace

int react(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] { return std::make_unique<React>(arguments, ranks); });
}

}  // namespace lockstep::cli
