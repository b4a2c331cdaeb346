#include <algorithm>
#include <cmath>

#include "cli/chemistry_options.hpp"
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

ReactorOptions criterion_of(const Arguments& arguments) {
  ReactorOptions options;
  if (!arguments.criterion.empty()) set_reactor_option(options, "criterion", arguments.criterion);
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
        ensemble_(arguments.ensemble, mixture_variables(mechanism_)),
        criterion_(criterion_of(arguments)),
        reactor_(make_reactor(mechanism_, arguments, ranks, ensemble_.size() * (1 + reactions_),
                              criterion_)),
        end_(positive_option("--t-end", arguments.t_end, ignition_defaults::end)),
        warnings_(mechanism_.warnings()),
        varied_(varied_from(ensemble_, cell_variable::first_fraction)),
        by_moles_(any_given(ensemble_, cell_variable::first_fraction + n_, n_)),
        delay_plot_(ensemble_.size()) {
    std::erase(varied_, phi());
    check_composition();
    if (!ensemble_.given(cell_variable::temperature))
      refuse(
          "the initial temperature is missing; give it as in --sweep T=1000:1600:100 or --set "
          "T=1200");
    if (ensemble_.given(cell_variable::density)) refuse("ignite takes P, not the density");
    if (ensemble_.given(cell_variable::duration)) refuse("ignite takes --t-end, not dt");
    if (arguments.rate_sensitivity && arguments.summary)
      refuse("give only one of --sensitivity and --summary");
    if (arguments.rate_sensitivity && reactions_ == 0)
      refuse("--sensitivity: the mechanism has no reactions");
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
    if (reactions_ == 0) return columns;
    Column equations{"equation", Kind::label};
    for (int j = 0; j < reactions_; ++j) equations.labels.push_back(mechanism_.equation(j));
    columns.insert(columns.end(),
                   {{"reaction", Kind::integer}, equations, {"sensitivity", Kind::optional}});
    return columns;
  }

  Remarks remarks(const Report& report) const override { return describe(report, mechanism_); }

  void run(const Chunk& chunk, const Progress& progress, Rows& rows) override {
    const std::vector<double> temperatures = ensemble_.column(chunk, cell_variable::temperature, 0),
                              pressures = ensemble_.column(chunk, cell_variable::pressure,
                                                           ignition_defaults::pressure),
                              ratios = ensemble_.column(chunk, phi(), is_premixed() ? 1 : NAN),
                              ends(chunk.count, end_),
                              multipliers = rate_multipliers(ensemble_, chunk, phi() + 1);
    std::vector<CellRemark> remarks(chunk.count);
    const std::vector<double> fractions =
        is_premixed() ? premix(mechanism_, arguments_.fuel, arguments_.oxidizer, ratios)
                      : given_fractions(chunk, remarks);
    const Mixtures mixtures{temperatures, pressures, ends, fractions, multipliers};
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
    return reactions_ > 0 ? sensitivity_plot_.figure(title, mechanism_)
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
  int phi() const { return cell_variable::first_fraction + 2 * n_; }
  bool is_premixed() const { return !arguments_.fuel.empty(); }

  void check_composition() {
    const int ways = int(is_premixed()) + int(!arguments_.mixture.empty()) + int(by_moles_) +
                     int(any_given(ensemble_, cell_variable::first_fraction, n_));
    if (ways != 1)
      refuse("{} of --fuel, --mixture, X_<species> and Y_<species> is required",
             ways == 0 ? "one" : "only one");
    if (!is_premixed() && (ensemble_.given(phi()) || arguments_.oxidizer != air))
      refuse("phi and --oxidizer need --fuel; a mixture that is given outright has neither");
    if (is_premixed()) mechanism_.premixed(arguments_.fuel, arguments_.oxidizer, 1);
    if (!arguments_.mixture.empty()) mixture_ = mechanism_.mass_fractions(arguments_.mixture);
  }

  std::vector<double> given_fractions(const Chunk& chunk, std::span<CellRemark> remarks) const {
    std::vector<double> fractions;
    for (Index i = 0; i < chunk.count; ++i) {
      std::vector<double> of_system = mixture_;
      if (of_system.empty()) {
        const double* first = &chunk.values[i * ensemble_.width() + cell_variable::first_fraction +
                                            (by_moles_ ? n_ : 0)];
        of_system.assign(first, first + n_);
        if (!normalise_mixture(mechanism_, by_moles_, of_system))
          remarks[i] = CellRemark::normalised;
      }
      fractions.insert(fractions.end(), of_system.begin(), of_system.end());
    }
    return fractions;
  }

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
  Ensemble ensemble_;
  ReactorOptions criterion_;
  Reactor reactor_;
  double end_;
  std::vector<std::string> warnings_;
  std::vector<int> varied_;
  bool by_moles_;
  std::vector<double> mixture_;

  DelayPlot delay_plot_;
  SensitivityPlot sensitivity_plot_;
  Index unignited_ = 0, normalised_ = 0, lost_sensitivities_ = 0;
  DelaySample sample_;
  std::vector<std::vector<double>> summary_;
};

}  // namespace

int ignite(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] { return std::make_unique<Ignite>(arguments, ranks); });
}

}  // namespace lockstep::cli
