// One call's arrays, described so that drivers can move them without knowing what they mean.
#pragma once

#include "lockstep/detail/lane/config.hpp"
#include "lockstep/status.hpp"

namespace lockstep::detail {

enum class Element : int { f64, f32, i32, outcome, diagnosis };

/// What an Outcome has no room for.
struct Diagnosis {
  static constexpr short constraints = -2;
  short state = -1;  ///< The component that limited the step, or the above.
  short event = -1;  ///< The one that was undefined.
  int warnings = 0;  ///< One bit for each Warning.

  LOCKSTEP_FN void warn(Warning warning) { warnings |= 1 << int(warning); }
  LOCKSTEP_FN bool has(Warning warning) const { return (warnings >> int(warning) & 1) != 0; }
};

/// One system's part of a Field, for loops: a copy of its own keeps it in registers.
struct FieldRow {
  char* data;
  Index stride;
  Element element;
  double constant;

  LOCKSTEP_FN double get(int component) const {
    if (data == nullptr) return constant;
    const char* const place = data + component * stride;
    if (element == Element::f64) return *reinterpret_cast<const double*>(place);
    return element == Element::f32 ? double(*reinterpret_cast<const float*>(place))
                                   : *reinterpret_cast<const int*>(place);
  }
  LOCKSTEP_FN void set(int component, double value) const {
    if (data == nullptr) return;
    char* const place = data + component * stride;
    if (element == Element::f64) *reinterpret_cast<double*>(place) = value;
    else *reinterpret_cast<float*>(place) = float(value);
  }
};

/// A strided array with a row for each system. Without data, every entry reads as `constant`.
struct Field {
  char* data = nullptr;
  Index system_stride = 0, component_stride = 0;  ///< In bytes.
  int components = 0;
  Element element = Element::f64;
  bool written = false;
  bool given = false;  ///< By the caller, as an array or as a constant.
  double constant = 0;

  LOCKSTEP_FN explicit operator bool() const { return data != nullptr; }
  LOCKSTEP_FN int element_bytes() const {
    if (element == Element::outcome) return sizeof(Outcome);
    if (element == Element::diagnosis) return sizeof(Diagnosis);
    return element == Element::f64 ? 8 : 4;
  }
  template <class T>
  LOCKSTEP_FN T& as(Index system, int component = 0) const {
    return *reinterpret_cast<T*>(data + system * system_stride + component * component_stride);
  }
  LOCKSTEP_FN FieldRow row(Index system) const {
    return {data == nullptr ? nullptr : data + system * system_stride, component_stride, element,
            constant};
  }
  LOCKSTEP_FN double get(Index system, int component = 0) const {
    return row(system).get(component);
  }
  LOCKSTEP_FN void set(Index system, int component, double value) const {
    row(system).set(component, value);
  }
};

namespace slot {
enum : int {
  t_start,
  t_end,
  step,  ///< In: the first step to try, if positive. Out: the step to try next.
  cost,  ///< In: a hint for ordering the work. Out: the steps attempted.
  outcome,
  diagnosis,
  saved,      ///< The state at each save time.
  event_log,  ///< For each event that fired, while there is room: its time, its number and the
              ///< state after it.
  step_log,   ///< For each accepted step, while there is room; see step_log.hpp.
  state,
  first_specific,  ///< From here on the system gives the meanings.
  count = first_specific + 21,
};
}  // namespace slot

struct Job {
  Index count = 0;
  Field fields[slot::count];
  const double* save_times = nullptr;  ///< Ascending.
  int save_count = 0;
  /// The call goes on from the end of another, which has fired the events of that time.
  bool resumes = false;
  bool logs_interpolants = false;  ///< In slot::step_log.
};

}  // namespace lockstep::detail
