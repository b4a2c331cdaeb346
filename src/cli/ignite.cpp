#include <algorithm>
#include <cmath>

#include "cli/chemistry_inputs.hpp"
#include "cli/ignition_plot.hpp"
#include "cli/pipeline.hpp"
#include "study/ignition.hpp"

namespace lockstep::cli {
namespace {

/// The first of a row's own values. The varied inputs follow, and then those of a reaction.
namespace result_column {
enum : int { temperature, pressure, phi, delay, first_varied };
}

double positive_option(std::string_view option, const std::string& text, double otherwise) {
  const double value = text.empty() ? otherwise : number_option(option, text);
  if (value <= 0) refuse("{} must be positive, not {}", option, quote(text));
  return value;
}

ReactorOptions ignition_options(const Arguments& arguments) {
  ReactorOptions options = reactor_options(arguments);
  if (is_by_rise(options) || !arguments.rise.empty())
    options.stop_at_rise = positive_option("--rise", arguments.rise, ignition_defaults::rise);
  return options;
}

class Ignite final : public Task {
 public:
  Ignite(const Arguments& arguments, const Ranks& ranks)
      : arguments_(arguments),
        mechanism_(arguments.file, arguments.phase),
        n_(mechanism_.species_count()),
        reactions_(arguments.rate_sensitivity ? mechanism_.reaction_count() : 0),
        inputs_(arguments, mechanism_, mixture_variables(mechanism_)),
        ensemble_(inputs_.ensemble),
        criterion_(ignition_options(arguments)),
        reactor_(make_reactor(mechanism_, criterion_, arguments, ranks,
                              ensemble_.size() * (1 + reactions_))),
        end_(positive_option("--t-end", arguments.t_end, ignition_defaults::end)),
        warnings_(mechanism_.warnings()),
        varied_(inputs_.varied_from(cell_variable::first_fraction)),
        delay_plot_(ensemble_.size()) {
    std::erase(varied_, inputs_.phi());
    inputs_.check_composition();
    inputs_.check_vessel(criterion_);
    if (!ensemble_.given(cell_variable::temperature))
      refuse(
          "the initial temperature is missing; give it as in --sweep T=1000:1600:100 or --set "
          "T=1200");
    if (ensemble_.given(cell_variable::density)) refuse("ignite takes P, not the density");
    if (ensemble_.given(cell_variable::duration)) refuse("ignite takes --t-end, not dt");
    if (arguments.rate_sensitivity && arguments.summary)
      refuse("give only one of --sensitivity and --summary");
  }

  Ensemble& ensemble() override { return ensemble_; }
  const SolverInfo& info() const override { return reactor_.info(); }
  std::size_t system_bytes() const override {
    return (2 * std::size_t(n_ + ensemble_.width()) + (16 + varied_.size()) * (1 + reactions_)) *
           sizeof(double);
  }
  std::vector<Column> columns() const override {
    using Kind = Column::Kind;
    std::vector<Column> columns{{"T"},
                                {"P"},
                                {"phi", is_premixed() ? Kind::real : Kind::optional},
                                {"delay", Kind::optional}};
    for (const int variable : varied_) columns.push_back({ensemble_.name(variable)});
    if (arguments_.rate_sensitivity)
      std::ranges::copy(inputs_.reaction_columns(), std::back_inserter(columns));
    return columns;
  }

  Remarks remarks(const Report& report) const override { return describe(report, mechanism_); }

  void run(const Chunk& chunk, const Progress& progress, Rows& rows) override {
    const std::vector<double> temperatures = ensemble_.column(chunk, cell_variable::temperature, 0),
                              pressures = ensemble_.column(chunk, cell_variable::pressure,
                                                           ignition_defaults::pressure),
                              ratios =
                                  ensemble_.column(chunk, inputs_.phi(), is_premixed() ? 1 : NAN),
                              ends(chunk.count, end_),
                              multipliers = inputs_.rate_multipliers(chunk);
    std::vector<CellRemark> remarks(chunk.count);
    const std::vector<double> fractions = inputs_.fractions(chunk, remarks);
    const Mixtures mixtures{temperatures, pressures,   ends,
                            fractions,    multipliers, inputs_.vessels(chunk)};
    std::vector<double> delays(chunk.count), sensitivities;
    std::vector<Outcome> outcomes(chunk.count);
    rows.report =
        find_delays(reactor_, mixtures, delays, outcomes, reactions_ > 0 ? Progress() : progress);
    if (reactions_ > 0)
      sensitivities = find_delay_sensitivities(reactor_, mixtures, delays, progress);
    for (Index i = 0; i < chunk.count; ++i) {
      for (int j = 0; j < std::max(reactions_, 1); ++j) {
        begin_row(rows, chunk.first + i, outcomes[i], outcomes[i].t,
                  {-1, j + 1 >= reactions_, remarks[i]});
        rows.values.insert(rows.values.end(),
                           {temperatures[i], pressures[i], ratios[i], delays[i]});
        for (const int variable : varied_)
          rows.values.push_back(ensemble_.value(chunk, i, variable, 0));
        if (reactions_ > 0)
          rows.values.insert(rows.values.end(),
                             {j + 1.0, double(j), sensitivities[i * reactions_ + j]});
      }
    }
  }

