// u_t + a u_x = d u_xx on a ring, by an additive pair: diffusion implicit, advection explicit.
//
// The error controller knows nothing of the explicit part's CFL limit, so it keeps growing the step
// until an instability forces a rejection. Telling the solver the limit removes those.
#include <cmath>
#include <cstdio>
#include <lockstep/lockstep.hpp>
#include <numbers>

struct AdvectionDiffusion {
  int states = 64;
  double speed = 1, diffusivity = 1e-3;

  template <class T>
  LOCKSTEP_FN void operator()(T /*t*/, const T* u, const T* /*p*/, T* dudt) const {
    const int n = states;
    for (int i = 0; i < n; ++i)
      dudt[i] = diffusivity * n * n * (u[(i + n - 1) % n] - 2 * u[i] + u[(i + 1) % n]);
  }
  template <class T>
  LOCKSTEP_FN void explicit_terms(T /*t*/, const T* u, const T* /*p*/, T* dudt) const {
    const int n = states;
    for (int i = 0; i < n; ++i) dudt[i] = speed * n * (u[(i + n - 1) % n] - u[i]);
  }
  template <class T>
  LOCKSTEP_FN T stable_step(T /*t*/, const T* /*u*/, const T* /*p*/) const {
    return 1 / (speed * states);
  }
};

int main() {
  const AdvectionDiffusion problem;
  lockstep::Report reports[2];
  for (const int limited : {0, 1}) {
    std::vector<double> u(problem.states);
    for (int i = 0; i < problem.states; ++i)
      u[i] = 1 + std::sin(2 * std::numbers::pi * i / problem.states);
    // A huge fraction of the stable step is no limit at all.
    lockstep::Solver solver(problem, {.method = "ARK436L2SA",
                                      .rtol = 1e-3,
                                      .atol = 1e-3,
                                      .stable_fraction = limited == 1 ? 1 : 1e9});
    const auto& report = reports[limited] = solver.advance(u, {}, {0.0, 5.0});
    std::printf("%-7s the CFL limit: %lld steps, %lld rejected, u[0] = %.4f\n",
                limited == 1 ? "with" : "without", report.steps, report.rejected, u[0]);
  }
  return reports[0].ok() && reports[1].ok() && reports[1].rejected < reports[0].rejected ? 0 : 1;
}
