#include <algorithm>
#include <cmath>

#include "cli/chemistry_options.hpp"
#include "cli/pipeline.hpp"
#include "table/cell_columns.hpp"

namespace lockstep::cli {
namespace {

using namespace cell_variable;

class React final : public Task {
 public:
  React(const Arguments& arguments, const Ranks& ranks)
      : mechanism_(arguments.file, arguments.phase),
        n_(mechanism_.species_count()),
        ensemble_(arguments.ensemble, cell_variables(mechanism_)),
        reactor_(make_reactor(mechanism_, arguments, ranks, ensemble_.size())),
        warnings_(mechanism_.warnings()) {
    const std::string& table = arguments.ensemble.table;
    const auto any_given = [this](int first) {
      return std::ranges::any_of(std::views::iota(first, first + n_),
                                 [this](int v) { return ensemble_.given(v); });
    };
    form_ = {ensemble_.given(pressure), ensemble_.given(density), any_given(first_fraction + n_)};
    if (!ensemble_.given(temperature)) refuse("{}:1: the column 'T' is missing", table);
    if (!ensemble_.given(pressure) && !ensemble_.given(density))
      refuse("{}:1: a column 'P' or 'density' is missing", table);
    if (form_.by_moles == any_given(first_fraction))
      refuse(
          "{}:1: the composition needs either Y_<species> or X_<species> columns, but there are {}",
          table, form_.by_moles ? "both" : "none");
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
    return columns;
  }

  Remarks remarks(const Report& report) const override { return describe(report, mechanism_); }

  /// The cells are advanced where they lie in the rows.
  void run(const Chunk& chunk, const Progress& progress, Rows& rows) override {
    const Index width = Index{column::first_own} + 3 + n_;
    rows.values.resize(chunk.count * width);
    std::vector<double> dts = ensemble_.column(chunk, duration, dt_);
    std::vector<Outcome> outcomes(chunk.count);
    double* const states = rows.values.data() + column::first_own;
    for (Index i = 0; i < chunk.count; ++i) {
      const double* given = &chunk.values[i * ensemble_.width()];
      double* state = states + i * width;
      std::copy_n(given, 3, state);
      std::copy_n(given + first_fraction + (form_.by_moles ? n_ : 0), n_, state + 3);
      const CellRemark remark =
          complete_cell(mechanism_, form_, state[temperature], state[pressure], state[density],
                        {state + 3, std::size_t(n_)});
      rows.tags.push_back({.remark = remark});
      if (remark == CellRemark::disagrees) dts[i] = NAN;
    }
    const auto view = [&](int offset) {
      return View::strided(states + offset, chunk.count, width);
    };
    rows.report = reactor_.advance({.temperature = view(temperature),
                                    .pressure = view(pressure),
                                    .density = view(density),
                                    .mass_fractions = view(3),
                                    .outcomes = outcomes},
                                   dts, progress);
    for (Index i = 0; i < chunk.count; ++i)
      std::ranges::copy(common_values(chunk.first + i, outcomes[i], outcomes[i].t),
                        &rows.values[i * width]);
  }

  void observe(const Chunk& /*chunk*/, std::span<const double> row, RowTag tag) override {
    if (auto& [count, first] = remarks_.at(std::size_t(tag.remark)); count++ == 0)
      first = Index(row[column::system]);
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
  Mechanism mechanism_;
  int n_;
  Ensemble ensemble_;
  Reactor reactor_;
  std::vector<std::string> warnings_;
  CellForm form_{};
  double dt_ = 0;
  std::array<std::pair<Index, Index>, 3> remarks_{};  ///< How many rows have each, and the first.
};

}  // namespace

int react(const Arguments& arguments, Ranks& ranks) {
  return run_task(arguments, ranks, [&] { return std::make_unique<React>(arguments, ranks); });
}

}  // namespace lockstep::cli
