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

struct Chain {
  static constexpr int states = 9, parameters = 2, events = 1;
  static constexpr bool autonomous = true;
  template <class T>
  LOCKSTEP_FN void operator()(T /*t*/, const T* y, const T* p, T* f) const {
    for (int i = 0; i < states; ++i) f[i] = (i > 0 ? p[1] * y[i - 1] : T(0)) - 2 * p[0] * y[i];
  }
  template <class T>
  LOCKSTEP_FN void jacobian(T /*t*/, const T* /*y*/, const T* p, T* out) const {
    for (int i = 0; i < states; ++i) {
      out[i * states + i] = -2 * p[0];
      if (i > 0) out[i * states + i - 1] = p[1];
    }
  }
  template <class T>
  LOCKSTEP_FN void explicit_terms(T /*t*/, const T* y, const T* p, T* f) const {
    for (int i = 0; i < states; ++i) f[i] = p[0] * y[i];
  }
  template <class T>
  LOCKSTEP_FN void when(T /*t*/, const T* y, const T* /*p*/, T* out) const {
    out[0] = y[0] - 0.5;
  }
  static LOCKSTEP_FN lockstep::EventRule rule(int /*event*/) { return {.changes_state = true}; }
  template <class T>
  LOCKSTEP_FN void apply(int /*event*/, T /*t*/, T* y, const T* /*p*/) const {
    for (int i = 0; i < states; ++i) y[i] = 2 * y[i];
  }
};

struct Tank {
  static constexpr int states = 2, parameters = 2, events = 1;
  static void mass_matrix(double* m) {
    m[0] = m[1] = 2;
    m[2] = m[3] = 1;
  }
  template <class T>
  LOCKSTEP_FN void operator()(T t, const T* y, const T* p, T* f) const {
    const T u = y[0] + y[1], loss = 2 * p[0] * t * u;
    f[0] = -2 * loss;
    f[1] = lockstep::math::exp(y[1]) - p[1] * u - loss;
  }
  template <class T>
  LOCKSTEP_FN void when(T /*t*/, const T* y, const T* /*p*/, T* out) const {
    out[0] = y[1];
  }
  static LOCKSTEP_FN lockstep::EventRule rule(int /*event*/) {
    return {lockstep::Direction::down, true};
  }
  template <class T>
  LOCKSTEP_FN void apply(int /*event*/, T t, T* y, const T* /*p*/) const {
    y[0] += t;
  }
};

lockstep::BasicSolver tank_solver(const lockstep::Options& options, int initial_value) {
  using lockstep::By;
  return lockstep::SensitivitySolver<Tank, 3>(
      {}, {By::parameter(0), By::parameter(1), By::initial_value(initial_value)}, options);
}

lockstep::BasicSolver chain_solver(const lockstep::Options& options) {
  return lockstep::Solver(Chain{}, options);
}

lockstep::BasicSolver robertson_solver(const lockstep::Options& options) {
  if (options.precision == lockstep::Precision::f32)
    return lockstep::Solver<Robertson, float>({}, options);
  return lockstep::Solver(Robertson{}, options);
}

lockstep::BasicSolver linear_solver(int states, const lockstep::Options& options) {
  return lockstep::Solver(Linear{states, states * states}, options);
}
