// SPDX-License-Identifier: GPL-3.0-or-later
#include "openfoam/chemistry.hpp"

#include <algorithm>
#include <chrono>
#include <numeric>

#include "chemistry/reactor_access.hpp"
#include "mpi/balance.hpp"
#include "mpi/collective.hpp"
#include "openfoam/case_mechanism.hpp"
#include "study/tolerances.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep::openfoam {

using namespace detail;

namespace {

constexpr int failures_shown = 5;
/// For a cell in which nothing reacts. OpenFOAM's models cannot take infinity.
constexpr double longest_time = 1e15;

/// What lockstepCoeffs says.
struct Settings {
  Options options;
  ReactorOptions reactor;
  std::string mechanism, phase;
  std::vector<std::string> atol;
  bool balance = true, stops = true;

  explicit Settings(const Case& source) {
    for (const auto& [name, value] : source.options) {
      try {
        set(name, value);
      } catch (const InputError& error) {
        refuse("lockstepCoeffs: {}", error.what());
      }
    }
    if (mechanism.empty() && !phase.empty()) refuse("lockstepCoeffs: a phase needs a mechanism");
  }

 private:
  void set(const std::string& name, const std::string& value) {
    if (name == "mechanism") mechanism = value;
    else if (name == "phase") phase = value;
    else if (name == "atol")
      std::ranges::transform(split(value, ' '), std::back_inserter(atol),
                             [](auto word) { return std::string(word); });
    else if (name == "balance") balance = option_choice(name, value, {"false", "true"}) == 1;
    else if (name == "on-failure") stops = option_choice(name, value, {"continue", "stop"}) == 1;
    else if (name == "rise")
      refuse("rise would end a cell's step early, and is not supported here");
    else if (name == "criterion")
      refuse("criterion is for ignition delays, and is not supported here");
    else if (!set_reactor_option(reactor, name, value)) options.set(name, value);
  }
};

/// OpenFOAM keeps its communicator to itself, so this is another of the same ranks. They need not
/// be the whole world, which `-world` splits.
class Communicator {
 public:
  explicit Communicator(const std::vector<int>& ranks) {
    if (ranks.empty()) return;
    MPI_Group world = MPI_GROUP_NULL, group = MPI_GROUP_NULL;
    check_mpi(MPI_Comm_group(MPI_COMM_WORLD, &world));
    check_mpi(MPI_Group_incl(world, int(ranks.size()), ranks.data(), &group));
    check_mpi(MPI_Comm_create_group(MPI_COMM_WORLD, group, 0, &handle));
    MPI_Group_free(&group);
    MPI_Group_free(&world);
  }
  Communicator(const Communicator&) = delete;
  Communicator& operator=(const Communicator&) = delete;
  ~Communicator() {
    int ended = 0;
    if (handle != MPI_COMM_NULL && MPI_Finalized(&ended) == MPI_SUCCESS && ended == 0)
      MPI_Comm_free(&handle);
  }

  MPI_Comm handle = MPI_COMM_NULL;
};

}  // namespace

class Chemistry::Implementation {
 public:
  explicit Implementation(const Case& source)
      : ranks_(source.ranks), parallel_(!source.ranks.empty()) {
    const NodePlace place = parallel_ ? place_on_node(ranks_.handle) : NodePlace{};
    on_all_ranks([&] {
      Settings settings(source);
      const bool from_case = settings.mechanism.empty();
      const Mechanism mechanism =
          from_case ? mechanism_of(source)
                    : Mechanism(source.expand(settings.mechanism), settings.phase);
      columns_.resize(source.species.size());
      if (from_case) std::iota(columns_.begin(), columns_.end(), 0);
      else columns_ = match_species(source, mechanism);
      set_tolerances(settings.options, settings.atol, component_names(mechanism));
      if (parallel_) share_node(settings.options, place);
      reactor_ = std::make_unique<Reactor>(mechanism, settings.reactor, settings.options);
      const SolverInfo& info = reactor_->info();
      balance_ = parallel_ && settings.balance;
      stops_ = settings.stops;
      if (from_case)
        listed_share_ = source.listed_reactions / std::max(1.0, double(mechanism.reaction_count()));
      description = fmt::format("{} species and {} reactions from {}; {} on {}",
                                mechanism.species_count(), mechanism.reaction_count(),
                                from_case ? "the case, with its rates" : quote(settings.mechanism),
                                info.method, info.description);
      for (const std::string& warning : mechanism.warnings())
        description += "\n    warning: " + warning;
    });
  }

