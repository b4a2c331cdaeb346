// Test problems, as two functors, since each functor takes seconds to compile.
#pragma once

#include <lockstep/lockstep.hpp>

namespace problems {

/// Its size is known only at run time.
struct Classic {
  enum Kind {
    robertson,
    hires,
    van_der_pol,
    smooth,
    quadrature,
    prothero,
    linear,
    quadratic,
    square_root,
    root_of_time,
    decay
  };
  Kind kind;
  int states, parameters;

  template <class T>
  LOCKSTEP_FN void operator()(T t, const T* y, const T* p, T* f) const {
    using namespace lockstep::math;
    if (kind == robertson) {
      f[0] = -p[0] * y[0] + 1e4 * y[1] * y[2];
      f[2] = 3e7 * y[1] * y[1];
      f[1] = -f[0] - f[2];
    } else if (kind == hires) {
      f[0] = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007;
      f[1] = 1.71 * y[0] - 8.75 * y[1];
      f[2] = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4];
      f[3] = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3];
      f[4] = -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6];
      f[6] = 280 * y[5] * y[7] - 1.81 * y[6];
      f[5] = -280 * y[5] * y[7] + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6];
      f[7] = -f[6];
    } else if (kind == van_der_pol) {
      f[0] = y[1];
      f[1] = ((1 - y[0] * y[0]) * y[1] - y[0]) * 1e6;
    } else if (kind == smooth) {
      // With the explicit terms, the solution is (exp(sin t), cos t).
      f[0] = 0.5 * y[0] * y[1];
      f[1] = -log(y[0]) * (y[1] * y[1] + sin(t) * sin(t));
    } else if (kind == quadrature) {
      f[0] = 10 * cos(10 * t);
    } else if (kind == prothero) {
      f[0] = -p[0] * (y[0] - cos(t)) - sin(t);
    } else if (kind == linear) {
      for (int i = 0; i < states; ++i) {
        f[i] = 0;
        for (int j = 0; j < states; ++j) f[i] += p[i * states + j] * y[j];
      }
    } else if (kind == quadratic) {
      f[0] = p[0] * y[0] * y[0];
    } else {
      f[0] = kind == square_root    ? -sqrt(y[0])
             : kind == root_of_time ? sqrt(p[0] + p[1] * t)
                                    : -p[0] * y[0];
    }
  }

  /// The last parameter of `decay` is a stable step, and the second an explicit rate.
  template <class T>
  LOCKSTEP_FN void explicit_terms(T t, const T* y, const T* p, T* f) const {
    if (kind == smooth) f[0] = 0.5 * y[0] * lockstep::math::cos(t);
    if (kind == decay) f[0] = -p[1] * y[0];
  }
  template <class T>
  LOCKSTEP_FN T stable_step(T /*t*/, const T* /*y*/, const T* p) const {
    return kind == decay ? p[2] : T(1e300);
  }
};

/// A ball under gravity p[0] that bounces with restitution p[1], passes a mark at height p[2], and
/// is stopped at time p[3]. A pulse of 1000 between the breakpoints feeds its third state.
struct Ball {
  static constexpr int states = 3, parameters = 5, events = 3, breakpoints = 2;

  template <class T>
  LOCKSTEP_FN void operator()(T t, const T* y, const T* p, T* f) const {
    f[0] = y[1];
    f[1] = -p[0];
    f[2] = lockstep::math::select(t >= p[4] && t < p[4] + T(0.001), T(1000), T(0));
  }
  template <class T>
  LOCKSTEP_FN void breakpoint_times(const T* p, T* times) const {
    times[0] = p[4];
    times[1] = p[4] + T(0.001);
  }
  template <class T>
  LOCKSTEP_FN void when(T t, const T* y, const T* p, T* values) const {
    values[0] = y[0];
    values[1] = y[0] - p[2];
    values[2] = t - p[3];
  }
  LOCKSTEP_FN lockstep::EventRule rule(int event) const {
    return {lockstep::Direction::both, event == 0, event == 2};
  }
  template <class T>
  LOCKSTEP_FN void apply(int /*event*/, T /*t*/, T* y, const T* p) const {
    y[1] = -p[1] * y[1];
  }
};

struct Result {
  std::vector<double> y;
  lockstep::Outcome outcome;
};

/// One system, on the host.
Result solve(Classic::Kind kind, std::vector<double> y, const std::vector<double>& p,
             double t_start, double t_end, lockstep::Options options, lockstep::Extras extras = {});

}  // namespace problems
