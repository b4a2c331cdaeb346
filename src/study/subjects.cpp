// Between two records a system is an ordinary problem. So each round advances every system to its
// own next record, repeated dose or end of an infusion, and these are then applied here.
#include "study/subjects.hpp"

#include <algorithm>
#include <cmath>

#include "model/analysis/start.hpp"
#include "study/dosing.hpp"
#include "study/legs.hpp"
#include "study/steady_dosing.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

int input_of(const ModelData& m, const Records::Covariate& covariate) {
  return covariate.parameter >= 0 ? covariate.parameter
                                  : int(m.parameters.size()) + covariate.state;
}

std::vector<int> with_covariates(const ModelData& m, const Records& records,
                                 std::span<const int> given) {
  std::vector all(given.begin(), given.end());
  for (const Records::Covariate& covariate : records.covariates)
    all.push_back(input_of(m, covariate));
  return all;
}

class RecordFollower {
 public:
  RecordFollower(TrajectorySolver& solver, const Records& records, const Cohort& cohort,
                 Observations& out)
      : m_(solver.model()),
        records_(records),
        cohort_(cohort),
        out_(out),
        n_(m_.states.size()),
        p_(m_.parameters.size()),
        width_(cohort.given.size() + records.covariates.size()),
        inlets_(inlets_of(m_)),
        reacts_at_once_(!m_.event_names.empty() || m_.has_constraints()),
        starter_(m_, with_covariates(m_, records, cohort.given)),
        cycle_test_(m_, solver.options()),
        courses_(cohort.subjects.size()),
        inputs_(courses_.size() * width_),
        starts_(courses_.size()),
        initial_(n_),
        kept_(p_),
        legs_(solver, prepared(out), false) {}

  Report run(const Progress& progress) {
    Starter plain(m_, cohort_.given);
    for (std::size_t i = 0; i < courses_.size(); ++i) begin(i, plain);
    out_.states.assign(out_.records.size() * n_, NAN);
    for (std::size_t i = 0; i < courses_.size(); ++i) go_on(i);
    for (std::span ran = legs_.run(progress); !ran.empty(); ran = legs_.run(progress)) {
      for (const std::size_t i : ran) {
        courses_[i].has_jumped = false;
        if (!legs_.has_ended(i)) go_on(i);
      }
    }
    std::vector<double> no_events;
    return legs_.finish(no_events);
  }

 private:
  /// A repeated dose, or the end of an infusion.
  struct Pending {
    double time;
    const Record* dose;
    Index number;  ///< Of the repeat, from 1; 0 for an end.
  };
  /// How far a system has come.
  struct Course {
    std::span<const Record> ahead;
    std::size_t observation = 0;  ///< The next, in the results.
    Index parameter_row = 0;
    bool has_jumped = true;          ///< Since its last leg.
    std::vector<Pending> pending;    ///< A heap with the earliest on top.
    std::vector<int> infusions;      ///< How many run into each state; empty before the first.
    std::unique_ptr<Cycles> cycles;  ///< While its next record is dosed to a steady state.
  };

  Runs prepared(Observations& out) const {
    out = {};
    out.final_states.resize(courses_.size() * n_);
    out.final_parameters.resize(courses_.size() * p_);
    return {out.final_states, out.final_parameters, starts_, {}, {}, {}, cohort_.outcomes};
  }
  double& time(std::size_t i) { return cohort_.outcomes[i].t; }
  std::span<double> state(std::size_t i) {
    return std::span(out_.final_states).subspan(i * n_, n_);
  }
  std::span<double> parameters(std::size_t i) {
    return std::span(out_.final_parameters).subspan(i * p_, p_);
  }
  std::span<double> inputs(std::size_t i) { return std::span(inputs_).subspan(i * width_, width_); }

