// A mechanism as the kernels read it. Units are K, Pa, kg, m, s and kmol. Logarithms of rate
// coefficients are to base 2, for the sake of the exponential.
#pragma once

#include "lockstep/detail/linear/gather.hpp"
#include "lockstep/detail/linear/sparse_lu.hpp"

namespace lockstep::detail {

inline constexpr double gas_constant = 8314.46261815324;
/// Powers of temperature are of T / 1000 K, which keeps every factor within a float's range.
inline constexpr double unit_temperature = 1000;

/// One range of a species' fits, in x = T / 1000 K. Each array holds the coefficients of 1 ... x^4.
template <class Real>
struct ThermoRange {
  Real above;         ///< The range holds above this temperature.
  Real capacity[5];   ///< cv / R
  Real energy[5];     ///< u / RT
  Real potential[5];  ///< log2 of exp(g / RT) RT / p_ref
  Real energy_inverse, potential_inverse, potential_log;  ///< Of 1/x, 1/x and ln x.
  Real nasa9[2];  ///< The coefficients of 1/x^2 and 1/x in cv / R.
};

/// log2 k = b log2 x - activation / x, less its constant.
template <class Real>
struct Exponent {
  Real b, activation;
};

template <class Real>
struct SpeciesValue {
  int species;
  Real value;
};

struct Range {
  int begin, end;
};

/// [M] = base * total + the sum of the terms.
template <class Real>
struct Collider {
  Real base;
  Range terms;
};

/// F_cent = the sum of weight * 2^(rate * x) for the first two, and of 2^(rate / x) for the third.
template <class Real>
struct TroeCenter {
  Real weight[3], rate[3];
};

template <class Real>
struct Falloff {
  Real ratio;  ///< Pr = ratio * [M] * the exponential numbered `exponent`.
  int exponent, collider;
  Exponent<Real> power;  ///< The one that is numbered so.
  TroeCenter<Real> center;
};

/// A reaction of the common kind: an Arrhenius rate, perhaps times [M] or a Lindemann or Troe
/// factor, with at most three molecules on a side. Unused places name the dummy species.
template <class Real>
struct Elementary {
  Real a, log2_a;
  int exponent;
  int multiplier;  ///< Among the colliders and then the falloffs; 0 for none.
  int reactants[3], products[3];
  bool reversible;
};

/// Elementary reactions are sorted into groups, whose inner loops have fixed lengths.
enum Group : int { reversible_pair, irreversible_pair, multiplied_pair, triple, group_count };

template <class Real>
struct Arrhenius {
  Real log2_a, sign;
  Exponent<Real> exponent;
};

enum class LawKind : int { arrhenius, falloff, activated, plog, chebyshev, blowers_masel, burke };
enum class Broadening : int { none, troe, sri, tsang };

template <class Real>
struct Law {
  LawKind kind;
  Broadening broadening;
  Arrhenius<Real> rate, low;
  TroeCenter<Real> center;
  Real parameters[5];  ///< SRI's five; Tsang's two; Chebyshev's two maps; Blowers-Masel's two.
  Range items;         ///< PLOG levels, Chebyshev coefficients or Burke colliders.
  int columns;         ///< Of Chebyshev coefficients.
};

template <class Real>
struct PressureLevel {
  Real log_pressure;
  Range rates;
};

template <class Real>
struct BurkeCollider {
  int species;  ///< -1 for all that are not named; this one comes first.
  Arrhenius<Real> efficiency;
  int law;
  bool own_law;
};

/// Any other reaction. Its derivatives come from dual numbers.
struct General {
  int law, collider;
  bool reversible;
  Range forward, reverse, net;  ///< Orders, orders and net coefficients.
  Range depends;  ///< The species, besides the total, on which the coefficient depends.
};

struct JacobianEntry {
  int row, position;
};

/// The places of an unknown's entries in the columns and rows of T and of the total moles.
struct alignas(16) Border {
  int in_temperature_column, in_moles_column, in_temperature_row, in_moles_row;
};

/// Where a species' lists of reactions end: those that make one of it, those that use one, and
/// those with another coefficient.
struct Production {
  int made, used, scaled;
};

/// What a lone thread gathers; lone_reactions.hpp says how.
template <class Real>
struct LoneTables {
  const Production* production = nullptr;
  const int* reactions = nullptr;
  const Real* coefficients = nullptr;  ///< Of the scaled reactions, in their order.

