// Ideal-gas reaction mechanisms in Cantera's YAML format. docs/chemistry.md says what is supported.
#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace lockstep {

namespace detail {
struct MechanismData;
}

/// Immutable, cheap to copy, and safe to share between threads.
class Mechanism {
 public:
  /// Reads a phase, by default the file's first. A file that is not found as given is sought in
  /// the folders of CANTERA_DATA and of an installed Cantera, as are the files that it imports.
  /// Unless there is a file of that name, "hydrogen" is the built-in mechanism.
  explicit Mechanism(const std::filesystem::path& file, std::string_view phase = {});
  static Mechanism from_yaml(std::string_view text, std::string_view phase = {});
  /// The built-in hydrogen-air mechanism, after Li, Zhao, Kazakov and Dryer (2004).
  static Mechanism hydrogen();

  const std::string& phase() const;
  const std::vector<std::string>& species() const;
  int species_count() const { return int(species().size()); }
  int reaction_count() const;
  /// As the file has it. Reactions are numbered from 0 here, and from 1 in names such as `rate_1`.
  const std::string& equation(int reaction) const;
  /// In kg/kmol.
  const std::vector<double>& molecular_weights() const;
  /// What the file has that is doubtful but allowed.
  const std::vector<std::string>& warnings() const;
  /// Another letter case is accepted where only one species can be meant. Throws InputError.
  int species_index(std::string_view name) const;

  /// Mass fractions from mole fractions written as "O2:1,N2:3.76", or from one species' name.
  std::vector<double> mass_fractions(std::string_view moles) const;
  /// Mass fractions of a fuel and an oxidizer, written likewise, at an equivalence ratio.
  std::vector<double> premixed(std::string_view fuel, std::string_view oxidizer, double phi) const;

  /// Properties of one state, per mass, in SI units.
  double density(double temperature, double pressure, std::span<const double> mass_fractions) const;
  double internal_energy(double temperature, std::span<const double> mass_fractions) const;
  double enthalpy(double temperature, std::span<const double> mass_fractions) const;
  double cv(double temperature, std::span<const double> mass_fractions) const;
  /// Net production rates in kmol/m^3/s.
  std::vector<double> production_rates(double temperature, double density,
                                       std::span<const double> mass_fractions) const;

 private:
  friend struct MechanismAccess;
  explicit Mechanism(std::shared_ptr<const detail::MechanismData> data) : data_(std::move(data)) {}
  std::shared_ptr<const detail::MechanismData> data_;
};

}  // namespace lockstep
