#pragma once

#include "../gpusim/gpusim.hpp"

/// Changes the simulated machine, until the end of a scope.
class WithHardware {
 public:
  template <class Change>
  explicit WithHardware(Change change) {
    gpusim::Hardware changed = usual_;
    change(changed);
    gpusim::set_hardware(changed);
  }
  WithHardware(const WithHardware&) = delete;
  WithHardware& operator=(const WithHardware&) = delete;
  ~WithHardware() { gpusim::set_hardware(usual_); }

 private:
  gpusim::Hardware usual_ = gpusim::hardware();
};

/// Every launch is then over after its first step.
inline void slow_clock(gpusim::Hardware& hardware) { hardware.cycles_per_instruction = 1'000'003; }
