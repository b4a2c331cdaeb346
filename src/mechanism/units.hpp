// Cantera's units: defaults for a file, a section or an entry, and units written on a value.
#pragma once

#include <array>
#include <string_view>

#include "support/yaml.hpp"

namespace lockstep::detail {

/// A factor to kg, m, s, K, kmol and A, and the power of each.
struct Unit {
  double factor = 1;
  std::array<double, 6> powers{};

  Unit operator*(const Unit& other) const;
  Unit pow(double exponent) const;
  bool converts_to(const Unit& other) const;
};

/// Such as "cm^3/mol/s". Throws InputError.
Unit parse_unit(std::string_view text);

class Units {
 public:
  /// These, overridden by the node's `units`, if it has any.
  Units within(const Yaml& node) const;

  double pressure(const Yaml& value) const;
  double temperature(const Yaml& value) const;
  double molar_energy(const Yaml& value) const;
  double molar_entropy(const Yaml& value) const;
  /// Over the gas constant.
  double activation(const Yaml& value) const;
  /// For a rate that is of this order in the concentrations.
  double rate_coefficient(const Yaml& value, double order) const;
  Unit rate_unit(double order) const;

 private:
  Unit length_ = parse_unit("m"), time_ = parse_unit("s"), quantity_ = parse_unit("kmol");
  Unit pressure_ = parse_unit("Pa"), energy_ = parse_unit("J");
  std::optional<Unit> activation_;
};

}  // namespace lockstep::detail
