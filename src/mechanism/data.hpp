// A mechanism as its file describes it, in K, Pa, kg, m, s and kmol.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "lockstep/detail/chemistry/tables.hpp"

namespace lockstep::detail {

/// Every supported thermo model is a case of NASA's nine coefficients.
struct FitRange {
  double above;
  std::array<double, 9> a;
};

struct SpeciesData {
  std::string name;
  std::map<std::string, double> composition;  ///< By element symbol in lower case.
  double weight = 0;
  double reference_pressure = 101325;
  std::vector<FitRange> ranges;
  double coldest = 0, hottest = infinity;  ///< Of the fits.
};

/// k = a T^b exp(-activation / T)
struct ArrheniusData {
  double a = 1, b = 0, activation = 0;
};

struct LawData;
struct BurkeData {
  int species;
  ArrheniusData efficiency;
  std::vector<LawData> law;  ///< Its own, or none.
};

struct LawData {
  LawKind kind = LawKind::arrhenius;
  Broadening broadening = Broadening::none;
  ArrheniusData rate, low;
  /// As in the file. Troe: A, T3, T1, T2. SRI: A to E. Tsang: A, B. Chebyshev: the ranges of T and
  /// P. Blowers-Masel: Ea0 and w, over R.
  std::array<double, 5> parameters{};
  std::map<double, std::vector<ArrheniusData>> levels;
  std::vector<std::vector<double>> chebyshev;
  std::vector<BurkeData> colliders;
};

/// By species index.
using Amounts = std::map<int, double>;

struct ThirdBody {
  double base = 1;
  Amounts efficiencies;
  auto operator<=>(const ThirdBody&) const = default;
};

struct ReactionData {
  std::string equation, place;
  Amounts reactants, products;
  Amounts orders;          ///< Of the forward rate, for every species in it.
  Amounts reverse_orders;  ///< Empty if they are the products' coefficients.
  bool reversible = true, duplicate = false;
  bool is_reverse = false;  ///< Of another reaction, which has a reverse rate of its own.
  std::optional<ThirdBody> third_body;
  int named_collider = -1;         ///< The third body, if it is one species and not M.
  bool collider_inferred = false;  ///< From the equation alone.
  LawData law;

  Amounts net() const;
  /// Of the reverse rate; none if there is no such rate.
  Amounts backward_orders() const {
    if (!reversible) return {};
    return reverse_orders.empty() ? products : reverse_orders;
  }
  /// Leaves out orders of 0, but for what is used up: that must stop the reaction when it runs out.
  void drop_idle_orders();
};

struct PhaseData {
  std::string name;
  std::vector<SpeciesData> species;
  std::vector<ReactionData> reactions;
  std::vector<std::string> warnings;
};

/// `file` names the text in messages, and is where imports are sought first.
PhaseData read_phase(std::string_view text, const std::filesystem::path& file,
                     std::string_view phase);
/// The path itself if it exists, else the first that does among Cantera's data, else the path.
std::filesystem::path find_data_file(const std::filesystem::path& name);

/// Of everything that has an effect on the rates or the thermo, and of nothing else.
std::uint64_t fingerprint_of(const PhaseData& phase);

/// The largest relative imbalance of an element, and which.
std::pair<double, std::string> imbalance(const ReactionData& reaction,
                                         const std::vector<SpeciesData>& species);
/// What to do where a reaction with M has a twin with a named collider, which M includes. In the
/// order of the words of `explicit-third-body-duplicates`.
enum class ColliderDuplicates { warn, error, accept, modify_efficiency };
/// Refuses unbalanced reactions and undeclared duplicates.
void check_reactions(PhaseData& phase, ColliderDuplicates treatment);

}  // namespace lockstep::detail