  Step advance(const Fields& fields) {
    const auto start = std::chrono::steady_clock::now();
    const Cells cells = gather(fields);
    const View dt =
        fields.durations != nullptr ? View(fields.durations, fields.cells) : View(fields.duration);
    const auto seconds = [start] {
      return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    };
    Report report;
    double busy = 0;
    if (balance_) {
      report = run_balanced(
          reactor_.get(), [&] { return ReactorAccess::job(*reactor_, cells, dt); }, ranks_.handle,
          &busy);
    } else {
      on_all_ranks([&] {
        if (fields.cells > 0) report = reactor_->advance(cells, dt);
        busy = seconds();
      });
    }
    Step step{.summary = "",
              .remarks = remarks(report, fields),
              .stops = stops_ && !report.ok(),
              .shortest = scatter(fields)};
    step.summary = summary(report, seconds(), busy);
    return step;
  }

  Step evaluate(const Fields& fields) {
    Cells cells = gather(fields);
    cells.mask = cells.step = cells.cost = {};
    if (fields.chemical_times != nullptr)
      cells.chemical_time = View(fields.chemical_times, fields.cells);
    Report report;
    on_all_ranks([&] {
      if (fields.cells > 0) report = reactor_->advance(cells, 0.0);
    });
    const std::size_t n = columns_.size();
    for (Index cell = 0; cell < fields.cells; ++cell) {
      const bool ok = outcomes_[cell].status == Status::ok;
      for (std::size_t k = 0; k < fields.production.size(); ++k)
        fields.production[k][cell] = ok ? production_[cell * n + columns_[k]] : 0;
      if (fields.chemical_times != nullptr) {
        double& time = fields.chemical_times[cell];
        time = ok && time < longest_time ? time * listed_share_ : longest_time;
      }
    }
    return {.summary = "", .remarks = remarks(report, fields), .stops = stops_ && !report.ok()};
  }

  std::string description;

 private:
  void on_all_ranks(const std::function<void()>& work) const {
    if (parallel_) together(ranks_.handle, work);
    else work();
  }

  Cells gather(const Fields& fields) {
    const std::size_t count = fields.cells, n = columns_.size();
    // A mesh that has changed has other cells.
    if (step_.size() != count) {
      step_.assign(count, 0);
      cost_.assign(count, 0);
      mask_.resize(count);
      outcomes_.resize(count);
      fractions_.resize(count * n);
      production_.resize(count * n);
    }
    temperature_.assign(fields.temperature, fields.temperature + count);
    density_.assign(fields.density, fields.density + count);
    for (std::size_t cell = 0; cell < count; ++cell) {
      mask_[cell] = int(!(temperature_[cell] <= fields.reacts_above));
      for (std::size_t k = 0; k < n; ++k)
        fractions_[cell * n + columns_[k]] = fields.mass_fractions[k][cell];
    }
    return {.temperature = temperature_,
            .density = density_,
            .mass_fractions = fractions_,
            .mask = mask_,
            .step = step_,
            .cost = cost_,
            .production = production_,
            .outcomes = outcomes_};
  }

