// Teams of threads. These tests run in the simulator and on a GPU.
#include <numbers>
#include <numeric>

#include "../core/cells.hpp"
#include "functors.hpp"
#include "paths.hpp"

using namespace lockstep;
using testing::HasSubstr;
using testing::ThrowsMessage;

namespace {

constexpr const char* methods[] = {"Rodas5P", "ESDIRK436L2SA-6-3-4"};

class Team : public testing::TestWithParam<int> {
 protected:
  static Options in_teams(Options options = {}) {
    options.backend = Backend::cuda;
    options.team = GetParam();
    options.gpu_check = false;
    return options;
  }
};
INSTANTIATE_TEST_SUITE_P(Of, Team, testing::Values(4, 16, 32, 64, 128),
                         testing::PrintToStringParamName());

TEST_P(Team, GivesEachCellTheCheapestStep) { expect_cheapest_steps(in_teams()); }

/// The host's results are themselves checked against Cantera. A wrong Jacobian would still give the
/// right answer, but not in as many steps.
TEST_P(Team, AdvancesChemistryAsTheHostDoes) {
  const Mechanism hydrogen = Mechanism::hydrogen(), methane("gri30.yaml"),
                  every_law(LOCKSTEP_TEST_DATA "/rate_types.yaml");
  int turn = GetParam() / 32;
  for (const auto& [mechanism, fuel, count, dt] : {std::tuple{hydrogen, "H2", 5, 1e-6},
                                                   {methane, "CH4", 2, 1e-9},
                                                   {every_law, "H2", 2, 1e-10}}) {
    if (GetParam() == 4 && mechanism.species_count() > 20) continue;
    for (const char* method : methods) {
      for (const Precision precision : {Precision::f64, Precision::f32, Precision::mixed}) {
        const ReactorOptions kind{ReactorKind(++turn / 2 % 2), turn % 5 == 0};
        TestCells cells(mechanism, fuel, count, 1200);
        cells.temperature[0] = 60;
        TestCells exact = cells, on_host = cells;
        Reactor(mechanism, kind, {.rtol = 1e-10, .atol = 1e-16, .backend = Backend::cpu})
            .advance(exact.views(), dt);
        const Options options{.method = method,
                              .rtol = 1e-5,
                              .atol = 1e-11,
                              .precision = precision,
                              .backend = Backend::cpu};
        const Report expected = Reactor(mechanism, kind, options).advance(on_host.views(), dt);
        const Report report =
            Reactor(mechanism, kind, in_teams(options)).advance(cells.views(), dt);
        SCOPED_TRACE(mechanism.phase() + ", " + method + ", precision " +
                     std::to_string(int(precision)));
        ASSERT_TRUE(report.ok());
        EXPECT_LT(cells.error_from(exact), 5e-4);
        // At this tolerance, the rounding of floats moves the steps on any back end.
        EXPECT_NEAR(report.steps + report.rejected, expected.steps + expected.rejected,
                    2 + double(expected.steps) / (precision == Precision::f32     ? 2
                                                  : precision == Precision::mixed ? 8
                                                                                  : 20));
      }
    }
  }
}

/// One long step of a first-order method is one solve with the Jacobian, whose every entry then
/// shows.
TEST_P(Team, HasTheHostsJacobian) {
  for (const auto& [mechanism, fuel, dt] :
       {std::tuple{Mechanism("gri30.yaml"), "CH4", 1e-7},
        {Mechanism(LOCKSTEP_TEST_DATA "/rate_types.yaml"), "H2", 1e-10}}) {
    if (GetParam() == 4 && mechanism.species_count() > 20) continue;
    for (const ReactorKind kind : {ReactorKind::constant_pressure, ReactorKind::constant_volume}) {
      TestCells cells(mechanism, fuel, 1, 1500), on_host = cells;
      const Options options{.method = "Ros3", .fixed_step = dt, .backend = Backend::cpu};
      ASSERT_TRUE(Reactor(mechanism, {kind}, options).advance(on_host.views(), dt).ok());
      ASSERT_TRUE(Reactor(mechanism, {kind}, in_teams(options)).advance(cells.views(), dt).ok());
      EXPECT_LT(cells.error_from(on_host), 1e-10) << mechanism.phase();
    }
  }
}

TEST_P(Team, ACellHasTheSameBitsInAnyBatchAndABadOneFailsAlone) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  TestCells all(hydrogen, "H2", 11);
  all.temperature[4] = NAN;
  const std::vector<std::size_t> some{9, 2, 5};
  TestCells few = all.select(some);
  Reactor reactor(hydrogen, {}, in_teams({.rtol = 1e-4}));
  EXPECT_EQ(reactor.advance(all.views(), 1e-6).count(Status::bad_input), 1);
  ASSERT_TRUE(reactor.advance(few.views(), 1e-6).ok());
  EXPECT_TRUE(few.same_bits(all.select(some)));
}

