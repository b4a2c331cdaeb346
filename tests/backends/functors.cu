#include "functors.hpp"

namespace {

struct Robertson {
  static constexpr int states = 3, parameters = 3;
  static constexpr bool autonomous = true;
  template <class T>
  LOCKSTEP_FN void operator()(T /*t*/, const T* y, const T* k, T* f) const {
    f[0] = -k[0] * y[0] + k[2] * y[1] * y[2];
    f[2] = k[1] * y[1] * y[1];
    f[1] = -f[0] - f[2];
  }
};

struct Linear {
  int states, parameters;
  template <class T>
  LOCKSTEP_FN void operator()(T /*t*/, const T* y, const T* a, T* f) const {
    for (int i = 0; i < states; ++i) {
      f[i] = 0;
      for (int j = 0; j < states; ++j) f[i] += a[i * states + j] * y[j];
    }
  }
};

}  // namespace

lockstep::BasicSolver robertson_solver(const lockstep::Options& options) {
  if (options.precision == lockstep::Precision::f32)
    return lockstep::Solver<Robertson, float>({}, options);
  return lockstep::Solver(Robertson{}, options);
}

lockstep::BasicSolver linear_solver(int states, const lockstep::Options& options) {
  return lockstep::Solver(Linear{states, states * states}, options);
}
