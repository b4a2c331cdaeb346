#include <gmock/gmock.h>
#include <lockstep/lockstep.h>

#include <algorithm>
#include <numeric>

#include "cells.hpp"

using namespace lockstep;

namespace {

class Chemistry : public testing::Test {
 protected:
  Mechanism hydrogen = Mechanism::hydrogen();
  Options tight{.rtol = 1e-9, .atol = 1e-15, .backend = Backend::cpu};
  int water = hydrogen.species_index("H2O");

  double oxygen_atoms(std::span<const double> y) const {
    double sum = 0;
    for (const auto& [name, atoms] :
         {std::pair{"O2", 2}, {"O", 1}, {"OH", 1}, {"HO2", 2}, {"H2O2", 2}, {"H2O", 1}}) {
      sum += atoms * y[hydrogen.species_index(name)] /
             hydrogen.molecular_weights()[hydrogen.species_index(name)];
    }
    return sum;
  }
};

TEST_F(Chemistry, ConservesMassElementsAndEnergy) {
  for (const char* method : {"", "ARK436L2SA-DIRK-6-3-4"}) {
    for (const ReactorKind kind : {ReactorKind::constant_pressure, ReactorKind::constant_volume}) {
      TestCells before(hydrogen, "H2", 9, 1100), after = before;
      tight.method = method;
      ASSERT_TRUE(Reactor(hydrogen, {kind}, tight).advance(after.views(), 1e-3).ok());
      const bool isobaric = kind == ReactorKind::constant_pressure;
      const auto energy = [&](TestCells& c, int i) {
        return isobaric ? hydrogen.enthalpy(c.temperature[i], c.row(i))
                        : hydrogen.internal_energy(c.temperature[i], c.row(i));
      };
      for (int i = 0; i < 9; ++i) {
        EXPECT_GT(after.temperature[i], before.temperature[i] + 400);
        EXPECT_NEAR(std::accumulate(after.row(i).begin(), after.row(i).end(), 0.0), 1, 1e-12);
        EXPECT_NEAR(oxygen_atoms(after.row(i)) / oxygen_atoms(before.row(i)), 1, 1e-12);
        EXPECT_NEAR(energy(after, i) / energy(before, i), 1, 1e-7);
        EXPECT_NEAR(hydrogen.density(after.temperature[i], after.pressure[i], after.row(i)) /
                        after.density[i],
                    1, 1e-14);
      }
      EXPECT_EQ(isobaric ? after.pressure : after.density,
                isobaric ? before.pressure : before.density);
    }
  }
}

TEST_F(Chemistry, ACellHasTheSameBitsInAnyBatchOnAnyThreads) {
  // Cold cells take another path through the rates, and 1000 K divides the thermo's ranges.
  TestCells initial(hydrogen, "H2", 10'007, 60, 2000);
  initial.temperature[5] = NAN;
  std::vector<std::size_t> order(10'007);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, std::mt19937(order.size()));
  std::erase(order, 5);
  for (const auto& [method, precision] : {std::pair{"", Precision::f64},
                                          {"Kvaerno-5-3-4", Precision::f64},
                                          {"", Precision::mixed},
                                          {"Kvaerno-5-3-4", Precision::mixed},
                                          {"Cash-5-3-4", Precision::f32}}) {
    Options options{.method = method,
                    .rtol = 1e-3,
                    .atol = 1e-8,
                    .precision = precision,
                    .backend = Backend::cpu,
                    .threads = 2};
    TestCells all = initial;
    ASSERT_EQ(Reactor(hydrogen, {}, options).advance(all.views(), 1e-6).failures(), 1);
    for (const auto& [size, threads] : {std::pair{1, 1}, {37, 1}, {37, 2}, {10'006, 1}}) {
      options.threads = threads;
      const auto chosen = std::span(order).first(size);
      TestCells part = initial.select(chosen);
      Reactor(hydrogen, {}, options).advance(part.views(), 1e-6);
      EXPECT_TRUE(part.same_bits(all.select(chosen))) << method << ", " << size << " cells";
    }
  }
}

TEST_F(Chemistry, ABadCellFailsAloneWithItsLastGoodState) {
  TestCells cells(hydrogen, "H2", 8, 300, 310);
  cells.temperature[1] = -300;
  cells.row(2)[0] = NAN;
  cells.pressure[3] = 0;
  cells.temperature[4] = 1500;
  cells.row(5)[3] = -0.5;
  TestCells initial = cells;
  const Report report = Reactor(hydrogen, {}, {.max_steps = 60, .backend = Backend::cpu})
                            .advance(cells.views(), std::vector{1e-9, 1., 1., 1., 1., 1., -1., 0.});
  std::vector<std::string_view> statuses;
  statuses.reserve(cells.outcomes.size());
  for (const Outcome& outcome : cells.outcomes) statuses.push_back(name(outcome.status));
  EXPECT_THAT(statuses, testing::ElementsAre("ok", "bad-input", "bad-input", "bad-input",
                                             "too-many-steps", "bad-input", "bad-input", "ok"));
  EXPECT_EQ(report.first_failure, 1);
  const std::size_t untouched[] = {1, 3, 5, 6, 7}, stopped[] = {4};
  EXPECT_TRUE(cells.select(untouched).same_bits(initial.select(untouched)));
  TestCells exact = initial.select(stopped);
  Reactor(hydrogen, {}, tight).advance(exact.views(), cells.outcomes[4].t);
  EXPECT_LT(cells.select(stopped).error_from(exact), 1e-4);
}

TEST_F(Chemistry, NegativeFractionsStayBoundedAndAreNotClipped) {
  TestCells cells(hydrogen, "H2", 6, 300, 1000);
  for (int i = 0; i < 6; ++i) {
    for (const char* radical : {"H", "O", "OH", "HO2"})
      cells.row(i)[hydrogen.species_index(radical)] = -1e-10;
  }
  TestCells before = cells;
  ASSERT_TRUE(Reactor(hydrogen, {}, tight).advance(cells.views(), 1.0).ok());
  EXPECT_GE(std::ranges::min(cells.fractions), -1.001e-10);
  for (int i = 0; i < 6; ++i)
    EXPECT_NEAR(oxygen_atoms(cells.row(i)), oxygen_atoms(before.row(i)), 1e-14);
}

TEST_F(Chemistry, TakesAnyLayoutAndElementType) {
  TestCells packed(hydrogen, "H2", 5);
  std::vector<double> by_species(45);
  std::vector<float> temperature(10);
  std::vector<double> pressure = packed.pressure;
  for (std::size_t i = 0; i < 5; ++i) {
    packed.temperature[i] = temperature[2 * (4 - i)] = float(packed.temperature[i]);
    for (std::size_t k = 0; k < 9; ++k) by_species[5 * k + i] = packed.row(i)[k];
  }
  Reactor reactor(hydrogen, {}, tight);
  reactor.advance(packed.views(), 1e-5);
  reactor.advance({.temperature = View::strided(&temperature[8], 5, -2),
                   .pressure = pressure,
                   .mass_fractions = View::strided(by_species.data(), 5, 1, 5)},
                  1e-5);
  for (std::size_t i = 0; i < 5; ++i) {
    EXPECT_EQ(temperature[2 * (4 - i)], float(packed.temperature[i]));
    EXPECT_EQ(by_species[5 * std::size_t(water) + i], packed.row(i)[water]);
  }
}

TEST_F(Chemistry, SkipsMaskedAndColdCells) {
  TestCells cells(hydrogen, "H2", 3, 1500, 1600);
  cells.temperature[1] = 900;
  TestCells before = cells;
  const std::vector<int> mask{0, 1, 1};
  Cells views = cells.views();
  views.mask = mask;
  EXPECT_EQ(
      Reactor(hydrogen, {.skip_below = 1000}, tight).advance(views, 1e-4).count(Status::skipped),
      2);
  const std::size_t skipped[] = {0, 1};
  EXPECT_TRUE(cells.select(skipped).same_bits(before.select(skipped)));
  EXPECT_GT(cells.temperature[2], 2000);
}

TEST_F(Chemistry, SourcesAddTheirMassAndEnergyAndRatesCountOnlyReactions) {
  TestCells cells(hydrogen, "H2", 1, 1400, 1500), before = cells;
  std::vector<double> source(9), production(9), heat(1);
  source[water] = 100;
  source[hydrogen.species_index("N2")] = -100;
  Cells views = cells.views();
  views.species_source = source;
  views.energy_source = 2e9;
  views.production = production;
  views.heat_release = heat;
  ASSERT_TRUE(Reactor(hydrogen, {ReactorKind::constant_volume}, tight).advance(views, 1e-4).ok());
  EXPECT_NEAR(hydrogen.internal_energy(cells.temperature[0], cells.row(0)) -
                  hydrogen.internal_energy(before.temperature[0], before.row(0)),
              2e5, 0.1);
  EXPECT_NEAR(oxygen_atoms(cells.row(0)) - oxygen_atoms(before.row(0)), 0.01 / 18.015, 1e-14);
  EXPECT_NEAR(production[hydrogen.species_index("N2")], 0, 1e-9);
  EXPECT_NEAR(production[water],
              cells.density[0] * ((cells.row(0)[water] - before.row(0)[water]) / 1e-4 - 100), 1e-9);
  EXPECT_NEAR(heat[0] / -hydrogen.enthalpy(298.15, production), 1, 1e-12);
}

TEST_F(Chemistry, ACarriedStepSavesWork) {
  Index work[2] = {};
  for (const int carried : {0, 1}) {
    TestCells cells(hydrogen, "H2", 8, 1100, 1500);
    std::vector<double> step(8), cost(8);
    Cells views = cells.views();
    views.step = carried == 1 ? View(step) : View();
    views.cost = cost;
    Reactor reactor(hydrogen, {}, {.backend = Backend::cpu});
    for (int call = 0; call < 100; ++call)
      work[carried] += reactor.advance(views, 1e-6).evaluations;
    EXPECT_EQ(cost[3], cells.outcomes[3].steps + cells.outcomes[3].rejected);
  }
  EXPECT_LT(work[1], work[0]);
}

TEST_F(Chemistry, FindsTheTemperatureFromAnyGuess) {
  TestCells cells(hydrogen, "H2", 50, 150, 5000);
  const std::vector<double> exact = cells.temperature;
  std::vector<double> energy, enthalpy;
  for (int i = 0; i < 50; ++i) {
    energy.push_back(hydrogen.internal_energy(exact[i], cells.row(i)));
    enthalpy.push_back(hydrogen.enthalpy(exact[i], cells.row(i)));
  }
  Reactor reactor(hydrogen, {}, tight);
  for (const double guess : {double(NAN), -5.0, 300.0, 1e6}) {
    std::ranges::fill(cells.temperature, guess);
    EXPECT_TRUE((guess > 0 ? reactor.temperature_from_energy(cells.views(), energy)
                           : reactor.temperature_from_enthalpy(cells.views(), enthalpy))
                    .ok());
    EXPECT_THAT(cells.temperature, testing::Pointwise(testing::DoubleNear(1e-8), exact));
  }
  EXPECT_EQ(reactor.temperature_from_energy(cells.views(), -1e9).count(Status::no_convergence), 50);
}

TEST_F(Chemistry, AnEnergyInsideAJumpOfTheFitsGivesTheJumpsTemperature) {
  const Mechanism jumpy = Mechanism::from_yaml(R"(
phases: [{name: gas, thermo: ideal-gas}]
species:
- name: AR
  composition: {Ar: 1}
  thermo: {model: NASA7, temperature-ranges: [200, 1000, 5000], data: [[2.5, 0, 0, 0, 0, 0, 0], [2.5, 0, 0, 0, 0, 100, 0]]}
)");
  EXPECT_THAT(jumpy.warnings().at(0),
              testing::HasSubstr("mechanism:6: the thermo of 'AR' is discontinuous at 1000 K"));
  std::vector<double> temperature{700}, y{1};
  EXPECT_TRUE(Reactor(jumpy, {}, tight)
                  .temperature_from_enthalpy({.temperature = temperature, .mass_fractions = y},
                                             2550 * 8314.46261815324 / 39.95)
                  .ok());
  EXPECT_NEAR(temperature[0], 1000, 1e-9);
}

TEST_F(Chemistry, SinglePrecisionLeavesTheCallerItsSubnormalNumbers) {
  TestCells cells(hydrogen, "H2", 1);
  Reactor(hydrogen, {}, {.rtol = 1e-4, .precision = Precision::f32, .backend = Backend::cpu})
      .advance(cells.views(), 1e-6);
  const volatile float smallest_normal = 0x1p-126F;
  EXPECT_GT(smallest_normal / 2, 0);
}

TEST_F(Chemistry, ProgressCanCancel) {
  TestCells cells(hydrogen, "H2", 5000);
  const double last = cells.temperature.back();
  EXPECT_THROW(Reactor(hydrogen, {}, tight)
                   .advance(cells.views(), 1e-3, [](Index /*done*/) { return false; }),
               Cancelled);
  EXPECT_EQ(cells.temperature.back(), last);
}

TEST(CInterface, TurnsEveryFaultIntoACodeAndAMessage) {
  lockstep_mechanism* mechanism = nullptr;
  lockstep_reactor* reactor = nullptr;
  EXPECT_EQ(lockstep_mechanism_load("no-such-file.yaml", nullptr, &mechanism),
            LOCKSTEP_INPUT_ERROR);
  EXPECT_THAT(lockstep_last_error(), testing::HasSubstr("no-such-file.yaml"));
  EXPECT_EQ(lockstep_reactor_create(nullptr, nullptr, &reactor), LOCKSTEP_INPUT_ERROR);
  EXPECT_EQ(lockstep_options_set(nullptr, "rtol", "1"), LOCKSTEP_INPUT_ERROR);
  EXPECT_EQ(lockstep_reactor_advance(nullptr, 1, 1), LOCKSTEP_INPUT_ERROR);
  ASSERT_EQ(lockstep_mechanism_hydrogen(&mechanism), LOCKSTEP_SUCCESS);
  EXPECT_EQ(lockstep_mechanism_species_name(mechanism, 9), nullptr);
  ASSERT_EQ(lockstep_reactor_create(mechanism, nullptr, &reactor), LOCKSTEP_SUCCESS);
  double temperature = -1, pressure = 1e5, y[9] = {1};
  lockstep_mechanism_free(mechanism);
  lockstep_outcome outcome{};
  lockstep_reactor_bind(reactor, LOCKSTEP_TEMPERATURE, &temperature, LOCKSTEP_DOUBLE, 1, 1);
  lockstep_reactor_bind(reactor, LOCKSTEP_MASS_FRACTIONS, y, LOCKSTEP_DOUBLE, 9, 1);
  EXPECT_EQ(lockstep_reactor_advance(reactor, 1, 1e-6), LOCKSTEP_INPUT_ERROR);
  EXPECT_THAT(lockstep_last_error(), testing::HasSubstr("pressure or a density"));
  EXPECT_EQ(lockstep_reactor_bind(reactor, LOCKSTEP_PRESSURE, &pressure, LOCKSTEP_INT, 1, 1),
            LOCKSTEP_INPUT_ERROR);
  lockstep_reactor_bind(reactor, LOCKSTEP_PRESSURE, &pressure, LOCKSTEP_DOUBLE, 1, 1);
  lockstep_reactor_bind_outcomes(reactor, &outcome);
  EXPECT_EQ(lockstep_reactor_advance(reactor, 1, 1e-6), LOCKSTEP_SOME_FAILED);
  EXPECT_STREQ(lockstep_status_name(outcome.status), "bad-input");
  lockstep_reactor_free(reactor);
}

}  // namespace
