// Only integration tells which steady state a stirred reactor reaches, or whether it oscillates. So
// it runs in ever longer legs. The outflow leaves no total conserved, so the steps can grow without
// bound, and the last are Newton's: the result is far more accurate than the tolerance.
#include "chemistry/stirred.hpp"

#include <algorithm>
#include <cmath>

#include "chemistry/equilibrium.hpp"
#include "lockstep/detail/chemistry/cell_fields.hpp"
#include "solve/rows.hpp"

namespace lockstep::detail {
namespace {

class StirredRun {
 public:
  StirredRun(const Mechanism& mechanism, const ReactorOptions& reactor, const Options& options,
             const Job& job)
      : data_(*MechanismAccess::data(mechanism)),
        reactor_(reactor),
        options_(options),
        given_(job),
        job_(job),
        n_(mechanism.species_count()),
        rows_(job.count * (first_fraction + 3 * n_)),
        searches_(job.count),
        outcomes_(job.count),
        diagnoses_(job.count) {
    use_own_rows();
    for (Index i = 0; i < job.count; ++i) load(i);
    for (Index i = 0; reactor.lit && i < job.count; ++i) light(i);
  }

  Report run(Engine& engine, const Progress& progress) {
    begin_progress(given_, progress);
    Index done = 0;
    const Progress of_leg = !progress || !reactor_.steady
                                ? progress
                                : Progress([&](Index /*legs*/) { return progress(done); });
    while (done < job_.count) {
      for (Index i = 0; i < job_.count; ++i) {
        row(i)[last_temperature] = row(i)[temperature];
        std::copy_n(fractions(i), n_, fractions(i) + 2 * n_);
      }
      engine.run(Request::steps, job_, of_leg);
      job_.save_count = 0;
      job_.fields[slot::saved] = {};
      done = 0;
      for (Index i = 0; i < job_.count; ++i) {
        if (row(i)[is_open] != 0 && !goes_on(i)) row(i)[is_open] = 0;
        done += Index(row(i)[is_open] == 0);
      }
    }
    Report report;
    for (Index i = 0; i < job_.count; ++i) {
      store(i);
      add_outcome(report, i, searches_[i].outcome, searches_[i].diagnosis);
    }
    return report;
  }

 private:
  /// A row ends with the mass fractions of the cell, of its feed, and of the cell before the leg.
  enum : int {
    temperature,
    pressure,
    density,
    is_open,
    length,
    step,
    feed_temperature,
    last_temperature,
    first_fraction
  };
  /// A leg is at most so many times as long as the last, and is meant to take so many steps.
  static constexpr double leg_growth = 100, leg_steps = 2000;
  /// A leg of so many residence times that changes nothing shows a steady state.
  static constexpr double quiet_length = 1e3;
  /// After a leg of so many residence times in so few steps, the next tries to take only one.
  static constexpr double settled_length = 10, settled_steps = 50;
  /// A fading oscillation takes ever longer steps. One has stalled if, over an epoch of so many,
  /// they have not grown by this factor; an ignition on the way can make that so twice.
  static constexpr int epoch_steps = 2000, max_stalls = 3;
  static constexpr double least_gain = 1.04;

  struct Search {
    Outcome outcome{0, Status::skipped, 0, 0, 0, 0, 0, 0, 0};
    Diagnosis diagnosis{};
    double epoch_time = 0, mean_step = 0;
    int epoch_first_step = 0, stalls = 0;
  };

  double* row(Index i) { return &rows_[i * (first_fraction + 3 * n_)]; }
  double* fractions(Index i) { return row(i) + first_fraction; }
  double residence_time(Index i) const { return given_.fields[slot::residence_time].get(i); }

  void use_own_rows() {
    const auto use = [this](int slot, Index offset, int components, bool written) {
      job_.fields[slot] = {reinterpret_cast<char*>(&rows_[offset]),
                           (first_fraction + 3 * n_) * Index{sizeof(double)},
                           sizeof(double),
                           components,
                           Element::f64,
                           written,
                           true};
    };
    use(slot::temperature, temperature, 1, true);
    use(slot::pressure, pressure, 1, true);
    use(slot::density, density, 1, true);
    use(slot::state, first_fraction, int(n_), true);
    use(slot::mask, is_open, 1, false);
    use(slot::t_end, length, 1, false);
    use(slot::feed_temperature, feed_temperature, 1, false);
    use(slot::feed_mass_fractions, first_fraction + n_, int(n_), false);
    use(slot::step, step, 1, true);
    job_.fields[slot::cost] = {};
    job_.fields[slot::outcome] = field_of(std::span(outcomes_));
    job_.fields[slot::diagnosis] = field_of(std::span(diagnoses_));
  }

  void load(Index i) {
    const auto given = [&](int slot, int otherwise, int component = 0) {
      const Field& field = given_.fields[slot];
      return (field || field.given ? field : given_.fields[otherwise]).get(i, component);
    };
    double* const values = row(i);
    values[temperature] = given_.fields[slot::temperature].get(i);
    values[feed_temperature] = given(slot::feed_temperature, slot::temperature);
    for (int k = 0; k < n_; ++k) {
      fractions(i)[k] = given_.fields[slot::state].get(i, k);
      fractions(i)[n_ + k] = given(slot::feed_mass_fractions, slot::state, k);
    }
    values[pressure] = given(slot::pressure, slot::density);
    if (!given_.fields[slot::pressure])
      values[pressure] *= gas_constant * values[temperature] *
                          read_composition(data_.tables, job_.fields[slot::state], i).moles;
    values[is_open] =
        double(given_.fields[slot::mask].get(i) != 0 &&
               !(values[temperature] > 0 && values[temperature] < reactor_.skip_below));
    const double last_save = job_.save_count > 0 ? job_.save_times[job_.save_count - 1] : 0;
    values[length] = reactor_.steady ? std::max(residence_time(i), last_save)
                                     : given_.fields[slot::t_end].get(i);
  }

