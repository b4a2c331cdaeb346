#include <cstdio>
#include <lockstep/lockstep.hpp>

struct Robertson {
  static constexpr int states = 3, parameters = 3;
  template <class T>
  LOCKSTEP_FN void operator()(T /*t*/, const T* y, const T* k, T* dydt) const {
    dydt[0] = -k[0] * y[0] + k[2] * y[1] * y[2];
    dydt[2] = k[1] * y[1] * y[1];
    dydt[1] = -dydt[0] - dydt[2];
  }
};

int main() {
  std::vector<double> y{1, 0, 0, 1, 0, 0}, k{0.04, 3e7, 1e4, 0.08, 3e7, 1e4};  // two systems
  lockstep::Solver solver(Robertson{}, {.rtol = 1e-8, .atol = 1e-20});
  const lockstep::Report report = solver.advance(y, k, {0.0, 1e11});
  std::printf("%.6e %.6e %.10f\n", y[0], y[1], y[2]);
  return report.ok() ? 0 : 1;
}
