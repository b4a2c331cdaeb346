// The default method for cells: its shortcuts, its kept step, and its lone cells.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <numeric>

#include "cells.hpp"

using namespace lockstep;

namespace {

const Options on_cpu{.backend = Backend::cpu, .threads = 1};
const Options tight{.method = "Rodas5P", .rtol = 1e-10, .atol = 1e-18, .backend = Backend::cpu};

/// Advances a copy of the cells, as a steady flow that restores them after each call would.
TestCells repeat_calls(Reactor& reactor, const TestCells& start, double dt, int calls) {
  std::vector<double> step(start.temperature.size());
  TestCells cells = start;
  for (int call = 0; call < calls; ++call) {
    cells = start;
    Cells views = cells.views();
    views.step = step;
    EXPECT_TRUE(reactor.advance(views, dt).ok());
  }
  return cells;
}

TEST(ChemistryShortcuts, EachCellTakesTheCheapestStepThatIsAccurate) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const TestCells start = cold_burnt_and_burning(hydrogen);
  TestCells exact = start;
  Reactor(hydrogen, {}, tight).advance(exact.views(), 1e-6);
  Reactor reactor(hydrogen, {}, on_cpu);
  const TestCells cells = repeat_calls(reactor, start, 1e-6, 3);
  EXPECT_LT(cells.error_from(exact), 1e-5);
  const Outcome &cold = cells.outcomes[0], &burnt = cells.outcomes[1], &burning = cells.outcomes[2];
  EXPECT_EQ(std::pair(cold.evaluations, cold.jacobians), std::pair(2, 0));
  EXPECT_EQ(std::pair(burnt.evaluations, burnt.jacobians), std::pair(2, 1));
  EXPECT_EQ(burning.evaluations, 8 * (burning.steps + burning.rejected));

  Reactor named(hydrogen, {}, {.method = "Rodas5P", .backend = Backend::cpu});
  EXPECT_EQ(repeat_calls(named, start, 1e-6, 3).outcomes[0].evaluations, 8);
  Reactor bounded(hydrogen, {}, {.max_step = 2.5e-7, .backend = Backend::cpu});
  EXPECT_EQ(repeat_calls(bounded, start, 1e-6, 3).outcomes[0].steps, 4);
}

TEST(ChemistryShortcuts, AKeptStepSuitsTheTransientAtTheStartOfACall) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const TestCells start(hydrogen, "H2", 40, 1000, 1800);
  for (const char* method : {"", "Rodas5P"}) {
    Reactor reactor(hydrogen, {}, {.method = method, .backend = Backend::cpu});
    const auto attempts = [&](int calls, int Outcome::* counter) {
      int sum = 0;
      for (const Outcome& outcome : repeat_calls(reactor, start, 1e-6, calls).outcomes)
        sum += outcome.*counter;
      return sum;
    };
    EXPECT_LT(attempts(4, &Outcome::evaluations), attempts(1, &Outcome::evaluations)) << method;
    EXPECT_LT(attempts(4, &Outcome::rejected), 20) << method;
  }
}

TEST(ChemistryShortcuts, CallsThatLengthenDoNotCostACellItsShortcut) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const TestCells start = cold_burnt_and_burning(hydrogen);
  std::vector<double> step(3);
  Reactor reactor(hydrogen, {}, on_cpu);
  for (int call = 0; call < 8; ++call) {
    TestCells cells = start;
    Cells views = cells.views();
    views.step = step;
    reactor.advance(views, 1e-6 * std::pow(1.2, call));
    EXPECT_LE(cells.outcomes[1].evaluations, 4) << call;
  }
}

TEST(ChemistryShortcuts, ACellThatHasCalmedFindsItsWayBackToTheCheapest) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  TestCells cells = cold_burnt_and_burning(hydrogen);
  std::vector<double> step(3, 1e-12);
  Cells views = cells.views();
  views.step = step;
  Reactor reactor(hydrogen, {}, on_cpu);
  for (int call = 0; call < 45; ++call) reactor.advance(views, 1e-6);
  EXPECT_EQ(cells.outcomes[0].jacobians, 0);
}

