#include "chemistry/scalar_reactor.hpp"

namespace lockstep::detail {

ScalarReactor::ScalarReactor(const Mechanism& mechanism, bool constant_pressure, bool isothermal)
    : data_(MechanismAccess::data(mechanism)),
      equations_{data_->tables, data_->analysis->entries, {constant_pressure, isothermal}},
      locals_(equations_.local_count()) {}

std::vector<double> ScalarReactor::start(double temperature, double density,
                                         std::span<const double> mass_fractions) {
  std::vector<double> y;
  double moles = 0;
  for (int k = 0; k < equations_.tables.species; ++k)
    moles += y.emplace_back(mass_fractions[k] * equations_.tables.inverse_weights[k]);
  y.insert(y.end(), {temperature, moles});
  locals_[ReactorEquations<double>::held] = equations_.vessel.held(density, temperature, moles);
  return y;
}

void ScalarReactor::rhs(const double* y, double* f) {
  equations_.evaluate<false, double, Solo<>, double>({const_cast<double*>(y)}, {locals_.data()},
                                                     {f}, {});
}

const std::vector<double>& ScalarReactor::jacobian(const double* y, double* f) {
  jacobian_.resize(equations_.entries);
  equations_.evaluate<true, double, Solo<>, double>({const_cast<double*>(y)}, {locals_.data()}, {f},
                                                    {jacobian_.data()});
  return jacobian_;
}

}  // namespace lockstep::detail
