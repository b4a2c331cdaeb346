#include <cmath>
#include <numeric>

#include "../core/cells.hpp"
#include "functors.hpp"
#include "paths.hpp"

using namespace lockstep;
using testing::DoubleNear;
using testing::Pointwise;

#ifdef LOCKSTEP_WITH_CUDA
INSTANTIATE_TEST_SUITE_P(All, Path, testing::Values("host", "fused", "cublas", "cusolver"),
                         [](const auto& info) { return info.param; });
#else
INSTANTIATE_TEST_SUITE_P(All, Path, testing::Values("host"),
                         [](const auto& info) { return info.param; });
#endif

namespace {

constexpr const char* both_families[] = {"Rodas5P", "ESDIRK436L2SA-6-3-4"};

/// Scaling every rate by s and the time by 1/s gives each system the published solution at t = 40.
TEST_P(Path, SolvesRobertsonInBothPrecisionsAtEveryBatchSize) {
  for (const char* method : both_families) {
    for (const Precision precision : {Precision::f64, Precision::f32}) {
      const double rtol = precision == Precision::f64 ? 1e-6 : 1e-4;
      BasicSolver solver = robertson_solver(
          on_path({.method = method, .rtol = rtol, .atol = 1e-10, .precision = precision}));
      EXPECT_EQ(solver.info().driver, GetParam());
      std::vector<double> first;
      for (const int count : {1, 31, 33, 200}) {
        std::vector<double> y, k, end;
        for (int i = 0; i < count; ++i) {
          const double s = 1 + i % 17;
          y.insert(y.end(), {1, 0, 0});
          k.insert(k.end(), {0.04 * s, 3e7 * s, 1e4 * s});
          end.push_back(40 / s);
        }
        ASSERT_EQ(solver.advance(y, k, {0.0, end}).count(Status::ok), count);
        for (std::size_t i = 0; i < y.size(); i += 3)
          ASSERT_NEAR(y[i], 0.7158270687194135, 10 * rtol) << method << ", system " << i / 3;
        y.resize(3);
        if (first.empty()) first = y;
        expect_same(y, first, 10 * rtol);
      }
    }
  }
}

TEST_P(Path, GivesAFunctorsSensitivitiesAcrossAnEventOnAConstraint) {
  const auto exact = [](std::array<double, 3> inputs) {
    const auto [k, c, u] = inputs;
    const double squared = std::log(c * u) / k;
    return std::log(1 + c * std::sqrt(squared)) - k * (1.2 * 1.2 - squared);
  };
  for (const char* method : both_families) {
    std::vector<double> y{1.5, 0, 0, 0, 0, 0, 1, 0}, p{1, 2};
    ASSERT_EQ(tank_solver(on_path({.method = method})).advance(y, p, {0.0, 1.2}).events, 1);
    for (int k = 0; k < 3; ++k) {
      std::array above{1.0, 2.0, 1.5}, below = above;
      above[k] += 1e-5;
      below[k] -= 1e-5;
      EXPECT_NEAR(y[3 + 2 * k], (exact(above) - exact(below)) / 2e-5, 3e-5) << method << ", " << k;
    }
  }
  EXPECT_THROW(tank_solver(on_path(), 2), InputError);
}

TEST_P(Path, GivesInstantaneousRatesAndPropertiesAsTheHostDoes) {
  for (const Mechanism& mechanism :
       {Mechanism::hydrogen(), Mechanism(LOCKSTEP_TEST_DATA "/rate_types.yaml")}) {
    const auto results = [&mechanism](const Options& options) {
      constexpr int count = 35;
      TestCells cells(mechanism, "H2", count);
      const std::size_t n = cells.species;
      std::vector<double> production(count * n), jacobian(count * (n + 1) * (n + 1)), time(count),
          capacity(count);
      Cells views = cells.views();
      views.production = production;
      views.jacobian = jacobian;
      views.chemical_time = time;
      views.heat_capacity = capacity;
      EXPECT_EQ(Reactor(mechanism, {}, options).advance(views, 0.0).count(Status::ok), count);
      return std::array{production, jacobian, time, capacity};
    };
    const auto got = results(on_path()), wanted = results({.backend = Backend::cpu});
    for (std::size_t i = 0; i < got.size(); ++i) {
      const double largest = std::ranges::max(wanted[i]);
      EXPECT_GT(largest, 0);
      EXPECT_THAT(got[i], Pointwise(DoubleNear(1e-11 * largest), wanted[i]));
    }
  }
}

/// The host's results are themselves checked against Cantera.
TEST_P(Path, AdvancesChemistryAsATightRunOnTheHostDoes) {
  const Mechanism hydrogen = Mechanism::hydrogen(), methane("gri30.yaml"),
                  every_law(LOCKSTEP_TEST_DATA "/rate_types.yaml");
  for (const auto& [mechanism, fuel, count, dt] : {std::tuple{hydrogen, "H2", 33, 2e-6},
                                                   {methane, "CH4", 3, 1e-9},
                                                   {every_law, "H2", 2, 1e-9}}) {
    for (const char* method : both_families) {
      for (const Precision precision : {Precision::f64, Precision::f32}) {
        const ReactorOptions kind{method == both_families[0] ? ReactorKind::constant_pressure
                                                             : ReactorKind::constant_volume};
        TestCells cells(mechanism, fuel, count, 1200), exact = cells;
        cells.temperature[0] = exact.temperature[0] = 200;
        Reactor(mechanism, kind, {.rtol = 1e-10, .atol = 1e-16, .backend = Backend::cpu})
            .advance(exact.views(), dt);
        ASSERT_TRUE(
            Reactor(
                mechanism, kind,
                on_path({.method = method, .rtol = 1e-5, .atol = 1e-11, .precision = precision}))
                .advance(cells.views(), dt)
                .ok());
        EXPECT_LT(cells.error_from(exact), 5e-4) << mechanism.phase() << ", " << method;
      }
    }
  }
}

TEST_P(Path, GivesEachCellTheCheapestStep) { expect_cheapest_steps(on_path()); }

TEST_P(Path, HasEveryFeatureOfTheChemistryCall) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  std::vector<std::vector<double>> results;
  for (const Options& options :
       {on_path({.rtol = 1e-5}), Options{.rtol = 1e-5, .backend = Backend::cpu}}) {
    TestCells cells(hydrogen, "H2", 5, 1700);
    // After a guessed first step the error is mere rounding, and the back ends' steps would part.
    std::vector<double> step(5, 2e-8), cost{1, 9, NAN, 4, 2}, production(45), heat(5), source(9);
    source[0] = 10;
    const std::vector<int> mask{1, 1, 0, 1, 1};
    Reactor reactor(hydrogen, {.stop_at_rise = 20}, options);
    const Report report = reactor.advance({cells.temperature,
                                           cells.pressure,
                                           {},
                                           cells.fractions,
                                           mask,
                                           source,
                                           1e8,
                                           step,
                                           cost,
                                           production,
                                           heat,
                                           cells.outcomes},
                                          1e-3);
    EXPECT_EQ(report.events, 4);
    EXPECT_EQ(report.count(Status::skipped), 1);
    results.push_back(
        {cells.outcomes[0].t, cells.temperature[1], heat[3], production[8], cost[4], step[4]});
    EXPECT_TRUE(reactor.temperature_from_enthalpy(cells.views(), 1e6).ok());
    EXPECT_NEAR(hydrogen.enthalpy(cells.temperature[4], cells.row(4)) /
                    std::accumulate(cells.row(4).begin(), cells.row(4).end(), 0.0),
                1e6, 1e-3);
  }
  for (std::size_t i = 0; i < results[0].size(); ++i)
    EXPECT_NEAR(results[0][i] / results[1][i], 1, 1e-6) << i;
}

