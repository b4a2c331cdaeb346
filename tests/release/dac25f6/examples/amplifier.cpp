// A transistor amplifier, whose capacitors give a singular mass matrix. The circuit and its values
// are those of Hairer and Wanner, Solving ODEs II, VI.1. Prints the five voltages after 0.05 s.
#include <cstdio>
#include <lockstep/lockstep.hpp>
#include <numbers>

struct Amplifier {
  static constexpr int states = 5,
                       parameters = 1;  // The voltages at the nodes; the input's amplitude.

  void mass_matrix(double* m) const {
    const auto capacitor = [m](int a, int b, double farads) {
      m[a * states + a] = m[b * states + b] = farads;
      m[a * states + b] = m[b * states + a] = -farads;
    };
    capacitor(0, 1, 1e-6);
    capacitor(3, 4, 3e-6);
    m[2 * states + 2] = 2e-6;  // To the ground.
  }

  // The currents into each node.
  template <class T>
  LOCKSTEP_FN void operator()(T t, const T* u, const T* p, T* current) const {
    constexpr double supply = 6, ohms = 9000;
    const T input = p[0] * lockstep::math::sin(200 * std::numbers::pi * t);
    const T diode = 1e-6 * lockstep::math::expm1((u[1] - u[2]) / 0.026);
    current[0] = (input - u[0]) / 1000;
    current[1] = (supply - 2 * u[1]) / ohms - 0.01 * diode;
    current[2] = diode - u[2] / ohms;
    current[3] = (supply - u[3]) / ohms - 0.99 * diode;
    current[4] = -u[4] / ohms;
  }
};

int main(int argc, char** argv) {
  std::vector<double> u{0, 3, 3, 6, 0}, amplitude{0.4};
  lockstep::Solver solver(Amplifier{}, {.method = argc > 1 ? argv[1] : ""});
  const lockstep::Report report = solver.advance(u, amplitude, {0.0, 0.05});
  for (const double volts : u) std::printf("%.9f\n", volts);
  return report.ok() ? 0 : 1;
}