  void observe(const Chunk& /*chunk*/, std::span<const double> row, RowTag tag) override {
    const auto results = row.subspan(column::first_own);
    const auto system = Index(row[column::system]);
    const double delay = results[result_column::delay];
    if (reactions_ > 0 && !std::isnan(delay) && std::isnan(results.back())) ++lost_sensitivities_;
    if (!arguments_.plot.empty() && reactions_ > 0 && SensitivityPlot::wants(system))
      sensitivity_plot_.add(
          fmt::format("T = {:.6g} K, {}", results[result_column::temperature], condition(results)),
          int(results[results.size() - 2]), results.back());
    if (!tag.is_last) return;
    if (std::isnan(delay) && Status(int(row[column::status])) == Status::ok) ++unignited_;
    if (tag.remark == CellRemark::normalised) ++normalised_;
    if (const auto& times = criterion_.volume.times; !times.empty() && delay > times.back())
      ++after_trace_;
    if (!arguments_.plot.empty() && reactions_ == 0 && delay_plot_.wants(system))
      delay_plot_.add(condition(results), results[result_column::temperature], delay);
    if (arguments_.summary) add_to_sample(results, Status(int(row[column::status])));
  }

  std::optional<std::vector<Column>> summary_columns() const override {
    if (!arguments_.summary) return std::nullopt;
    std::vector<Column> columns;
    for (const char* name : {"T", "P", "phi"}) columns.push_back({name, Column::Kind::optional});
    for (const char* name : {"count", "ignited"}) columns.push_back({name, Column::Kind::integer});
    for (const char* name : {"delay_min", "delay_p05", "delay_median", "delay_p95", "delay_max"})
      columns.push_back({name, Column::Kind::optional});
    return columns;
  }
  void write_summary(TableWriter& writer) const override {
    for (const std::vector<double>& row : summary_) writer.write(row, {});
  }

  Figure figure() override {
    const std::string title = "Ignition of " + (is_premixed()                ? arguments_.fuel
                                                : arguments_.mixture.empty() ? "mixtures"
                                                                             : arguments_.mixture);
    return reactions_ > 0 ? sensitivity_plot_.figure(title, "delay", mechanism_)
                          : delay_plot_.figure(title, ensemble_.samples() > 1);
  }

  std::string tally() const override {
    return unignited_ > 0 ? fmt::format(", of which {} did not ignite", unignited_) : "";
  }

  std::vector<std::string> take_warnings() override {
    if (unignited_ > 0) {
      const std::string advice =
          is_by_rise(criterion_)
              ? fmt::format(
                    "T did not rise by {} K. For a dilute mixture try --criterion slope or "
                    "peak:OH, or a smaller --rise; for a cold one",
                    criterion_.stop_at_rise)
              : fmt::format("{} found no maximum. Try another --criterion, or",
                            quote(criterion_.criterion));
      warnings_.push_back(
          fmt::format("{} of {} systems did not ignite within {} s: {} a longer --t-end",
                      unignited_, ensemble_.size(), end_, advice));
    }
    if (after_trace_ > 0)
      warnings_.push_back(
          fmt::format("{} systems ignited after the trace's last point, from which on the volume "
                      "stays as it is",
                      after_trace_));
    if (lost_sensitivities_ > 0)
      warnings_.push_back(
          fmt::format("{} sensitivities are missing, since the run with the changed rate failed or "
                      "did not ignite",
                      lost_sensitivities_));
    if (normalised_ > 0)
      warnings_.push_back(
          fmt::format("the fractions of {} systems summed to neither 1 nor 100, and were "
                      "normalised; is the diluent missing?",
                      normalised_));
    return std::exchange(warnings_, {});
  }

 private:
  bool is_premixed() const { return inputs_.is_premixed(); }

  /// What tells a row from others at the same T. The points of a sample are one condition.
  std::string condition(std::span<const double> results) const {
    std::string text = fmt::format("P = {:.7g} Pa", results[result_column::pressure]);
    if (is_premixed()) text += fmt::format(", phi = {:.4g}", results[result_column::phi]);
    for (std::size_t k = 0; k < varied_.size() && ensemble_.samples() == 0; ++k)
      text += fmt::format(", {} = {:.4g}", ensemble_.name(varied_[k]),
                          results[result_column::first_varied + k]);
    return text;
  }

  /// Without a hypercube, all the systems are one sample. What differs within one is left empty.
  void add_to_sample(std::span<const double> results, Status status) {
    sample_.add(results.first(result_column::delay), results[result_column::delay], status);
    if (sample_.size() == (ensemble_.samples() > 0 ? ensemble_.samples() : ensemble_.size()))
      summary_.push_back(std::exchange(sample_, {}).summary());
  }

  const Arguments& arguments_;
  Mechanism mechanism_;
  int n_, reactions_;  ///< The second is 0 without sensitivities.
  ChemistryInputs inputs_;
  Ensemble& ensemble_;
  ReactorOptions criterion_;
  Reactor reactor_;
  double end_;
  std::vector<std::string> warnings_;
  std::vector<int> varied_;

  DelayPlot delay_plot_;
  SensitivityPlot sensitivity_plot_;
  Index unignited_ = 0, normalised_ = 0, lost_sensitivities_ = 0, after_trace_ = 0;
  DelaySample sample_;
  std::vector<std::vector<double>> summary_;
};

}  // namespace

int ignite(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] { return std::make_unique<Ignite>(arguments, ranks); });
}

}  // namespace lockstep::cli