TEST_P(Path, ASingularMatrixAndANanFailAlone) {
  // With h = 1, backward Euler's matrix is I - A: singular for the second, and with a zero first
  // pivot for the fourth.
  const std::vector<double> a{-1, 0, 0, -3, 1, 0, 0, 1, -1, 0, 0, -3, 1, 2, -2, 1};
  std::vector<double> y{1, 1, 1, 1, NAN, 1, 1, 0};
  std::vector<Outcome> outcomes(4);
  const Report report = linear_solver(2, on_path({.method = "Backward-Euler-1-1", .fixed_step = 1}))
                            .advance(y, a, {0.0, 1.0}, {.outcomes = outcomes});
  EXPECT_EQ(report.failures(), 2);
  EXPECT_EQ(report.first_failure, 1);
  EXPECT_EQ(outcomes[1].status, Status::non_finite);
  EXPECT_EQ(outcomes[2].status, Status::bad_input);
  EXPECT_THAT(y, Pointwise(testing::NanSensitiveDoubleNear(1e-12),
                           std::vector<double>{0.5, 0.25, 1, 1, NAN, 1, 0, -0.5}));
}

/// A fast trace feeds a large, slow state. Only the units of that state differ between the two.
TEST_P(Path, TheUnitsOfAStateDoNotChangeTheWork) {
  for (const char* method : both_families) {
    std::vector<Index> attempts;
    for (const double unit : {1.0, 0x1p30}) {
      std::vector<double> y{1e-18, unit};
      const Options options = on_path({.method = method, .atol = 1e-30, .max_steps = 500});
      const Report report =
          linear_solver(2, options).advance(y, std::vector{-3.0, 0.0, unit, -1.0}, {0.0, 2.0});
      EXPECT_NEAR(y[0] / (1e-18 * std::exp(-6.0)), 1, 1e-4) << method;
      attempts.push_back(report.steps + report.rejected);
    }
    EXPECT_LE(attempts[1], attempts[0] + 2) << method;
  }
}

