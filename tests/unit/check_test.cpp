// Each check rejects the one step that it is there for, and gives its own reason.
#include <gtest/gtest.h>

#include "lockstep/detail/solve/functor_system.hpp"
#include "solve/engine.hpp"

namespace lockstep::detail {
namespace {

enum class Toy {
  decay,
  root_of_negative,
  growth,
  drain,
  steep,
  focus,
  wave,
  remnant,
  stiff,
  square
};

struct Toys {
  static constexpr int states = 2;
  static constexpr unsigned state_kinds[] = {0, under_root};
  Toy toy;

  template <class T>
  void operator()(T t, const T* y, const T* /*p*/, T* f) const {
    f[1] = 0;
    switch (toy) {
      case Toy::decay: f[0] = -y[0]; break;
      case Toy::root_of_negative: f[0] = math::sqrt(-y[0]); break;
      case Toy::growth: f[0] = y[0]; break;
      case Toy::drain: f[0] = -1; break;
      case Toy::steep: f[0] = 1 - math::sqrt(math::abs(y[0])); break;
      case Toy::focus:
        f[0] = 0.1 * (y[0] - 1) - (y[1] - 1);
        f[1] = (y[0] - 1) + 0.1 * (y[1] - 1);
        break;
      case Toy::wave: f[0] = 1e-9 * math::sin(t); break;
      case Toy::remnant:
        f[0] = math::sqrt(y[1]);
        f[1] = 1;
        break;
      case Toy::stiff: f[0] = -1e9 * (y[0] - 1); break;
      case Toy::square: f[0] = -y[0] * y[0]; break;
    }
  }
  template <class T>
  T forcing_frequency(T /*t*/, const T* /*y*/, const T* /*p*/) const {
    return toy == Toy::wave ? 1 : 0;
  }
};

struct WithFloors : FunctorSystem<Toys> {
  static constexpr unsigned features = FunctorSystem::features | feature::floors;
};

/// The acidity z as base x is added. Its other root is negative.
struct Titration {
  static constexpr int states = 2;

