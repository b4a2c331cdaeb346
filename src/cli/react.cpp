#include <algorithm>
#include <cmath>
#include <numeric>

#include "cli/chemistry_options.hpp"
#include "cli/pipeline.hpp"

namespace lockstep::cli {
namespace {

/// The variables. Each species' mass fraction follows, and then each one's mole fraction.
enum : int { temperature, pressure, density, duration, first_fraction };

/// Wide enough for values that a spreadsheet has rounded to six digits.
constexpr double state_agreement = 2e-5;
constexpr double silent_normalisation = 1e-6;

bool has(const std::vector<std::string>& columns, std::string_view name) {
  return std::ranges::find(columns, name) != columns.end();
}

/// Another letter case is accepted only where it cannot be a column of the user's own, as t or d
/// can.
int state_column(const std::string& name, const std::vector<std::string>& columns) {
  const bool has_mechanical = has(columns, "P") || has(columns, "D") ||
                              std::ranges::any_of(columns, [](const std::string& c) {
                                return same_but_for_case(c, "density");
                              });
  if (name == "T" || (name == "t" && !has(columns, "T") && !has(columns, "steps")))
    return temperature;
  if (name == "P" || (name == "p" && !has(columns, "P"))) return pressure;
  if (name == "D" || same_but_for_case(name, "density") ||
      (name == "d" && !has_mechanical && !has(columns, "p")))
    return density;
  return same_but_for_case(name, "dt") ? int(duration) : Variables::text;
}

int species_column(const std::string& name, const std::vector<std::string>& columns,
                   const Mechanism& mechanism) {
  const std::string prefix = lower(name.substr(0, 2));
  if (prefix != "y_" && prefix != "x_") return Variables::text;
  const bool mass = prefix == "y_";
  if (name.starts_with(prefix)) {
    // In lower case it may be a coordinate, such as x_c. It is not if its like are fractions.
    const auto like = [&](std::string_view start) {
      return std::ranges::any_of(columns, [&](const std::string& c) {
        return c.starts_with(start) && find_name(c.substr(2), mechanism.species()) >= 0;
      });
    };
    if (like(mass ? "X_" : "Y_") ||
        (find_name(name.substr(2), mechanism.species()) < 0 && !like(prefix)))
      return Variables::text;
  }
  return first_fraction + (mass ? 0 : mechanism.species_count()) +
         mechanism.species_index(name.substr(2));
}

Variables cell_variables(const Mechanism& mechanism) {
  Variables variables{{"T", "P", "density", "dt"}};
  for (const std::string prefix : {"Y_", "X_"}) {
    for (const std::string& species : mechanism.species())
      variables.names.push_back(prefix + species);
  }
  variables.map_columns = [mechanism](std::vector<std::string>& columns) {
    const std::vector<std::string> given = columns, own{"system", "status", "t", "steps"};
    const bool earlier_result =
        std::ranges::all_of(own, [&](const std::string& name) { return has(given, name); });
    std::vector<int> mapped;
    for (std::string& name : columns) {
      int variable = state_column(name, given);
      if (variable == Variables::text) variable = species_column(name, given, mechanism);
      if (variable == Variables::text && has(own, name)) {
        if (earlier_result) variable = Variables::ignored;
        name.insert(0, "input_");
      }
      if (same_but_for_case(name, "id") && !has(given, "id")) name = "id";
      mapped.push_back(variable);
    }
    return mapped;
  };
  return variables;
}

class React final : public Task {
 public:
  React(const Arguments& arguments, const Ranks& ranks)
      : mechanism_(arguments.file, arguments.phase),
        n_(mechanism_.species_count()),
        ensemble_(arguments.ensemble, cell_variables(mechanism_)),
        reactor_(make_reactor(mechanism_, arguments, ranks)),
        warnings_(mechanism_.warnings()) {
    const std::string& table = arguments.ensemble.table;
    const auto any_given = [this](int first) {
      return std::ranges::any_of(std::views::iota(first, first + n_),
                                 [this](int v) { return ensemble_.given(v); });
    };
    by_moles_ = any_given(first_fraction + n_);
    if (!ensemble_.given(temperature)) refuse("{}:1: the column 'T' is missing", table);
    if (!ensemble_.given(pressure) && !ensemble_.given(density))
      refuse("{}:1: a column 'P' or 'density' is missing", table);
    if (by_moles_ == any_given(first_fraction))
      refuse(
          "{}:1: the composition needs either Y_<species> or X_<species> columns, but there are {}",
          table, by_moles_ ? "both" : "none");
    if (arguments.dt.empty() && !ensemble_.given(duration))
      refuse("--dt is required, unless the table has a column 'dt'");
    if (!arguments.dt.empty()) dt_ = number_option("--dt", arguments.dt);
    if (dt_ < 0) refuse("--dt cannot be negative");
  }

