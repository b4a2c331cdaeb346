#pragma once

/// Robertson's problem as one would write it by hand, for Lockstep and for its peers alike.
struct Robertson {
  static constexpr int states = 3, parameters = 3;
  static constexpr bool autonomous = true;

  template <class T>
  void operator()(T /*t*/, const T* y, const T* k, T* dydt) const {
    const T decay = k[2] * y[1] * y[2] - k[0] * y[0], pairing = k[1] * y[1] * y[1];
    dydt[0] = decay;
    dydt[1] = -decay - pairing;
    dydt[2] = pairing;
  }

  template <class T>
  void jacobian(T /*t*/, const T* y, const T* k, T* j) const {
    j[0] = -k[0];
    j[1] = k[2] * y[2];
    j[2] = k[2] * y[1];
    j[7] = T(2) * k[1] * y[1];
    j[3] = k[0];
    j[4] = -j[1] - j[7];
    j[5] = -j[2];
  }
};
