// Boost.odeint's stiff method, rosenbrock4, on Robertson's problem.
#include <algorithm>
#include <array>
#include <boost/numeric/odeint/integrate/integrate_adaptive.hpp>
#include <boost/numeric/odeint/stepper/rosenbrock4.hpp>
#include <boost/numeric/odeint/stepper/rosenbrock4_controller.hpp>

#include "robertson.hpp"
#include "solvers.hpp"

double run_odeint(const Work* work) {
  namespace odeint = boost::numeric::odeint;
  using Stepper = odeint::rosenbrock4<double>;
  using Vector = Stepper::state_type;
  odeint::rosenbrock4_controller<Stepper> stepper(work->atol, work->rtol);
  Vector y(3);
  const double* k = work->parameters;
  const auto rhs = [&k](const Vector& x, Vector& dxdt, double t) {
    Robertson{}(t, &x[0], k, &dxdt[0]);
  };
  const auto jacobian = [&k](const Vector& x, Stepper::matrix_type& j, double t, Vector& dfdt) {
    j.clear();
    dfdt.clear();
    Robertson{}.jacobian(t, &x[0], k, &j(0, 0));
  };
  return seconds_of([&] {
    for (double* row = work->states; row != work->states + 3 * work->count; row += 3, k += 3) {
      std::copy_n(row, 3, y.begin());
      odeint::integrate_adaptive(std::ref(stepper), std::pair(rhs, jacobian), y, 0.0,
                                 work->duration, 1e-6);
      std::copy(y.begin(), y.end(), row);
    }
  });
}
