// The library computes with infinities and NaNs on purpose, which kills a program that traps them.
#pragma once

#include <cfenv>

#include "lockstep/report.hpp"

namespace lockstep::detail {

/// Gives this thread another floating-point environment, and then puts back the one that it had,
/// with its traps, flags and rounding.
class FloatingPointScope {
 public:
  explicit FloatingPointScope(const std::fenv_t* wanted = FE_DFL_ENV) {
    std::fegetenv(&outer_);
    std::fesetenv(wanted);
  }
  FloatingPointScope(const FloatingPointScope&) = delete;
  FloatingPointScope& operator=(const FloatingPointScope&) = delete;
  ~FloatingPointScope() { std::fesetenv(&outer_); }

  /// The caller's own function runs in the caller's own environment.
  Progress outside(const Progress& progress) const {
    if (!progress) return {};
    return [this, &progress](Index done) {
      const FloatingPointScope callers(&outer_);
      return progress(done);
    };
  }

 private:
  std::fenv_t outer_{};
};

/// Calls a function in the default environment. The call is opaque, since a compiler would
/// otherwise move arithmetic across the change.
template <class Function>
auto quietly(Function function) {
  const FloatingPointScope scope;
  auto (*volatile call)(Function&)->decltype(function()) = [](Function& target) {
    return target();
  };
  return call(function);
}

}  // namespace lockstep::detail