  void begin(std::size_t i, Starter& plain) {
    Course& course = courses_[i];
    course.ahead = records_.of(cohort_.subjects[i]);
    const Record& first = course.ahead.front();
    // Until a row gives it, a covariate has the model's value.
    const std::size_t given = cohort_.given.size();
    std::ranges::copy(cohort_.inputs.subspan(i * given, given), inputs(i).begin());
    plain.fill(inputs(i).data(), first.time, parameters(i).data(), state(i).data());
    for (std::size_t k = given; const Records::Covariate& covariate : records_.covariates)
      inputs(i)[k++] =
          covariate.parameter >= 0 ? parameters(i)[covariate.parameter] : state(i)[covariate.state];
    reset(i, first);

    while (!course.ahead.empty() && !course.ahead.back().observes)
      course.ahead = course.ahead.first(course.ahead.size() - 1);
    course.observation = out_.records.size();
    for (const Record& record : course.ahead) {
      if (!record.observes) continue;
      out_.records.push_back(&record);
      out_.systems.push_back(Index(i));
      out_.parameter_rows.push_back(course.parameter_row);
    }
  }

  /// Returns the covariates that the record changes.
  std::vector<const Records::Covariate*> read_covariates(std::size_t i, const Record& record) {
    std::vector<const Records::Covariate*> changed;
    for (std::size_t k = 0; const double value : records_.covariates_in(record.row)) {
      double& input = inputs(i)[cohort_.given.size() + k++];
      if (!std::isnan(value) && std::exchange(input, value) != value)
        changed.push_back(&records_.covariates[k - 1]);
    }
    return changed;
  }
  void keep_parameters(std::size_t i) {
    courses_[i].parameter_row = parameter_rows_++;
    out_.parameters.insert(out_.parameters.end(), parameters(i).begin(), parameters(i).end());
  }

  void reset(std::size_t i, const Record& record) {
    Course& course = courses_[i];
    read_covariates(i, record);
    starter_.fill(inputs(i).data(), starts_[i] = record.time, parameters(i).data(),
                  state(i).data());
    keep_parameters(i);
    course.pending.clear();
    course.infusions.clear();
    course.has_jumped = true;
    legs_.restart(i, record.time);
  }

  /// The parameters that follow a covariate change with it.
  void change_covariates(std::size_t i, const Record& record) {
    const std::vector changed = read_covariates(i, record);
    if (changed.empty()) return;
    std::ranges::copy(parameters(i), kept_.begin());
    starter_.fill(inputs(i).data(), starts_[i], parameters(i).data(), initial_.data());
    for (const Inlet& inlet : inlets_) {
      if (inlet.rate >= 0) parameters(i)[inlet.rate] = kept_[inlet.rate];
    }
    for (const Records::Covariate* covariate : changed) {
      for (std::size_t j = covariate->state; covariate->state >= 0 && j < n_; j += m_.base_size())
        state(i)[j] = initial_[j];
    }
    keep_parameters(i);
    courses_[i].has_jumped = true;
    legs_.forget_step(i);
  }

  void schedule(std::size_t i, const Pending& pending) {
    courses_[i].pending.push_back(pending);
    std::ranges::push_heap(courses_[i].pending, std::greater(), &Pending::time);
  }
  void change_infusion(std::size_t i, const Record& dose, int sign) {
    std::vector<int>& running = courses_[i].infusions;
    running.resize(inlets_.size());
    double& rate = parameters(i)[inlets_[dose.state].rate];
    // The rates that have ended need not sum to exactly 0.
    rate = (running[dose.state] += sign) == 0 ? 0 : rate + sign * dose.rate;
    legs_.forget_step(i);
  }
  void give(std::size_t i, const Record& dose) {
    if (dose.amount == 0) return;
    if (dose.rate > 0) {
      change_infusion(i, dose, 1);
      schedule(i, {time(i) + dose.amount / dose.rate, &dose, 0});
    } else {
      state(i)[inlets_[dose.state].bolus] += dose.amount;
      courses_[i].has_jumped = true;
      legs_.forget_step(i);
    }
  }
  void give_and_repeat(std::size_t i, const Record& dose, Index number) {
    give(i, dose);
    if (number < dose.repeats)
      schedule(i, {dose.time + double(number + 1) * dose.interval, &dose, number + 1});
  }

