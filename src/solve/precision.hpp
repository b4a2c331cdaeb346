// What each Precision means. Nothing else may compare one: a new precision is a case in the two
// switches here, and the compiler asks for it.
#pragma once

#include "lockstep/detail/lane/config.hpp"
#include "lockstep/options.hpp"

namespace lockstep::detail {

struct NumberType {
  const char *name, *cpp_name;
  int bytes;
  double epsilon;
  double least, greatest;  ///< Of tolerances, whose reciprocals must fit the type too.
};
inline constexpr NumberType double_type{"double", "double", 8, epsilon<double>, 1e-300, infinity};
inline constexpr NumberType float_type{"single", "float", 4, epsilon<float>, 1e-35, 1e38};

struct NumberTypes {
  NumberType state;  ///< Of the state and the stages.
  NumberType work;   ///< Of the Jacobian and its factors.
};

constexpr NumberTypes types_of(Precision precision) {
  switch (precision) {
    case Precision::f32: return {float_type, float_type};
    case Precision::mixed: return {double_type, float_type};
    case Precision::f64: break;
  }
  return {double_type, double_type};
}

constexpr bool is_mixed(Precision precision) {
  return types_of(precision).state.bytes != types_of(precision).work.bytes;
}
constexpr const char* name(Precision precision) {
  return is_mixed(precision) ? "mixed" : types_of(precision).state.name;
}

/// use.template operator()<Real, Work>(), with the types of that precision's state and Jacobian.
template <class Use>
auto with_types(Precision precision, Use use) {
  switch (precision) {
    case Precision::f32: return use.template operator()<float, float>();
    case Precision::mixed: return use.template operator()<double, float>();
    case Precision::f64: break;
  }
  return use.template operator()<double, double>();
}
/// use.template operator()<Real>(), with the first of those.
template <class Use>
auto with_real(Precision precision, Use use) {
  return with_types(precision,
                    [&]<class Real, class>() { return use.template operator()<Real>(); });
}

}  // namespace lockstep::detail
