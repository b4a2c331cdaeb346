// Advances 4096 unlike cells of hydrogen in air by one millisecond, and shows which ignited.
#include <chrono>
#include <cstdio>
#include <lockstep/lockstep.hpp>

int main() {
  constexpr int side = 64;
  const auto initial_temperature = [](int row) { return 800.0 + 10 * row; };
  const auto phi = [](int column) { return 0.25 + column / 32.0; };

  const auto mechanism = lockstep::Mechanism::hydrogen();
  std::vector<double> temperature, fractions;
  for (int cell = 0; cell < side * side; ++cell) {
    temperature.push_back(initial_temperature(cell / side));
    for (const double fraction : mechanism.premixed("H2", "O2:1,N2:3.76", phi(cell % side)))
      fractions.push_back(fraction);
  }
  std::vector<double> pressure(temperature.size(), 101325);

  lockstep::Reactor reactor(mechanism);
  const auto start = std::chrono::steady_clock::now();
  const lockstep::Report report = reactor.advance(
      {.temperature = temperature, .pressure = pressure, .mass_fractions = fractions}, 1e-3);
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;

  std::printf("%lld cells on %s with %s: %.0f cells/s, %lld steps, %lld failed\n\n", report.systems,
              reactor.info().description.c_str(), reactor.info().method.c_str(),
              double(report.systems) / seconds.count(), report.steps, report.failures());
  std::printf(
      "T in K after 1 ms at 1 atm. Cells ignite in time only from about 950 K up, and "
      "burn\nhottest near an equivalence ratio of 1.\n\n  from   phi =");
  for (int column = 0; column < side; column += 8) std::printf(" %5.2f", phi(column));
  for (const int row : {0, 10, 12, 14, 16, 20, 40, 60}) {
    std::printf("\n%6.0f K      ", initial_temperature(row));
    for (int column = 0; column < side; column += 8)
      std::printf(" %5.0f", temperature[row * side + column]);
  }
  std::printf("\n\n");
  return report.ok() ? 0 : 1;
}