  /// Returns whether the system is at `end`, with all that was pending until then done. Else it has
  /// booked a leg. Times that differ only by rounding are equal.
  bool reach(std::size_t i, double end) {
    std::vector<Pending>& pending = courses_[i].pending;
    const double rounding = same_time * std::abs(end);
    for (;;) {
      const bool is_due = !pending.empty() && pending.front().time <= end + rounding;
      const double next =
          is_due && pending.front().time < end - rounding ? pending.front().time : end;
      if (next > time(i) + same_time * std::abs(next)) {
        legs_.book(i, next);
        return false;
      }
      if (!is_due) return true;
      std::ranges::pop_heap(pending, std::greater(), &Pending::time);
      const Pending due = pending.back();
      pending.pop_back();
      if (due.number == 0) change_infusion(i, *due.dose, -1);
      else give_and_repeat(i, *due.dose, due.number);
    }
  }

  /// Repeats the interval before the record. Returns whether that has become steady.
  bool dose_until_steady(std::size_t i, const Record& dose) {
    Course& course = courses_[i];
    if (!course.cycles) {
      reset(i, dose);
      course.cycles = std::make_unique<Cycles>(cycle_test_, state(i), dose);
      if (dose.amount == 0 && dose.rate > 0) change_infusion(i, dose, 1);
    } else {
      if (!reach(i, dose.time)) return false;
      const Cycles::Verdict verdict = course.cycles->judge(state(i));
      if (verdict == Cycles::Verdict::never) {
        legs_.fail(i, Status::not_steady, course.cycles->unsettled());
        return false;
      }
      if (verdict == Cycles::Verdict::steady) {
        if (dose.amount == 0 && dose.rate > 0) change_infusion(i, dose, -1);
        course.cycles.reset();
        return true;
      }
    }
    const double interval = course.cycles->interval();
    for (Pending& pending : course.pending) pending.time -= interval;
    time(i) = dose.time - interval;
    give(i, dose);
    if (reach(i, dose.time)) legs_.fail(i, Status::step_too_small);
    return false;
  }

  /// Applies records until the system needs a leg, or has none left.
  void go_on(std::size_t i) {
    for (Course& course = courses_[i]; !course.ahead.empty();
         course.ahead = course.ahead.subspan(1)) {
      const Record& record = course.ahead.front();
      if (record.is_steady) {
        if (!dose_until_steady(i, record)) return;
      } else if (record.resets) {
        reset(i, record);
      } else {
        if (!reach(i, record.time)) return;
        change_covariates(i, record);
      }
      give_and_repeat(i, record, 0);
      if (!record.observes) continue;
      // A leg of no length lets events and constraints answer a jump, and checks the input.
      if (course.has_jumped && (reacts_at_once_ || cohort_.outcomes[i].steps == 0))
        return legs_.book(i, time(i));
      out_.parameter_rows[course.observation] = course.parameter_row;
      std::ranges::copy(state(i), &out_.states[course.observation++ * n_]);
    }
  }

  const ModelData& m_;
  const Records& records_;
  const Cohort& cohort_;
  Observations& out_;
  std::size_t n_, p_, width_;
  std::vector<Inlet> inlets_;
  bool reacts_at_once_;
  Starter starter_;
  CycleTest cycle_test_;
  std::vector<Course> courses_;
  std::vector<double> inputs_, starts_, initial_, kept_;
  Index parameter_rows_ = 0;
  Legs legs_;
};

}  // namespace

void check_covariates(const ModelData& model, const Records& records, std::span<const int> given) {
  for (const Records::Covariate& covariate : records.covariates) {
    if (std::ranges::count(given, input_of(model, covariate)) > 0)
      refuse("{} is given twice: it is also a column of the records", quote(covariate.name));
  }
}

Report follow_records(TrajectorySolver& solver, const Records& records, const Cohort& cohort,
                      Observations& observations, const Progress& progress) {
  check_covariates(solver.model(), records, cohort.given);
  const FloatingPointScope scope;
  return RecordFollower(solver, records, cohort, observations).run(scope.outside(progress));
}

}  // namespace lockstep::detail
