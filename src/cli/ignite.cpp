#include <algorithm>
#include <cmath>

#include "cli/chemistry_options.hpp"
#include "cli/pipeline.hpp"

namespace lockstep::cli {
namespace {

enum : int { initial_temperature, initial_pressure, phi, delay };

constexpr double default_pressure = 101325, default_end = 100;
constexpr std::size_t most_curves = 8;
constexpr Index most_delays = 5000;

double positive_option(std::string_view option, const std::string& text) {
  const double value = number_option(option, text);
  if (value <= 0) refuse("{} must be positive, not {}", option, quote(text));
  return value;
}

class Ignite final : public Task {
 public:
  Ignite(const Arguments& arguments, const Ranks& ranks)
      : arguments_(arguments),
        mechanism_(arguments.file, arguments.phase),
        ensemble_(arguments.ensemble, {{"T", "P", "phi"}}),
        reactor_(make_reactor(mechanism_, arguments, ranks, ensemble_.size(),
                              positive_option("--rise", arguments.rise))),
        end_(arguments.t_end.empty() ? default_end : positive_option("--t-end", arguments.t_end)),
        warnings_(mechanism_.warnings()) {
    mechanism_.premixed(arguments.fuel, arguments.oxidizer, 1);
    if (!ensemble_.given(initial_temperature))
      refuse(
          "the initial temperature is missing; give it as in --sweep T=1000:1600:100 or --set "
          "T=1200");
  }

  Ensemble& ensemble() override { return ensemble_; }
  const SolverInfo& info() const override { return reactor_.info(); }
  std::size_t system_bytes() const override {
    return (mechanism_.species().size() + 32) * sizeof(double);
  }
  std::vector<Column> columns() const override {
    return {{"T"}, {"P"}, {"phi"}, {"delay", Column::Kind::optional}};
  }
  std::vector<std::string> take_warnings() override { return std::exchange(warnings_, {}); }

  Remarks remarks(const Report& report) const override { return describe(report, mechanism_); }

  void run(const Chunk& chunk, const Progress& progress, Rows& rows) override {
    const std::vector<double> temperatures = ensemble_.column(chunk, initial_temperature, 0),
                              pressures =
                                  ensemble_.column(chunk, initial_pressure, default_pressure),
                              ratios = ensemble_.column(chunk, phi, 1);
    std::vector<double> delays(chunk.count);
    std::vector<Outcome> outcomes(chunk.count);
    rows.report = find_delays(
        reactor_, {arguments_.fuel, arguments_.oxidizer, temperatures, pressures, ratios}, end_,
        delays, outcomes, progress);
    for (Index i = 0; i < chunk.count; ++i) {
      begin_row(rows, chunk.first + i, outcomes[i], outcomes[i].t);
      rows.values.insert(rows.values.end(), {temperatures[i], pressures[i], ratios[i], delays[i]});
    }
  }

  void observe(const Chunk& /*chunk*/, std::span<const double> row, RowTag /*tag*/) override {
    const auto own = row.subspan(column::first_own);
    if (arguments_.plot.empty() || std::isnan(own[delay]) ||
        Index(row[column::system]) % (ensemble_.size() / most_delays | 1) != 0)
      return;
    curves_[{own[initial_pressure], own[phi]}].push_back(
        {1000 / own[initial_temperature], own[delay]});
  }

  Figure figure() override {
    Panel panel{{"1000 / T (1/K)", false}, {"ignition delay (s)", true}};
    Series cloud{{}, Series::Style::points};
    for (auto& [condition, path] : curves_) {
      std::ranges::sort(path, {}, &Point::x);
      cloud.paths.push_back(path);
      panel.series.push_back(
          {{path},
           path.size() > 1 ? Series::Style::line : Series::Style::points,
           int(panel.series.size()),
           fmt::format("P = {:.7g} Pa, phi = {:.4g}", condition.first, condition.second)});
    }
    if (curves_.size() > most_curves) panel.series = {cloud};
    return {.title = "Ignition of " + arguments_.fuel,
            .panels = {panel},
            .panel_width = 520,
            .panel_height = 360};
  }

 private:
  const Arguments& arguments_;
  Mechanism mechanism_;
  Ensemble ensemble_;
  Reactor reactor_;
  double end_;
  std::vector<std::string> warnings_;
  std::map<std::pair<double, double>, Path> curves_;
};

}  // namespace

int ignite(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] { return std::make_unique<Ignite>(arguments, ranks); });
}

}  // namespace lockstep::cli