TEST(ChemistryShortcuts, ErrorsThatFadeCostNoSteps) {
  const Mechanism hydrogen = Mechanism::hydrogen();
  const TestCells start(hydrogen, "H2", 40, 1200);
  TestCells exact = start, cells = start, named = start;
  Reactor(hydrogen, {}, tight).advance(exact.views(), 1e-4);
  const Index steps = Reactor(hydrogen, {}, on_cpu).advance(cells.views(), 1e-4).steps;
  EXPECT_LT(cells.error_from(exact), 1e-5);
  Reactor plain(hydrogen, {}, {.method = "Rodas5P", .backend = Backend::cpu});
  EXPECT_LT(double(steps), 0.8 * double(plain.advance(named.views(), 1e-4).steps));
}

/// A + B => 2 B at a constant temperature is the logistic equation, here with a rate of 1 / s. A
/// seed of B, or as much of it in each second, starts the same growth.
TEST(ChemistryShortcuts, GrowthFromAnyTraceIsFollowedInCallsOfAnyLength) {
  for (const auto& [seed, source] :
       {std::pair{1e-15, 0.0}, {1e-40, 0.0}, {0.0, 1e-15}, {0.0, 1e-40}}) {
    const Mechanism logistic = Mechanism::from_yaml(fmt::format(R"(
phases: [{{name: gas, thermo: ideal-gas, kinetics: gas}}]
species:
- {{name: A, composition: {{Ar: 1}}, thermo: {{model: constant-cp, cp0: 30000}}}}
- {{name: B, composition: {{Ar: 1}}, thermo: {{model: constant-cp, cp0: 30000}}}}
reactions:
- {{equation: A + B => 2 B, rate-constant: [39.95, 0, 0]}}
- {{equation: A => B, rate-constant: [{}, 0, 0]}}
)",
                                                                source));
    Reactor reactor(logistic, {.kind = ReactorKind::constant_volume, .isothermal = true}, on_cpu);

    for (const int calls : {1, 22, 30, 1000, 20'000}) {
      std::vector<double> temperature{500}, density{1}, y{1, seed}, step{0};
      for (int call = 0; call < calls; ++call) {
        reactor.advance(
            {.temperature = temperature, .density = density, .mass_fractions = y, .step = step},
            -std::log(seed + source) / calls);
      }
      EXPECT_NEAR(y[1], 0.5, 1e-2) << seed << ", " << source << " in " << calls << " calls";
    }
  }
}

TEST(ChemistryShortcuts, ACellHasTheSameBitsAloneAndInAPack) {
  const Mechanism hydrogen = Mechanism::hydrogen(),
                  every_law(LOCKSTEP_TEST_DATA "/rate_types.yaml");
  for (const Mechanism& mechanism : {hydrogen, every_law}) {
    const TestCells start(mechanism, "H2", 150, 100, 1900);
    for (const char* method : {"", "ESDIRK436L2SA-6-3-4"}) {
      for (const Precision precision : {Precision::f64, Precision::f32}) {
        Reactor reactor(mechanism, {},
                        {.method = method,
                         .rtol = 1e-4,
                         .atol = 1e-9,
                         .precision = precision,
                         .backend = Backend::cpu});
        const TestCells all = repeat_calls(reactor, start, 1e-8, 2);
        for (const std::size_t size : {1, 3, 18}) {
          for (std::size_t first = 0; first < 54; first += size) {
            std::vector<std::size_t> chosen(size);
            std::iota(chosen.begin(), chosen.end(), first);
            const TestCells part = repeat_calls(reactor, start.select(chosen), 1e-8, 2);
            ASSERT_TRUE(part.same_bits(all.select(chosen)))
                << method << ", " << size << " from " << first;
            const auto work = [](const Outcome& o) {
              return std::tuple(o.steps, o.rejected, o.evaluations, o.jacobians, o.factorizations);
            };
            ASSERT_EQ(work(part.outcomes[0]), work(all.outcomes[first]));
          }
        }
      }
    }
  }
}

}  // namespace