  int constant_count = 0, factor_count = 0, fill_count = 0;
  const Real* constants = nullptr;
  /// Minus each species' rate by ln T and by the total; then minus each of `column_entries`.
  ProductLists derivatives;
  /// The entries of each species' column in the species' rows.
  const int* column_begin = nullptr;
  const JacobianEntry* column_entries = nullptr;
  const int* fills = nullptr;  ///< The matrix's entries that are zero until it is factored.
};

/// The elements that every reaction conserves; see conservation.hpp.
struct ElementTables {
  static constexpr int most = 16;
  int count = 0;
  /// Ranges of Tables::terms: the atoms in each species, by element; each element's atoms, by
  /// species; and for each pair of elements, the products of their atoms.
  const Range *of_species = nullptr, *sums = nullptr;

  LOCKSTEP_FN int sum_count() const { return count * (count + 3) / 2; }
};

/// An Elementary, with what a reversible pair needs in its first words.
template <class Real>
struct PackedReaction {
  Exponent<Real> exponent;
  Real a;
  unsigned reactants, products;  ///< Each word holds two numbers of 16 bits.
  Real log2_a;
  unsigned thirds, multiplier_and_reversible;
};

/// What a team of several threads reads in place of the tables that it could not read together.
/// team_reactions.hpp says how the buffer is used.
template <class Real>
struct TeamTables {
  int buffer = 0;  ///< Its size. 0 if there is no team.
  /// Range r of species k is record r * range_stride + k.
  int most_ranges = 0, range_stride = 0;
  const Real* range_above = nullptr;
  Interleaved<ThermoRange<Real>, Real> ranges;
  Interleaved<Falloff<Real>, Real> falloffs;
  Interleaved<PackedReaction<Real>, Real> reactions;
  /// The first so many reactions run as reversible pairs. One that is not has a product of which
  /// there is none, numbered after the dummy.
  int pairs = 0;
  int pair_begin[widest_team / warp_size + 1] = {};  ///< Each warp's share of them.
  int pair_batch = 0, other_batch = 0, general_batches = 0;
  const int *general_begin = nullptr, *general_offset = nullptr;  ///< By batch; by reaction.
  const Real* constants = nullptr;
  const float* float_constants = nullptr;
  Schedule rates, derivatives;
};

template <class Real>
struct Tables {
  int species;
  bool nasa9;
  double coldest_fit, hottest_fit;  ///< The temperatures that every species' fits cover.
  const double *weights, *inverse_weights;
  const double* formation_enthalpy;  ///< J/kg at 298.15 K.
  const int* first_range;
  const ThermoRange<Real>* ranges;

  int exponent_count, collider_count, falloff_count, troe_count, general_count;
  int group_begin[group_count + 1];
  Exponent<Real> steepest;          ///< The largest magnitudes among the exponents.
  const Exponent<Real>* exponents;  ///< The first is zero.
  const Collider<Real>* colliders;  ///< The first stands for none.
  const Falloff<Real>* falloffs;    ///< Those of Troe's form come first.
  const Elementary<Real>* elementary;
  const SpeciesValue<Real>* terms;

  /// If cells have rate multipliers: the number of reactions, and each one's place in the
  /// mechanism, with the general after the elementary. No reaction then shares its exponent.
  int multiplied;
  const int* reaction_numbers;

  const Real* product_counts;  ///< The molecules that each reaction makes, in the same order.

  const General* general;
  const Law<Real>* laws;
  const Arrhenius<Real>* rates;
  const PressureLevel<Real>* levels;
  const BurkeCollider<Real>* burke;
  const Real* coefficients;

  const Border* border;  ///< For each unknown.

  ElementTables elements;
  LoneTables<Real> lone;
  TeamTables<Real> team;

  LOCKSTEP_FN int reaction_count() const { return group_begin[group_count] + general_count; }
};

}  // namespace lockstep::detail
