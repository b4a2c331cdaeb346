// Newton's method on the logarithms of the amounts, with the elements' potentials as multipliers.
// The equations and the damping are those of Gordon and McBride, NASA RP-1311 (1994).
#include "chemistry/equilibrium.hpp"

#include <algorithm>
#include <cmath>

#include "lockstep/detail/linear/dense_lu.hpp"

namespace lockstep::detail {
namespace {

class Equilibrium {
 public:
  Equilibrium(const MechanismData& mechanism, double pressure, double kelvin,
              std::span<const double> fractions)
      : tables_(mechanism.tables), pressure_(pressure) {
    const std::vector<SpeciesData>& species = mechanism.phase.species;
    std::map<std::string, double> atoms;
    for (int k = 0; k < tables_.species; ++k) {
      const double z = std::max(fractions[k], 0.0) * tables_.inverse_weights[k];
      if (z == 0) continue;
      total_ += z;
      enthalpy_ +=
          z * kelvin * (species_thermo(tables_, k, kelvin, Temperature(kelvin)).energy + 1);
      for (const auto& [element, count] : species[k].composition) atoms[element] += z * count;
    }
    std::erase_if(atoms, [](const auto& element) { return !(element.second > 0); });
    for (const auto& [element, amount] : atoms) atoms_.push_back(amount);
    for (int k = 0; k < tables_.species; ++k) {
      Member member{k, std::vector<double>(atoms.size() + 2, 0)};
      bool can_form = true;
      for (const auto& [element, count] : species[k].composition) {
        const auto found = atoms.find(element);
        if (found != atoms.end()) member.row[std::distance(atoms.begin(), found)] = count;
        else can_form = can_form && count == 0;
      }
      member.row[atoms.size()] = 1;
      if (can_form) members_.push_back(std::move(member));
    }
    for (Member& member : members_) member.log_moles = std::log(total_ / double(members_.size()));
    kelvin_ = std::min(std::max(kelvin, first_guess), tables_.hottest_fit);
  }

  bool solve() {
    constexpr int max_iterations = 300;
    for (int iteration = 0; iteration < max_iterations && !members_.empty(); ++iteration) {
      if (const double change = take(newton_step()); !(change > tolerance)) return change >= 0;
    }
    return false;
  }
  double kelvin() const { return kelvin_; }
  void write(std::span<double> fractions) const {
    for (double& fraction : fractions) fraction = std::min(fraction, 0.0);
    for (const Member& member : members_)
      fractions[member.species] += std::exp(member.log_moles) * tables_.weights[member.species];
  }

 private:
  static constexpr double first_guess = 2500, tolerance = 1e-10;
  /// A species below this mole fraction may rise in one step as far as the second.
  static constexpr double trace = 1e-8, trace_reach = 1e-4;

  struct Member {
    int species;
    std::vector<double> row;  ///< Its atoms of each element; 1; and h / RT.
    double log_moles = 0, potential = 0, change = 0;
  };

  /// The potential of each element, and the changes of the logarithms of the total and of T.
  std::vector<double> newton_step() {
    const int elements = int(atoms_.size()), size = elements + 2;
    std::vector<double> matrix(std::size_t(size) * size), step = atoms_, pivots(size);
    step.insert(step.end(), {total_, enthalpy_ / kelvin_});
    const Temperature t(kelvin_);
    const double log_dilution = std::log(pressure_ / (total_ * gas_constant * kelvin_));
    for (Member& m : members_) {
      const Thermo<double> thermo = species_thermo(tables_, m.species, kelvin_, t);
      const double moles = std::exp(m.log_moles);
      m.row.back() = thermo.energy + 1;
      m.potential = ln2 * thermo.potential + m.log_moles + log_dilution;
      for (int i = 0; i < size; ++i) {
        step[i] += moles * m.row[i] * (m.potential - 1);
        for (int j = 0; j < size; ++j) matrix[i * size + j] += moles * m.row[i] * m.row[j];
      }
      matrix.back() += moles * (thermo.capacity + 1);
    }
    matrix[elements * size + elements] -= total_;
    // Elements that occur only together, as in steam alone, make the matrix singular.
    for (int i = 0; i < elements; ++i) matrix[i * size + i] *= 1 + 1e-14;
    const Vec<double> factors{matrix.data()}, rows{pivots.data()};
    const bool exchanged = dense_factor(size, factors, rows, [](int /*row*/) { return 1.0; });
    dense_solve(size, factors, rows, exchanged, Vec<double>{step.data()});
    return step;
  }

  /// Returns the largest change that was asked for, as a share of the whole gas or of T.
  double take(const std::vector<double>& step) {
    const double of_total = step.end()[-2], of_temperature = step.back(),
                 log_total = std::log(total_);
    double largest = std::max(std::abs(of_total), std::abs(of_temperature));
    double damping = std::min(1.0, 0.4 / largest);
    for (Member& m : members_) {
      m.change = std::inner_product(m.row.begin(), m.row.end(), step.begin(), -m.potential);
      const double log_share = m.log_moles - log_total;
      largest = std::max(largest, std::abs(std::exp(log_share + m.change) - std::exp(log_share)));
      if (log_share > std::log(trace) && m.change > 0) damping = std::min(damping, 2 / m.change);
      else if (log_share <= std::log(trace) && m.change > of_total)
        damping = std::min(damping, (std::log(trace_reach) - log_share) / (m.change - of_total));
    }
    for (Member& m : members_) m.log_moles += damping * m.change;
    total_ *= std::exp(damping * of_total);
    kelvin_ *= std::exp(damping * of_temperature);
    return std::isfinite(kelvin_ + total_) ? largest : NAN;
  }

  const Tables<double>& tables_;
  double pressure_, kelvin_ = 0;
  double total_ = 0, enthalpy_ = 0;  ///< Per mass; the second over R.
  std::vector<double> atoms_;
  std::vector<Member> members_;
};

}  // namespace

bool equilibrate(const MechanismData& mechanism, double pressure, double& temperature,
                 std::span<double> mass_fractions) {
  Equilibrium equilibrium(mechanism, pressure, temperature, mass_fractions);
  if (!equilibrium.solve()) return false;
  temperature = equilibrium.kelvin();
  equilibrium.write(mass_fractions);
  return true;
}

}  // namespace lockstep::detail