  /// A feed that cannot be is left for the kernel to report.
  void light(Index i) {
    double* const values = row(i);
    double kelvin = values[feed_temperature];
    if (values[is_open] == 0 || !(kelvin > 0 && values[pressure] > 0) ||
        !std::isfinite(kelvin + values[pressure]) ||
        !read_composition(data_.tables, job_.fields[slot::feed_mass_fractions], i).valid)
      return;
    const double* const feed = fractions(i) + n_;
    if (last_lit_ >= 0 && row(last_lit_)[feed_temperature] == kelvin &&
        row(last_lit_)[pressure] == values[pressure] &&
        std::equal(feed, feed + n_, fractions(last_lit_) + n_)) {
      kelvin = row(last_lit_)[temperature];
      std::copy_n(fractions(last_lit_), n_, fractions(i));
    } else {
      std::copy_n(feed, n_, fractions(i));
      if (!equilibrate(data_, values[pressure], kelvin, {fractions(i), std::size_t(n_)})) {
        searches_[i].outcome.status = Status::no_convergence;
        values[is_open] = 0;
        return;
      }
    }
    values[temperature] = kelvin;
    last_lit_ = i;
  }

  /// The species, or else T, that the last leg changed by the most tolerances; -1 if none by one.
  int most_changed(Index i) {
    double most = 1;
    int found = -1;
    for (int k = 0; k <= n_; ++k) {
      const double now = k < n_ ? fractions(i)[k] : row(i)[temperature],
                   before = k < n_ ? fractions(i)[2 * n_ + k] : row(i)[last_temperature],
                   atol =
                       options_.component_atol.empty() ? options_.atol : options_.component_atol[k],
                   change = std::abs(now - before) / (atol + options_.rtol * std::abs(now));
      if (!(change > most)) continue;
      most = change;
      found = k;
    }
    return found;
  }

  bool stalls(Search& search) const {
    const Outcome& sum = search.outcome;
    const int steps = sum.steps - search.epoch_first_step;
    if (steps < epoch_steps) return false;
    const double mean_step = (sum.t - std::exchange(search.epoch_time, sum.t)) / steps;
    search.stalls += int(mean_step < least_gain * std::exchange(search.mean_step, mean_step));
    search.epoch_first_step = sum.steps;
    return search.stalls == max_stalls || sum.steps > options_.max_steps;
  }

  /// Takes in the leg that has just run, and sets the length of the next.
  bool goes_on(Index i) {
    Search& search = searches_[i];
    const Outcome& leg = outcomes_[i];
    add_work(search.outcome, leg);
    search.outcome.t += leg.t;
    search.outcome.status = leg.status;
    search.diagnosis = diagnoses_[i];
    if (!reactor_.steady) return false;
    if (leg.status == Status::too_many_steps) search.outcome.status = Status::not_steady;
    if (leg.status != Status::ok) return false;
    search.diagnosis.state = short(most_changed(i));
    if (search.diagnosis.state < 0 && leg.t >= quiet_length * residence_time(i)) return false;
    row(i)[length] *= std::clamp(leg_steps / leg.steps, 1.0, leg_growth);
    // Few steps for a long leg show that the state has all but settled.
    const bool settles = leg.t > settled_length * residence_time(i) && leg.steps < settled_steps;
    row(i)[step] = settles ? row(i)[length] : leg.t / leg.steps;
    if (!stalls(search)) return true;
    search.outcome.status = Status::not_steady;
    return false;
  }

  void store(Index i) {
    const auto& [outcome, diagnosis] = std::tie(searches_[i].outcome, searches_[i].diagnosis);
    write_outcome(given_, i, outcome, diagnosis);
    given_.fields[slot::cost].set(i, 0, double(outcome.steps) + outcome.rejected);
    if (outcome.steps == 0 && !(reactor_.lit && outcome.status == Status::ok)) return;
    const double kelvin = row(i)[temperature],
                 moles = read_composition(data_.tables, job_.fields[slot::state], i).moles;
    given_.fields[slot::temperature].set(i, 0, kelvin);
    given_.fields[slot::density].set(i, 0, row(i)[pressure] / (gas_constant * kelvin * moles));
    for (int k = 0; k < n_; ++k) given_.fields[slot::state].set(i, k, fractions(i)[k]);
  }

  const MechanismData& data_;
  const ReactorOptions& reactor_;
  const Options& options_;
  const Job& given_;
  Job job_;
  Index n_, last_lit_ = -1;
  std::vector<double> rows_;
  std::vector<Search> searches_;
  std::vector<Outcome> outcomes_;  ///< Of the last leg.
  std::vector<Diagnosis> diagnoses_;
};

}  // namespace

Options for_steady_search(Options options) {
  constexpr double most_factor = 3000, loosest = 3e-3;
  const double factor = std::clamp(loosest / options.rtol, 1.0, most_factor);
  options.rtol *= factor;
  options.atol *= factor;
  for (double& atol : options.component_atol) atol *= factor;
  return options;
}

Report run_stirred(Engine& engine, const Mechanism& mechanism, const ReactorOptions& reactor,
                   const Options& options, const Job& job, const Progress& progress) {
  return StirredRun(mechanism, reactor, options, job).run(engine, progress);
}

}  // namespace lockstep::detail