TEST_P(Team, HasSourcesMasksRatesAndIgnition) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  std::vector<std::vector<double>> results;
  for (const Options& options :
       {in_teams({.rtol = 1e-5}), Options{.rtol = 1e-5, .backend = Backend::cpu}}) {
    TestCells cells(hydrogen, "H2", 3, 1700);
    std::vector<double> step(3, 2e-8), cost{1, 9, 4}, production(27), heat(3), source(9);
    source[0] = 10;
    const std::vector<int> mask{1, 0, 1};
    const Report report =
        Reactor(hydrogen, {.stop_at_rise = 20}, options)
            .advance({cells.temperature, cells.pressure, cells.density, cells.fractions, mask,
                      source, 1e8, step, cost, production, heat, cells.outcomes},
                     1e-3);
    EXPECT_EQ(report.events, 2);
    EXPECT_EQ(report.count(Status::skipped), 1);
    results.push_back({cells.outcomes[0].t, cells.temperature[2], cells.density[0], heat[2],
                       production[8], cost[2], step[2]});
  }
  for (std::size_t i = 0; i < results[0].size(); ++i)
    EXPECT_NEAR(results[0][i] / results[1][i], 1, 1e-6) << i;
}

/// y_i = 2^events (c t)^i / i! e^(-k t). With c far above k, rows are exchanged.
TEST_P(Team, SolvesAFunctorWithPivotsEventsAndSaves) {
  for (const char* method : {"Rodas5P", "ARK436L2SA", "Backward-Euler-1-1"}) {
    const double rtol = method[0] == 'B' ? 1e-2 : 1e-6, c[] = {1, 1e4};
    std::vector<double> y(18), saved(18), log(22);
    y[0] = y[9] = 1;
    const Report report =
        chain_solver(in_teams({.method = method, .rtol = rtol, .atol = 1e-3, .max_events = 1}))
            .advance(y, std::vector{1.0, c[0], 1.0, method[0] == 'B' ? 1 : c[1]}, {0.0, 1.0},
                     {.save_times = std::vector{0.5}, .saved = saved, .events = log});
    ASSERT_TRUE(report.ok()) << method;
    if (method[0] == 'B') {
      EXPECT_NEAR(y[1], 2 / std::numbers::e, 0.1);
      continue;
    }
    EXPECT_NEAR(log[11], std::numbers::ln2, 1e-3) << method;
    EXPECT_NEAR(saved[1], 0.5 * std::exp(-0.5), 1e-3) << method;
    EXPECT_NEAR(y[17] / (2 * std::pow(c[1], 8) / 40320 / std::numbers::e), 1, 1e-4) << method;
  }
}

/// An explicit inverse could lose what the factors keep: the elements, over stiff steps of seconds.
TEST(Teams, InvertingTheTailCostsNeitherStepsNorMass) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  for (const Precision precision : {Precision::f64, Precision::f32}) {
    std::vector<double> lost, attempts;
    for (const int team : {16, 1}) {
      TestCells cells(hydrogen, "H2", 2, 1200);
      const Report report = Reactor(hydrogen, {},
                                    {.rtol = 1e-4,
                                     .atol = 1e-9,
                                     .precision = precision,
                                     .backend = Backend::cuda,
                                     .team = team,
                                     .gpu_check = false})
                                .advance(cells.views(), precision == Precision::f64 ? 1.0 : 1e-3);
      ASSERT_TRUE(report.ok());
      lost.push_back(
          std::abs(std::accumulate(cells.fractions.begin(), cells.fractions.end(), -2.0)));
      attempts.push_back(double(report.steps + report.rejected));
    }
    EXPECT_LT(lost[0], 10 * lost[1] + (precision == Precision::f64 ? 1e-12 : 1e-5));
    EXPECT_LT(attempts[0], 1.15 * attempts[1]);
  }
}

TEST(Teams, AndThreadsConserveInMixedPrecisionAndGiveLongStepsBackToDouble) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const std::vector dt{1e-5, 1.0, 2e-5};
  for (const int team : {16, 1}) {
    TestCells cells(hydrogen, "H2", 3, 1500), in_double = cells, exact = cells;
    Reactor(hydrogen, {}, {.rtol = 1e-9, .backend = Backend::cpu}).advance(exact.views(), dt);
    Options options{
        .rtol = 1e-3, .atol = 1e-8, .backend = Backend::cuda, .team = team, .gpu_check = false};
    ASSERT_TRUE(Reactor(hydrogen, {}, options).advance(in_double.views(), dt).ok());
    options.precision = Precision::mixed;
    const Report report = Reactor(hydrogen, {}, options).advance(cells.views(), dt);
    EXPECT_EQ(report.count(Status::ok), 3);
    EXPECT_LT(cells.error_from(exact), 2 * std::max(in_double.error_from(exact), options.rtol));
    for (std::size_t cell = 0; cell < dt.size(); ++cell) {
      EXPECT_EQ(cells.temperature[cell] == in_double.temperature[cell], cell == 1) << cell;
      EXPECT_NEAR(std::accumulate(cells.row(cell).begin(), cells.row(cell).end(), 0.0), 1, 1e-12);
    }
  }
}

TEST(Teams, AreRefusedByNameWhereTheyCannotWork) {
  const auto refused = [](const char* reason) {
    return ThrowsMessage<InputError>(HasSubstr(reason));
  };
  EXPECT_THAT([] { chain_solver({.team = 12}); }, refused("power of two"));
  EXPECT_THAT([] { chain_solver({.backend = Backend::cpu, .team = 8}); }, refused("cuda back end"));
  EXPECT_THAT([] { chain_solver({.lu = Lu::cublas, .team = 8}); }, refused("fused driver"));
  EXPECT_THAT([] { chain_solver({.method = "Tsitouras-7-4-5", .team = 8}); },
              refused("a method that factors"));
  EXPECT_THAT([] { robertson_solver({.team = 8}); }, refused("one thread's registers"));
  EXPECT_THAT([] { linear_solver(20, {.team = 8}); }, refused("static sizes"));
}

}  // namespace