/// The first matrix has the eigenvalues 1 and -3. In the second, the trace feeds another so
/// strongly that rows are exchanged.
TEST_P(Path, FollowsGrowthFromBelowAtol) {
  for (const char* method : both_families) {
    std::vector<double> y{1e-40, 1e-40, 1e-40, 0};
    const std::vector<double> a{-1, 2, 2, -1, 1, 0, 1e6, -1e3};
    ASSERT_TRUE(linear_solver(2, on_path({.method = method})).advance(y, a, {0.0, 40.0}).ok());
    for (const double value : {y[0], y[2]})
      EXPECT_NEAR(value / (1e-40 * std::exp(40.0)), 1, 0.01) << method;
  }
}

TEST_P(Path, ACellThatASourceDrainsFailsAndSaysWhere) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  TestCells cells(hydrogen, "H2", 2, 300, 400);
  std::vector<double> sources(18);
  sources[9] = -1e3;
  Cells views = cells.views();
  views.species_source = sources;
  const Report report =
      Reactor(hydrogen, {}, on_path({.rtol = 1e-3, .atol = 1e-7})).advance(views, 1e-3);
  EXPECT_EQ(cells.outcomes[0].status, Status::ok);
  EXPECT_THAT(describe(report, hydrogen).failures,
              testing::ElementsAre(testing::MatchesRegex(
                  "1 failed as impossible-state.* system 1.*'H2' would turn negative")));
  EXPECT_NEAR(cells.row(1)[0], 0, 2e-5);
}

TEST_P(Path, RunsEveryKindOfMethod) {
  const Method midpoint{
      .name = "own", .kind = MethodKind::dirk, .order = 2, .a = {{0.5}}, .b = {1}};
  const Options kinds[] = {
      {.method = "Tsitouras-7-4-5"},
      {.method = "Fehlberg-13-7-8"},
      {.method = "Ros3"},
      {.method = "Cash-5-3-4"},
      {.method = "AStableDirk4"},
      {.method = "QESDIRK436L2SA-6-3-4"},
      {.method = "SDIRK-5-3-4", .iteration = Iteration::fixed_point, .relaxation = 0.8},
      {.tableau = midpoint}};
  for (const Options& kind : kinds) {
    const std::vector<double> times{0.3, 0.6}, rotation{0, 1, -1, 0}, starts{0, 1, 0.5};
    std::vector<double> y, saved(12);
    for (const double t : starts) y.insert(y.end(), {std::sin(t), std::cos(t)});
    Options options = on_path(kind);
    options.atol = 1e-6;
    ASSERT_TRUE(linear_solver(2, options)
                    .advance(y, rotation, {starts, std::vector{1.0, 0.0, 0.5}},
                             {.save_times = times, .saved = saved})
                    .ok());
    const double a = std::sin(0.3), b = std::cos(0.3), c = std::sin(0.6), d = std::cos(0.6);
    EXPECT_THAT(
        saved, Pointwise(DoubleNear(1e-4), std::vector<double>{a, b, c, d, a, b, c, d, 0, 0, 0, 0}))
        << kind.method;
  }
}

TEST_P(Path, CompilesAModelWithEventsBreakpointsAndASplit) {
  const Model model = Model::from_yaml(R"yaml(
parameters: {start: 1}
states: {x: 20, v: 0, dose: 0, wave: 0}
equations: {x: v, v: -10, dose: "if(t >= start and (t - start)^3 < 1e-9, 1000, 0)", wave: -100*(wave - sin(t))}
explicit: {wave: cos(t)}
stable-step: 1
breakpoints: [start]
events: {floor: {when: x, direction: down, set: {v: -0.5*v}}}
)yaml");
  std::vector<double> y{20, 0, 0, 0, 20, 0, 0, 0}, log(24);
  const Report report =
      ModelSolver(model, on_path({.method = "ARK436L2SA", .atol = 1e-6, .max_events = 2}))
          .advance(y, std::vector{1.0, 2.5}, {0.0, 3.0}, {.events = log});
  EXPECT_EQ(report.events, 2);
  // The iteration leaves a tenth of the tolerance in x, which falls at 20 a second.
  EXPECT_NEAR(log[12], 2, 0.1 * 2e-5 / 20);
  EXPECT_THAT(y, Pointwise(DoubleNear(2e-5),
                           std::vector<double>{5, 0, 1, std::sin(3), 5, 0, 1, std::sin(3)}));
}

/// A chain of equal decays holds a Poisson distribution.
TEST_P(Path, CompilesALargerSparseModel) {
  std::string states = "states: {y0: 1", equations = "equations: {y0: -y0";
  std::vector<double> y(15), exact{std::exp(-2.0)};
  y[0] = 1;
  for (int i = 1; i < 15; ++i) {
    const std::string own = "y" + std::to_string(i);
    states.append(", ").append(own).append(": 0");
    equations.append(", ")
        .append(own)
        .append(": y")
        .append(std::to_string(i - 1))
        .append(" - ")
        .append(own);
    exact.push_back(exact.back() * 2 / i);
  }
  ASSERT_TRUE(
      ModelSolver(Model::from_yaml(states + "}\n" + equations + "}"), on_path({.atol = 1e-8}))
          .advance(y, {}, {0.0, 2.0})
          .ok());
  EXPECT_THAT(y, Pointwise(DoubleNear(1e-6), exact));
}

}  // namespace