  Ensemble& ensemble() override { return ensemble_; }
  const SolverInfo& info() const override { return reactor_.info(); }
  std::size_t system_bytes() const override { return (4 * n_ + 32) * sizeof(double); }

  std::vector<Column> columns() const override {
    std::vector<Column> columns{{"T"}, {"P"}, {"density"}};
    for (const std::string& species : mechanism_.species()) columns.push_back({"Y_" + species});
    columns.push_back({"", Column::Kind::hidden});
    return columns;
  }

  void run(const Chunk& chunk, const Progress& progress, std::vector<double>& rows) override {
    const Index width = Index{column::first_own} + 4 + n_;
    rows.assign(chunk.count * width, 0);
    dts_.resize(chunk.count);
    outcomes_.resize(chunk.count);
    double* const states = rows.data() + column::first_own;
    for (Index i = 0; i < chunk.count; ++i) {
      const double* given = &chunk.values[i * ensemble_.width()];
      const Remark remark = set_state(given, states + i * width);
      states[i * width + 3 + n_] = remark;
      dts_[i] = remark == disagrees ? NAN : ensemble_.given(duration) ? given[duration] : dt_;
    }
    const auto view = [&](int offset) {
      return View::strided(states + offset, chunk.count, width);
    };
    reactor_.advance({.temperature = view(0),
                      .pressure = view(1),
                      .density = view(2),
                      .mass_fractions = view(3),
                      .outcomes = outcomes_},
                     dts_, progress);
    std::vector<double> common;
    for (Index i = 0; i < chunk.count; ++i) {
      common.clear();
      append_common(common, chunk.first + i, outcomes_[i], outcomes_[i].t);
      std::ranges::copy(common, rows.begin() + i * width);
    }
  }

  void observe(std::span<const double> row) override {
    if (auto& [count, first] = remarks_.at(std::size_t(row.back())); count++ == 0)
      first = Index(row[column::system]);
  }

  std::vector<std::string> take_warnings() override {
    constexpr const char* texts[] = {"", "the fractions did not sum to 1, and were normalised",
                                     "P and density disagree with each other"};
    for (const Remark remark : {normalised, disagrees}) {
      const auto [count, first] = remarks_[remark];
      if (count > 0)
        warnings_.push_back(fmt::format("{} in {} row{}; the first is system {}", texts[remark],
                                        count, count == 1 ? "" : "s", first));
    }
    return std::exchange(warnings_, {});
  }

 private:
  enum Remark : int { none, normalised, disagrees };

  /// Fills in T, P, the density and the mass fractions.
  Remark set_state(const double* given, double* state) const {
    const std::span fractions(state + 3, std::size_t(n_));
    std::copy_n(given + first_fraction + (by_moles_ ? n_ : 0), n_, fractions.begin());
    const double stated = std::accumulate(fractions.begin(), fractions.end(), 0.0);
    for (int k = 0; by_moles_ && k < n_; ++k) fractions[k] *= mechanism_.molecular_weights()[k];
    const double sum = std::accumulate(fractions.begin(), fractions.end(), 0.0);
    const bool usable = sum > 0 && std::isfinite(sum);
    // A sum that is 1 but for rounding is left alone, so that a result reads back to the same bits.
    for (double& fraction : fractions) fraction /= usable && std::abs(sum - 1) > 1e-14 ? sum : 1;

    const double per_pascal = mechanism_.density(given[temperature], 1, fractions);
    state[temperature] = given[temperature];
    state[pressure] = ensemble_.given(pressure) ? given[pressure] : given[density] / per_pascal;
    state[density] = ensemble_.given(density) ? given[density] : given[pressure] * per_pascal;
    if (usable && given[temperature] > 0 && ensemble_.given(pressure) && ensemble_.given(density)) {
      if (!(std::abs(state[pressure] * per_pascal / state[density] - 1) <= state_agreement))
        return disagrees;
    }
    return usable && std::abs(stated - 1) > silent_normalisation ? normalised : none;
  }

  Mechanism mechanism_;
  int n_;
  Ensemble ensemble_;
  Reactor reactor_;
  std::vector<std::string> warnings_;
  bool by_moles_;
  double dt_ = 0;
  std::vector<double> dts_;
  std::vector<Outcome> outcomes_;
  std::array<std::pair<Index, Index>, 3> remarks_{};  ///< How many rows have each, and the first.
};

}  // namespace

int react(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] { return std::make_unique<React>(arguments, ranks); });
}

}  // namespace lockstep::cli
