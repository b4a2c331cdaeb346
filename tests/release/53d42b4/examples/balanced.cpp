#include <cstdio>
#include <lockstep/mpi.hpp>

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  const auto mechanism = lockstep::Mechanism::hydrogen();
  lockstep::Reactor reactor(mechanism, {}, {.device = lockstep::device_for_rank(MPI_COMM_WORLD)});

  // Only rank 0 has a flame. The others take some of its cells, by their cost in the last step.
  std::vector<double> T(100, rank == 0 ? 1000 : 300), P(100, 101325), Y, step(100), cost(100);
  const std::vector<double> fresh = mechanism.premixed("H2", "O2:1,N2:3.76", 1);
  for (int cell = 0; cell < 100; ++cell) Y.insert(Y.end(), fresh.begin(), fresh.end());
  const lockstep::Cells cells{
      .temperature = T, .pressure = P, .mass_fractions = Y, .step = step, .cost = cost};
  for (int i = 0; i < 100; ++i) {
    if (!lockstep::advance_balanced(reactor, cells, 1e-5, MPI_COMM_WORLD).ok())
      MPI_Abort(MPI_COMM_WORLD, 1);
  }
  if (rank == 0) std::printf("%.3f\n", T[0]);
  MPI_Finalize();
}