  template <class T>
  void operator()(T /*t*/, const T* y, const T* /*p*/, T* f) const {
    f[0] = 1;
    f[1] = y[1] + y[0] - 1e-14 / y[1];
  }
  void mass_matrix(double* m) const { m[0] = 1; }
};

struct OneSystem {
  static constexpr int tableau = any_tableau;
  Index take() { return std::exchange(next, -1); }
  void record(Index /*system*/, const Outcome& /*outcome*/, Diagnosis /*diagnosis*/) {}
  Index next = 0;
};

/// One attempt of the length h, with a save in the middle if that is asked for.
template <Family F = Family::rosenbrock, class System>
Control<double> try_step(const System& system, std::array<double, 2> y, double h,
                         Options options = {}, bool saves = false) {
  Problem problem;
  problem.size = 2;
  problem.kinds = {0, under_root};
  problem.floors = {-10, -10};
  if constexpr (System::has_mass)
    problem.write_mass = [system](double* m) { system.functor.mass_matrix(m); };
  problem.bind = [system](TableStore& /*store*/, const Binding& /*binding*/) {
    return SystemImage(system);
  };
  options.first_step = h;
  HostStore store;
  const Setup setup(problem, options, store);
  const double middle = h / 2;
  Job job{.count = 1, .fields = {}, .save_times = &middle, .save_count = int(saves)};
  job.fields[slot::state] = {reinterpret_cast<char*>(y.data()), 0, sizeof(double), 2};
  job.fields[slot::t_end].constant = 10 * h;

  std::vector<double> workspace(setup.layout().core_size + setup.layout().aux_size);
  auto control = Control<double>::idle();
  const auto s = stepper_in(Vec<double>{workspace.data()}, system, setup.plan, job, F, control);
  OneSystem queue;
  refill(s, queue);
  DirectDriver<F, std::remove_const_t<decltype(s)>, LaneLu> driver{s};
  attempt<F>(driver, setup.plan, saves);
  return control;
}

WithFloors toy(Toy which) { return {{{which}, nullptr}}; }
Reason reason_of(const Control<double>& control) { return Reason(control.trial.reason); }

TEST(Checks, AShortStepPassesThemAll) {
  const auto control = try_step(toy(Toy::decay), {1, 0}, 0.01, {}, true);
  EXPECT_EQ(reason_of(control), Reason::none);
  EXPECT_EQ(control.counts.steps, 1);
}

TEST(Checks, AValueThatIsNotFiniteQuartersTheStep) {
  const auto control = try_step(toy(Toy::root_of_negative), {1, 0}, 1);
  EXPECT_EQ(status_of(reason_of(control)), Status::non_finite);
  EXPECT_EQ(control.steps.proposed, 0.25);
}

TEST(Checks, ALargeErrorLeavesTheNextStepToTheEstimate) {
  const auto control = try_step(toy(Toy::decay), {1, 0}, 2);
  EXPECT_EQ(reason_of(control), Reason::error);
  EXPECT_NEAR(control.steps.proposed, 2 * 0.9 * std::pow(control.trial.error2, -0.1), 0.01);
}

TEST(Checks, ATraceMayNotOutrunTheStep) {
  EXPECT_EQ(reason_of(try_step(toy(Toy::growth), {1e-20, 1}, 100)), Reason::growth);
}

TEST(Checks, AFloorNamesItsComponent) {
  const auto control = try_step(toy(Toy::drain), {1, 0}, 20);
  EXPECT_EQ(status_of(reason_of(control)), Status::impossible_state);
  EXPECT_EQ(control.occupants[0].diagnosis.state, 0);
  EXPECT_TRUE(control.live);
}

TEST(Checks, AStateThatReachesItsFloorWithinTheToleranceIsNotTriedAgain) {
  const auto control = try_step(toy(Toy::drain), {-10 + 1e-7, 0}, 1e-6);
  EXPECT_EQ(control.occupants[0].status, Status::impossible_state);
}

TEST(Checks, AGuardHoldsTheStepToItsWave) {
  EXPECT_EQ(reason_of(try_step(toy(Toy::wave), {1, 0}, 1)), Reason::unresolved);
  EXPECT_EQ(reason_of(try_step(toy(Toy::wave), {1, 0}, 0.3)), Reason::none);
}

TEST(Checks, AJacobianThatIsHugeOnlyAtTheStartFreezesNothing) {
  EXPECT_EQ(reason_of(try_step(toy(Toy::steep), {1e-40, 1}, 0.01)), Reason::linearisation);
  EXPECT_EQ(reason_of(try_step(toy(Toy::stiff), {1 + 1e-8, 0}, 0.01)), Reason::none);
}

TEST(Checks, ARemnantUnderARootIsPutOnZeroAndTheStepKept) {
  const auto control = try_step(toy(Toy::remnant), {0, 1e-100}, 1e-3);
  EXPECT_EQ(reason_of(control), Reason::linearisation);
  EXPECT_EQ(control.steps.proposed, 1e-3);
}

TEST(Checks, ASmallOffsetFromAnUnstableFocusIsNotDampedAway) {
  EXPECT_EQ(reason_of(try_step(toy(Toy::focus), {1 + 3e-6, 1}, 1000)), Reason::linearisation);
}

TEST(Checks, ASaveNeedsAGoodInterpolant) {
  const Options hermite{.method = "Rodas3"};
  EXPECT_EQ(reason_of(try_step(toy(Toy::stiff), {1 + 1e-8, 0}, 1, hermite)), Reason::none);
  EXPECT_EQ(reason_of(try_step(toy(Toy::stiff), {1 + 1e-8, 0}, 1, hermite, true)),
            Reason::interpolant);
}

TEST(Checks, AnIterationMustConverge) {
  const auto control = try_step<Family::runge_kutta>(
      toy(Toy::square), {1, 0}, 1, {.method = "Kvaerno-5-3-4", .max_iterations = 1});
  EXPECT_EQ(reason_of(control), Reason::diverged);
  EXPECT_EQ(status_of(Reason::diverged), Status::no_convergence);
}

TEST(Checks, AConstrainedStateMayNotPassAPole) {
  EXPECT_EQ(reason_of(try_step(FunctorSystem<Titration>{}, {-1, 1}, 2)), Reason::lost_root);
}

}  // namespace
}  // namespace lockstep::detail