  /// Returns the shortest next step.
  double scatter(const Fields& fields) const {
    const std::size_t n = columns_.size();
    double shortest = infinity;
    for (Index cell = 0; cell < fields.cells; ++cell) {
      const Outcome& outcome = outcomes_[cell];
      // OpenFOAM applies a rate for the whole step, but a cell that failed had it for less.
      const double duration =
                       fields.durations != nullptr ? fields.durations[cell] : fields.duration,
                   share = outcome.steps == 0 ? 0 : outcome.t / duration;
      for (std::size_t k = 0; k < n; ++k)
        fields.production[k][cell] = share * production_[cell * n + columns_[k]];
      if (outcome.status == Status::ok && step_[cell] > 0)
        shortest = std::min(shortest, fields.next_steps[cell] = step_[cell]);
    }
    return shortest;
  }

  std::string remarks(const Report& report, const Fields& fields) {
    const Mechanism& mechanism = reactor_->mechanism();
    const Remarks words = describe(report, mechanism);
    std::vector<std::string> lines = words.failures;
    if (!words.warnings.empty() && !std::exchange(has_warned_, true))
      lines.insert(lines.end(), words.warnings.begin(), words.warnings.end());
    for (Index cell = 0, left = std::min<Index>(report.failures(), failures_shown); left > 0;
         ++cell) {
      const Status status = outcomes_[cell].status;
      if (status == Status::ok || status == Status::skipped) continue;
      const auto [x, y, z] = fields.position(cell);
      lines.push_back(
          fmt::format("cell {} at ({:g} {:g} {:g}) is {}; it began the step with T = {}, rho = {}",
                      cell, x, y, z, name(status), fields.temperature[cell], fields.density[cell]));
      for (std::size_t k = 0; k < columns_.size(); ++k) {
        if (const double fraction = fields.mass_fractions[k][cell]; fraction != 0)
          lines.back() += fmt::format(", {} = {}", mechanism.species()[columns_[k]], fraction);
      }
      --left;
    }
    if (!report.ok() && stops_)
      lines.emplace_back(
          "to go on with what such cells have reached, set on-failure continue in lockstepCoeffs");
    return join(lines, "\n");
  }

  /// The imbalance is the longest time that a rank integrated for, over the mean.
  std::string summary(const Report& report, double seconds, double busy) const {
    std::array<double, 4> sums{double(report.systems - report.count(Status::skipped)),
                               double(report.failures()), busy, 1};
    std::array<double, 2> longest{seconds, busy};
    if (parallel_) {
      check_mpi(MPI_Allreduce(MPI_IN_PLACE, sums.data(), sums.size(), MPI_DOUBLE, MPI_SUM,
                              ranks_.handle));
      check_mpi(MPI_Allreduce(MPI_IN_PLACE, longest.data(), longest.size(), MPI_DOUBLE, MPI_MAX,
                              ranks_.handle));
    }
    const auto [cells, failed, all_busy, ranks] = sums;
    return fmt::format("{:.0f} cell{} in {:.3g} s, imbalance {:.2f}{}", cells,
                       cells == 1 ? "" : "s", longest[0],
                       all_busy > 0 ? longest[1] * ranks / all_busy : 1,
                       failed > 0 ? fmt::format(", {:.0f} failed", failed) : "");
  }

  Communicator ranks_;
  /// The chemical time goes with the number of reactions, and the case counts them in its own way.
  double listed_share_ = 1;
  bool parallel_, balance_ = false, stops_ = true, has_warned_ = false;
  std::unique_ptr<Reactor> reactor_;
  std::vector<int> columns_;  ///< Of each of the case's species, in a row of the mechanism's.
  std::vector<int> mask_;
  std::vector<double> temperature_, density_, fractions_, production_, step_, cost_;
  std::vector<Outcome> outcomes_;
};

Chemistry::Chemistry(const Case& source)
    : locals_(quietly([&] { return std::make_unique<Implementation>(source); })) {}
Chemistry::~Chemistry() = default;
const std::string& Chemistry::description() const { return locals_->description; }
Chemistry::Step Chemistry::evaluate(const Fields& fields) {
  return quietly([&] { return locals_->evaluate(fields); });
}
Chemistry::Step Chemistry::advance(const Fields& fields) {
  return quietly([&] { return locals_->advance(fields); });
}

}  // namespace lockstep::openfoam
