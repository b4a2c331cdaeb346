// What the C interface's handles hold.
#pragma once

#include <array>
#include <functional>

#include "lockstep/lockstep.h"
#include "lockstep/reactor.hpp"

struct lockstep_mechanism {
  lockstep::Mechanism mechanism;
};

struct lockstep_options {
  lockstep::Options solver;
  lockstep::ReactorOptions reactor;
};

struct lockstep_reactor {
  struct Binding {
    void* data;
    int type;
    int64_t cell_stride, species_stride;
  };

  lockstep::View view(int array, int64_t count) const;
  lockstep::Cells cells(int64_t count) const;
  lockstep::View duration(int64_t count, double dt) const;

  lockstep::Reactor reactor;
  std::array<Binding, LOCKSTEP_ENERGY + 1> bindings{};
  lockstep_outcome* outcomes = nullptr;
};

namespace lockstep::detail {

/// Only inside a catch block. Keeps the exception's message for lockstep_last_error.
lockstep_code current_error() noexcept;
lockstep_code code_of(const Report& report);

template <class T>
T& required(T* pointer, const char* name) {
  if (pointer == nullptr) throw InputError(std::string(name) + " is a null pointer");
  return *pointer;
}

/// Runs a function that returns nothing or a Report, and lets no exception out.
template <class Function>
lockstep_code guarded(Function function) noexcept {
  try {
    if constexpr (std::is_void_v<decltype(function())>) {
      function();
      return LOCKSTEP_SUCCESS;
    } else {
      return code_of(function());
    }
  } catch (...) {
    return current_error();
  }
}

}  // namespace lockstep::detail
