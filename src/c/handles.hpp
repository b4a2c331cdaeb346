// What the C interface's handles hold.
#pragma once

#include <array>
#include <atomic>
#include <string>
#include <utility>
#include <vector>

#include "lockstep/lockstep.h"
#include "lockstep/model.hpp"
#include "lockstep/reactor.hpp"
#include "support/floating_point.hpp"

namespace lockstep::detail {

/// Fortran copies a handle in every assignment, and each copy may be freed.
struct Owners {
  std::atomic<int> count = 1;
};

/// The caller's arrays.
struct Bindings {
  struct Array {
    void* data;
    int type;
    int64_t system_stride, component_stride;
  };

  void bind(int array, const Array& binding);
  /// Throws what Fortran has found wrong with the call, or for a negative count.
  void check(int64_t count);
  View view(int array, int64_t count) const;
  /// The array if it is bound, else the number.
  View view_or(int array, int64_t count, double otherwise) const;
  std::span<Outcome> outcome_span(int64_t count) const;

  std::array<Array, 64> arrays{};  ///< By their numbers in lockstep.h.
  lockstep_outcome* outcomes = nullptr;
  std::string fault;
};

}  // namespace lockstep::detail

struct lockstep_mechanism {
  lockstep::Mechanism mechanism;
  lockstep::detail::Owners owners{};
};

struct lockstep_model {
  lockstep::Model model;
  lockstep::detail::Owners owners{};
};

struct lockstep_options {
  /// With the named tolerances. `options` may be null.
  static lockstep::Options for_components(const lockstep_options* options,
                                          std::span<const std::string> names);

  lockstep::Options solver;
  lockstep::ReactorOptions reactor;
  std::string for_reactors;  ///< The name of an option that only a reactor has, if one is set.
  std::vector<std::string> named_atol;
  lockstep::detail::Owners owners;
};

struct lockstep_reactor {
  lockstep::Cells cells(int64_t count);
  lockstep_code code_of(const lockstep::Report& report) const;

  lockstep::Reactor reactor;
  lockstep::detail::Bindings bindings{};
  lockstep::detail::Owners owners{};
};

struct lockstep_solver {
  lockstep::Model model;
  lockstep::ModelSolver solver;
  std::vector<double> save_times{};
  int event_capacity = 0;
  lockstep::detail::Bindings bindings{};
  lockstep::detail::Owners owners{};
};

namespace lockstep::detail {

/// Only inside a catch block. Keeps the exception's message for lockstep_last_error.
lockstep_code current_error() noexcept;
/// Keeps the remarks for lockstep_last_error and lockstep_last_warning. `noun` is "cell" or
/// "system".
lockstep_code conclude_call(const Report& report, const char* noun, const Remarks& remarks);
/// Null if there is no such entry.
const char* text_at(const std::vector<std::string>& texts, int index);

template <class Handle>
void release(Handle* handle) {
  if (handle != nullptr && --handle->owners.count == 0) delete handle;
}

template <class T>
T& required(T* pointer, const char* name) {
  if (pointer == nullptr) throw InputError(std::string(name) + " is a null pointer");
  return *pointer;
}

/// Runs a function that returns nothing or a code, and lets no exception out.
template <class Function>
lockstep_code guarded(Function function) noexcept {
  try {
    const FloatingPointScope scope;
    if constexpr (std::is_void_v<decltype(function())>) {
      function();
      return LOCKSTEP_SUCCESS;
    } else {
      return function();
    }
  } catch (...) {
    return current_error();
  }
}

}  // namespace lockstep::detail
