#include <algorithm>
#include <cmath>

#include "mechanism/entries.hpp"

namespace lockstep::detail {
namespace {

using Nine = std::array<double, 9>;

/// cp/R, h/RT and s/R.
std::array<double, 3> properties(const Nine& a, double t) {
  std::array<double, 3> sum{a[0] / (t * t) + a[1] / t + a[2],
                            -a[0] / (t * t) + a[1] * std::log(t) / t + a[2] + a[7] / t,
                            -a[0] / (2 * t * t) - a[1] / t + a[2] * std::log(t) + a[8]};
  for (int power = 1; power <= 4; ++power) {
    const double term = a[2 + power] * std::pow(t, power);
    sum = {sum[0] + term, sum[1] + term / (power + 1), sum[2] + term / power};
  }
  return sum;
}

/// The thresholds are Cantera's.
void warn_of_jump(const Yaml& node, const SpeciesData& species, std::size_t range,
                  std::vector<std::string>& warnings) {
  const double t = species.ranges[range].above;
  const auto low = properties(species.ranges[range - 1].a, t),
             high = properties(species.ranges[range].a, t);
  const double allowed[] = {0.01 * (std::abs(low[0]) + 1e-4), 1e-3 * std::abs(low[0]),
                            1e-3 * (std::abs(low[2]) + std::abs(low[0]))};
  constexpr const char* names[] = {"cp/R", "h/RT", "s/R"};
  for (std::size_t i = 0; i < 3; ++i) {
    if (std::abs(high[i] - low[i]) <= allowed[i]) continue;
    warnings.push_back(fmt::format(
        "{}: the thermo of {} is discontinuous at {:g} K: {} jumps from {:.6g} to {:.6g}",
        node.place(), quote(species.name), t, names[i], low[i], high[i]));
    return;
  }
}

Nine from_shomate(const std::vector<double>& c) {
  // In J/mol/K and kJ/mol, with T in units of 1000 K.
  constexpr double r = gas_constant / 1000;
  return {c[4] * 1e6 / r,
          0,
          c[0] / r,
          c[1] / 1e3 / r,
          c[2] / 1e6 / r,
          c[3] / 1e9 / r,
          0,
          c[5] * 1e3 / r,
          (c[6] - c[0] * std::log(1e3)) / r};
}

Nine from_constant_cp(const Yaml& node, const Units& units) {
  const double t0 = node["T0"] ? units.temperature(node["T0"]) : 298.15;
  if (t0 <= 0) node["T0"].fail("T0 must be positive");
  const double h0 = node["h0"] ? units.molar_energy(node["h0"]) / gas_constant : 0;
  const double s0 = node["s0"] ? units.molar_entropy(node["s0"]) / gas_constant : 0;
  const double cp = node["cp0"] ? units.molar_entropy(node["cp0"]) / gas_constant : 0;
  return {0, 0, cp, 0, 0, 0, 0, h0 - cp * t0, s0 - cp * std::log(t0)};
}

}  // namespace

void read_thermo(const Yaml& node, const Units& outer, SpeciesData& species,
                 std::vector<std::string>& warnings) {
  const Units units = outer.within(node);
  if (node["reference-pressure"])
    species.reference_pressure = units.pressure(node["reference-pressure"]);
  const std::string model = node.required("model").text();
  if (model == "constant-cp") {
    node.allow({"model", "T0", "h0", "s0", "cp0", "T-min", "T-max", "reference-pressure", "units",
                "note"});
    if (node["T-min"]) species.coldest = units.temperature(node["T-min"]);
    if (node["T-max"]) species.hottest = units.temperature(node["T-max"]);
    species.ranges = {{0, from_constant_cp(node, units)}};
    return;
  }
  if (model != "NASA7" && model != "NASA9" && model != "Shomate") {
    node["model"].fail(
        "the thermo model {} of {} is not supported; NASA7, NASA9, Shomate and constant-cp are",
        quote(model), quote(species.name));
  }
  const auto &bounds = node.required("temperature-ranges").items(),
             &data = node.required("data").items();
  if (data.empty() || bounds.size() != data.size() + 1) {
    node["data"].fail(
        "{} has {} temperatures and {} sets of coefficients; it needs one more temperature than "
        "sets",
        quote(species.name), bounds.size(), data.size());
  }
  species.coldest = units.temperature(bounds.front());
  species.hottest = units.temperature(bounds.back());
  for (std::size_t i = 0; i < data.size(); ++i) {
    double above = units.temperature(bounds[i]);
    if (above < 0 || units.temperature(bounds[i + 1]) < above)
      bounds[i].fail("the temperature ranges of {} must ascend", quote(species.name));
    // As in Cantera, a boundary belongs to the range below it, except in NASA-9 fits.
    if (model == "NASA9") above = std::nextafter(above, 0.0);
    const std::vector<double> c = data[i].numbers();
    const std::size_t count = model == "NASA9" ? 9 : 7;
    if (c.size() != count)
      data[i].fail("a {} range needs {} coefficients, but {} has {}", model, count,
                   quote(species.name), c.size());
    Nine a{};
    std::ranges::copy(c, a.end() - count);
    species.ranges.push_back({above, model == "Shomate" ? from_shomate(c) : a});
    if (i > 0) warn_of_jump(node, species, i, warnings);
  }
}

}  // namespace lockstep::detail
