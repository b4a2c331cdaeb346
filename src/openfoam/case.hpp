// SPDX-License-Identifier: GPL-3.0-or-later
//
// A case in plain C++17. OpenFOAM's headers do not compile as C++20 and Lockstep's need it, so the
// files named foam_* have the one, the others have the other, and this is what passes between them.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace lockstep::openfoam {

struct Species {
  std::string name;
  double weight = 0;
  std::map<std::string, double> elements;  ///< A case need not give them.
  double coldest = 0, common = 0, hottest = 0;
  std::array<double, 7> low{}, high{};  ///< NASA's coefficients, below and from `common`.
};

struct Arrhenius {
  double a = 0, beta = 0, activation = 0;
};

struct Rate {
  enum class Kind { plain, falloff, activated } kind = Kind::plain;
  enum class Broadening { none, troe, sri } broadening = Broadening::none;
  Arrhenius high, low;
  std::array<double, 5> parameters{};  ///< Troe's alpha, T***, T* and T**, or SRI's a to e.
  std::vector<double> efficiencies;    ///< Of each species; empty without a third body.
};

struct Participant {
  int species;
  double coefficient, order;
};

/// One with a reverse rate of its own is two of these.
struct Reaction {
  std::string name;
  std::vector<Participant> reactants, products;
  bool reversible = false;
  Rate rate;
  bool is_reverse = false;  ///< The second of those two.
};

/// Sets each species' net production rate, and the sum of its terms' magnitudes.
using RateFunction = std::function<void(double temperature, double pressure,
                                        const std::vector<double>& concentrations,
                                        std::vector<double>& net, std::vector<double>& gross)>;

struct Case {
  std::vector<Species> species;
  double gas_constant = 0, standard_pressure = 0;
  /// Not called if the options name a mechanism. It throws for a law that Lockstep lacks.
  std::function<std::vector<Reaction>()> reactions;
  RateFunction rates;
  std::vector<std::pair<std::string, std::string>> options;
  /// Expands a file's name as OpenFOAM does.
  std::function<std::string(const std::string&)> expand;
  int listed_reactions = 0;
  /// The ranks in MPI's world of those that share the mesh. None in a serial run.
  std::vector<int> ranks;
};

/// A rank's cells in one step.
struct Fields {
  long long cells = 0;
  const double *temperature = nullptr, *density = nullptr;
  std::vector<const double*> mass_fractions;
  const double* durations = nullptr;  ///< Null if every cell has `duration`.
  double duration = 0;
  double reacts_above = 0;
  std::function<std::array<double, 3>(long long cell)> position;

  std::vector<double*> production;
  double* next_steps = nullptr;  ///< Set for the cells that react.
  double* chemical_times = nullptr;
};

}  // namespace lockstep::openfoam
