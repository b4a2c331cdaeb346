// With all the hot cells on rank 0: the time of a step without balancing, over the time with it.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <lockstep/mpi.hpp>

#include "solvers.hpp"

// NOLINTNEXTLINE(bugprone-exception-escape): an error may end a benchmark.
int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  const int count = argc > 1 ? std::stoi(argv[1]) : 4096;
  const auto mechanism = lockstep::Mechanism::hydrogen();
  lockstep::Reactor reactor(mechanism, {}, {.backend = lockstep::Backend::cpu, .threads = 1});
  std::vector<double> initial_temperature, initial_fractions, cost(count);
  for (int i = 0; i < count; ++i) {
    initial_temperature.push_back((rank == 0 ? 1200 : 300) + 400.0 * i / count);
    for (const double fraction : mechanism.premixed("H2", "O2:1,N2:3.76", 0.5 + 0.1 * (i % 16)))
      initial_fractions.push_back(fraction);
  }
  double best[2] = {HUGE_VAL, HUGE_VAL};
  for (int trial = 0; trial < 10; ++trial) {
    std::vector<double> temperature = initial_temperature, fractions = initial_fractions,
                        pressure(count, 101325);
    const lockstep::Cells cells{.temperature = temperature,
                                .pressure = pressure,
                                .mass_fractions = fractions,
                                .cost = cost};
    const int balanced = trial % 2;
    MPI_Barrier(MPI_COMM_WORLD);
    best[balanced] = std::min(best[balanced], seconds_of([&] {
                                if (balanced == 1)
                                  lockstep::advance_balanced(reactor, cells, 1e-4, MPI_COMM_WORLD);
                                else reactor.advance(cells, 1e-4);
                                MPI_Barrier(MPI_COMM_WORLD);
                              }));
  }
  if (rank == 0) fmt::print("{}\n", best[0] / best[1]);
  MPI_Finalize();
}
