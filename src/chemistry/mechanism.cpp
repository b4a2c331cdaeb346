#include "lockstep/mechanism.hpp"

#include <cmath>
#include <numeric>

#include "chemistry/scalar_reactor.hpp"
#include "support/embedded.hpp"
#include "support/floating_point.hpp"
#include "support/input_file.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep {

using namespace detail;

namespace {

void check_size(const MechanismData& data, std::span<const double> fractions) {
  if (fractions.size() != data.names.size())
    refuse("there are {} mass fractions for {} species", fractions.size(), data.names.size());
}

/// R times the sum, over the species, of moles per mass times a property.
template <class Property>
double mixture_sum(const MechanismData& data, double kelvin, std::span<const double> fractions,
                   Property property) {
  check_size(data, fractions);
  const Temperature<double> t(kelvin);
  double sum = 0;
  for (int k = 0; k < data.tables.species; ++k)
    sum += fractions[k] * data.tables.inverse_weights[k] *
           property(species_thermo(data.tables, k, kelvin, t));
  return gas_constant * sum;
}

std::vector<double> normalised(std::vector<double> values) {
  const double sum = std::accumulate(values.begin(), values.end(), 0.0);
  for (double& value : values) value /= sum;
  return values;
}

/// The moles of O2, per mass, that a mixture lacks to burn C to CO2, H to H2O and S to SO2.
double oxygen_demand(const MechanismData& data, const std::vector<double>& fractions) {
  double demand = 0;
  for (std::size_t k = 0; k < fractions.size(); ++k) {
    for (const auto& [element, atoms] : data.phase.species[k].composition) {
      const double need = element == "c" || element == "s" ? 1
                          : element == "h"                 ? 0.25
                          : element == "o"                 ? -0.5
                                                           : 0;
      demand += need * atoms * fractions[k] / data.phase.species[k].weight;
    }
  }
  return demand;
}

}  // namespace

Mechanism::Mechanism(const std::filesystem::path& file, std::string_view phase) {
  const FloatingPointScope scope;
  const std::filesystem::path found = find_data_file(file);
  std::error_code ignored;
  if (file == "hydrogen" && !has_copy(found) && !is_regular_file(found, ignored)) {
    data_ = from_yaml(hydrogen_files().front().text, phase).data_;
    return;
  }
  if (!has_copy(found) && !exists(found, ignored) && !ignored && !file.empty() &&
      !file.has_parent_path())
    refuse(
        "{}: cannot open it: there is no such file here, in the folders of CANTERA_DATA or with an "
        "installed "
        "Cantera "
        "(pip install cantera); the built-in mechanism is named hydrogen",
        file.string());
  data_ = std::make_shared<MechanismData>(
      read_phase(read_text(found, limits::yaml_bytes), found, phase));
}

Mechanism Mechanism::from_yaml(std::string_view text, std::string_view phase) {
  const FloatingPointScope scope;
  return Mechanism(std::make_shared<const MechanismData>(read_phase(text, "mechanism", phase)));
}

Mechanism Mechanism::hydrogen() { return from_yaml(hydrogen_files().front().text); }

const std::string& Mechanism::phase() const { return data_->phase.name; }
const std::vector<std::string>& Mechanism::species() const { return data_->names; }
int Mechanism::reaction_count() const { return int(data_->phase.reactions.size()); }
const std::vector<double>& Mechanism::molecular_weights() const {
  return data_->table_data.weights;
}
const std::vector<std::string>& Mechanism::warnings() const { return data_->phase.warnings; }

int Mechanism::species_index(std::string_view name) const {
  const int index = find_name(name, species());
  if (index < 0) refuse("unknown species {}{}", quote(name), suggestion(name, species()));
  return index;
}

const std::string& Mechanism::equation(int reaction) const {
  if (reaction < 0 || reaction >= reaction_count())
    refuse("there is no reaction numbered {}", reaction);
  return data_->phase.reactions[reaction].equation;
}

std::vector<double> Mechanism::mass_fractions(std::string_view moles) const {
  const FloatingPointScope scope;
  std::vector<double> mass(species().size());
  // A name may itself hold commas or colons, so parts are joined until they make sense.
  std::string pending;
  for (const std::string_view part : split(moles, ',')) {
    pending += part;
    const std::size_t colon = pending.rfind(':');
    const bool bare = find_name(pending, species()) >= 0;
    const std::optional<double> amount = bare ? 1.0
                                         : colon == std::string::npos
                                             ? std::nullopt
                                             : parse_number(trim(pending.substr(colon + 1)));
    if (!amount) {
      pending += ',';
      continue;
    }
    if (!(*amount >= 0 && std::isfinite(*amount)))
      refuse("the amount in {} must be finite and not negative", quote(pending));
    const int k = species_index(bare ? pending : trim(pending.substr(0, colon)));
    mass[k] += *amount * molecular_weights()[k];
    pending.clear();
  }
  if (!pending.empty()) species_index(pending.substr(0, pending.size() - 1));
  if (!(std::accumulate(mass.begin(), mass.end(), 0.0) > 0))
    refuse("the composition {} is empty", quote(moles));
  return normalised(mass);
}

std::vector<double> Mechanism::premixed(std::string_view fuel, std::string_view oxidizer,
                                        double phi) const {
  const FloatingPointScope scope;
  if (!(phi >= 0 && std::isfinite(phi)))
    refuse("the equivalence ratio must be finite and not negative, but is {}", phi);
  std::vector<double> mixture = mass_fractions(oxidizer);
  const std::vector<double> pure = mass_fractions(fuel);
  const double need = oxygen_demand(*data_, pure), supply = -oxygen_demand(*data_, mixture);
  if (!(need > 0)) refuse("the fuel {} needs no oxygen to burn", quote(fuel));
  if (!(supply > 0)) refuse("the oxidizer {} has no oxygen to spare", quote(oxidizer));
  for (std::size_t k = 0; k < mixture.size(); ++k) mixture[k] += phi * supply / need * pure[k];
  return normalised(mixture);
}

double Mechanism::density(double temperature, double pressure,
                          std::span<const double> mass_fractions) const {
  check_size(*data_, mass_fractions);
  return quietly([&] { return gas_density(data_->tables, temperature, pressure, mass_fractions); });
}

double Mechanism::internal_energy(double temperature,
                                  std::span<const double> mass_fractions) const {
  return quietly([&] {
    return temperature * mixture_sum(*data_, temperature, mass_fractions,
                                     [](const Thermo<double>& thermo) { return thermo.energy; });
  });
}

double Mechanism::enthalpy(double temperature, std::span<const double> mass_fractions) const {
  return quietly([&] {
    return temperature *
           mixture_sum(*data_, temperature, mass_fractions,
                       [](const Thermo<double>& thermo) { return thermo.energy + 1; });
  });
}

double Mechanism::cv(double temperature, std::span<const double> mass_fractions) const {
  return quietly([&] {
    return mixture_sum(*data_, temperature, mass_fractions,
                       [](const Thermo<double>& thermo) { return thermo.capacity; });
  });
}

std::vector<double> Mechanism::production_rates(double temperature, double density,
                                                std::span<const double> mass_fractions) const {
  check_size(*data_, mass_fractions);
  const FloatingPointScope scope;
  ScalarReactor reactor(*this, false);
  std::vector<double> rates(reactor.size());
  reactor.rhs(reactor.start(temperature, density, mass_fractions).data(), rates.data());
  rates.resize(species().size());
  for (double& rate : rates) rate *= density;
  return rates;
}

}  // namespace lockstep
