// Cells for tests, with the arrays that a flow solver would own.
#pragma once

#include <algorithm>
#include <cmath>
#include <lockstep/reactor.hpp>
#include <random>

struct TestCells {
  std::size_t species;
  std::vector<double> temperature, pressure, density, fractions;
  std::vector<lockstep::Outcome> outcomes;

  /// Unlike mixtures with a little of every species, from `coldest` to `hottest`.
  TestCells(const lockstep::Mechanism& mechanism, const char* fuel, int count, double coldest = 900,
            double hottest = 2000)
      : species(mechanism.species().size()), outcomes(count) {
    std::mt19937 random(count);
    const auto between = [&random](double low, double high) {
      return std::uniform_real_distribution(low, high)(random);
    };
    for (int i = 0; i < count; ++i) {
      std::vector<double> own = mechanism.premixed(fuel, "O2:1,N2:3.76", between(0.5, 2));
      for (double& fraction : own) fraction = fraction * (1 - 1e-7 * double(species)) + 1e-7;
      temperature.push_back(between(coldest, hottest));
      pressure.push_back(between(1e5, 5e5));
      density.push_back(mechanism.density(temperature.back(), pressure.back(), own));
      fractions.insert(fractions.end(), own.begin(), own.end());
    }
  }

  lockstep::Cells views() {
    return {.temperature = temperature,
            .pressure = pressure,
            .density = density,
            .mass_fractions = fractions,
            .outcomes = outcomes};
  }
  std::span<double> row(std::size_t cell) {
    return std::span(fractions).subspan(cell * species, species);
  }

  TestCells select(std::span<const std::size_t> cells) const {
    TestCells result = *this;
    for (auto* array : {&result.temperature, &result.pressure, &result.density, &result.fractions})
      array->clear();
    for (const std::size_t cell : cells) {
      result.temperature.push_back(temperature[cell]);
      result.pressure.push_back(pressure[cell]);
      result.density.push_back(density[cell]);
      const auto own = std::span(fractions).subspan(cell * species, species);
      result.fractions.insert(result.fractions.end(), own.begin(), own.end());
    }
    result.outcomes.resize(cells.size());
    return result;
  }

  /// The largest |y - y_other| / (|y_other| + 1e-6).
  double error_from(const TestCells& other) const {
    double largest = 0;
    for (const auto array : {&TestCells::temperature, &TestCells::fractions}) {
      for (std::size_t i = 0; i < (this->*array).size(); ++i) {
        const double error =
            std::abs((this->*array)[i] - (other.*array)[i]) / (std::abs((other.*array)[i]) + 1e-6);
        largest = error <= largest ? largest : std::isnan(error) ? INFINITY : error;
      }
    }
    return largest;
  }
  bool same_bits(const TestCells& other) const {
    return temperature == other.temperature && pressure == other.pressure &&
           density == other.density && fractions == other.fractions;
  }
};

/// A fresh cell at 300 K, a burnt one that is barely disturbed, and one that is about to.
inline TestCells cold_burnt_and_burning(const lockstep::Mechanism& hydrogen) {
  TestCells cells(hydrogen, "H2", 3, 1500, 1600);
  cells.temperature[0] = 300;
  std::ranges::copy(hydrogen.premixed("H2", "O2:1,N2:3.76", 1), cells.row(0).begin());
  lockstep::Reactor(hydrogen, {}, {.method = "Rodas5P", .backend = lockstep::Backend::cpu})
      .advance(cells.views(), std::vector{0.0, 1.0, 0.0});
  cells.temperature[1] += 2e-4;
  return cells;
}
