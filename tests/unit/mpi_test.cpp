#include <gmock/gmock.h>

#include <lockstep/mpi.hpp>

#include "../core/cells.hpp"

using namespace lockstep;

namespace {

class Mpi : public testing::Test {
 protected:
  Mpi() {
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
  }

  int rank = 0, size = 0;
  Mechanism hydrogen = Mechanism::hydrogen();
  Options options{.backend = Backend::cpu, .threads = 1};
  Reactor reactor{hydrogen, {}, options};
};

/// Rank 0 has the hot cells, rank 1 none at all, and rank 2 cold ones.
TEST_F(Mpi, BalancingChangesNoBit) {
  const int count = rank == 0 ? 101 : rank == 1 ? 0 : 40;
  TestCells alone(hydrogen, "H2", count, rank == 0 ? 1200 : 300, rank == 0 ? 2000 : 400),
      shared = alone;
  std::vector<float> steps[2], costs[2];
  std::vector<int> mask(count, 1);
  if (count > 0) mask[7] = 0;
  for (int call = 0; call < 3; ++call) {
    Report reports[2];
    for (const int balanced : {0, 1}) {
      Cells cells = (balanced == 1 ? shared : alone).views();
      steps[balanced].resize(count);
      costs[balanced].resize(count);
      cells.step = steps[balanced];
      cells.cost = costs[balanced];
      cells.mask = mask;
      const double dt = 1e-5 * (rank + 1);
      reports[balanced] = balanced == 1 ? advance_balanced(reactor, cells, dt, MPI_COMM_WORLD)
                                        : reactor.advance(cells, dt);
    }
    EXPECT_TRUE(shared.same_bits(alone));
    EXPECT_EQ(costs[1], costs[0]);
    EXPECT_EQ(reports[1].steps, reports[0].steps);
    EXPECT_EQ(reports[1].count(Status::skipped), count > 0 ? 1 : 0);
  }
}

/// A rank whose budget is one step marks the cells that it ran.
TEST_F(Mpi, CostlyCellsGoToIdleRanks) {
  options.max_steps = rank == 0 ? 100'000 : 1;
  TestCells cells(hydrogen, "H2", rank == 0 ? 120 : 0);
  Reactor marking(hydrogen, {}, options);
  const Report report = advance_balanced(marking, cells.views(), 1e-5, MPI_COMM_WORLD);
  EXPECT_EQ(report.count(Status::ok), rank == 0 ? 120 / size : 0);
}

TEST_F(Mpi, BadInputOnOneRankIsThrownOnAll) {
  TestCells cells(hydrogen, "H2", 4), before = cells;
  if (rank == size - 1) cells.pressure.pop_back();
  EXPECT_THAT([&] { advance_balanced(reactor, cells.views(), 1e-5, MPI_COMM_WORLD); },
              testing::ThrowsMessage<InputError>(testing::HasSubstr("pressure has 3 values")));
  EXPECT_EQ(cells.fractions, before.fractions);
}

TEST_F(Mpi, AnotherRateOnOneRankIsRefused) {
  const Mechanism own = Mechanism::from_yaml(R"(
phases: [{name: gas, thermo: ideal-gas, kinetics: gas}]
species: [{name: A, composition: {C: 1}, thermo: &flat {model: constant-cp, cp0: 3e4}},
          {name: B, composition: {C: 1}, thermo: *flat}]
reactions: [{equation: A => B, rate-constant: [)" +
                                             std::to_string(1 + rank / 2) + ", 0, 0]}]");
  Reactor unlike(own, {}, options);
  std::vector<double> temperature{1000}, pressure{1e5}, fractions{1, 0};
  const auto call = [&] {
    advance_balanced(unlike, {temperature, pressure, {}, fractions}, 1, MPI_COMM_WORLD);
  };
  if (size > 2)
    EXPECT_THAT(call, testing::ThrowsMessage<InputError>(testing::HasSubstr("same mechanism")));
  else EXPECT_NO_THROW(call());
}

TEST_F(Mpi, RateMultipliersAndDelaysTravelWithTheirCells) {
  const int count = rank == 0 ? 30 : 1;
  std::vector<double> multipliers, delays[2];
  for (int k = 0; k < count * hydrogen.reaction_count(); ++k) multipliers.push_back(1 + k % 5);
  Reactor watching(hydrogen, {.criterion = "slope"}, options);
  for (const int balanced : {0, 1}) {
    TestCells own(hydrogen, "H2", count, 1200, 1400);
    Cells cells = own.views();
    delays[balanced].resize(count);
    cells.rate_multipliers = multipliers;
    cells.delay = delays[balanced];
    balanced == 1 ? advance_balanced(watching, cells, 1e-3, MPI_COMM_WORLD)
                  : watching.advance(cells, 1e-3);
  }
  EXPECT_GT(delays[0][0], 0);
  EXPECT_EQ(delays[1], delays[0]);
}

TEST_F(Mpi, RanksMayDifferInTheirSources) {
  TestCells alone(hydrogen, "H2", rank == 0 ? 60 : 3), shared = alone;
  Cells views[] = {alone.views(), shared.views()};
  if (rank < 2) views[0].energy_source = views[1].energy_source = rank == 0 ? 1e9 : 0.0;
  reactor.advance(views[0], 1e-6);
  advance_balanced(reactor, views[1], 1e-6, MPI_COMM_WORLD);
  EXPECT_TRUE(shared.same_bits(alone));
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  testing::InitGoogleTest(&argc, argv);
  const int failed = RUN_ALL_TESTS();
  MPI_Finalize();
  return failed;
}
