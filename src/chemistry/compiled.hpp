// A mechanism's tables, ready to be placed on any back end in either precision.
#pragma once

#include <memory>
#include <numeric>

#include "lockstep/detail/chemistry/reactor_equations.hpp"
#include "lockstep/mechanism.hpp"
#include "mechanism/data.hpp"
#include "solve/engine.hpp"
#include "solve/sparse_analysis.hpp"

namespace lockstep {
namespace detail {

/// What Tables points to, before the Jacobian's positions are known.
template <class Real>
struct TableData {
  explicit TableData(const PhaseData& phase, bool with_rate_multipliers = false);
  Tables<Real> place(const Binding& binding, TableStore& store, bool mixed = false) const;
  /// The entries of the Jacobian, which has two more unknowns than there are species.
  std::vector<Entry> pattern() const;
  /// Those among the species, by column.
  std::vector<Entry> species_entries() const;

  /// What a value of a reaction is a derivative by, and a constant to go with it.
  struct Column {
    int column;  ///< A species, or vary_nothing, vary_temperature or vary_total.
    Real factor = 1;
  };
  /// For each value of reaction j: those of its ReactionRate, as a pair or as a triple, or else
  /// those that general_rate emits. The dummy species does not occur.
  std::vector<std::vector<Column>> columns(int j, bool pair = false) const;
  std::span<const SpeciesValue<Real>> terms_in(Range range) const {
    return std::span(terms).subspan(range.begin, range.end - range.begin);
  }

  Tables<Real> counts{};
  std::vector<double> weights, inverse_weights, formation_enthalpy;
  std::vector<int> first_range, reaction_numbers;
  std::vector<ThermoRange<Real>> ranges;
  std::vector<Exponent<Real>> exponents;
  std::vector<Collider<Real>> colliders;
  std::vector<Falloff<Real>> falloffs;
  std::vector<Elementary<Real>> elementary;
  std::vector<SpeciesValue<Real>> terms;
  std::vector<General> general;
  std::vector<Law<Real>> laws;
  std::vector<Arrhenius<Real>> rates;
  std::vector<PressureLevel<Real>> levels;
  std::vector<BurkeCollider<Real>> burke;
  std::vector<Real> coefficients, product_counts;
  std::vector<Range> atoms_of_species, element_sums;

  /// The net coefficients of each reaction, with the general after the elementary.
  std::vector<Amounts> nets;
};

template <class Real>
void add_thermo(const PhaseData& phase, TableData<Real>& data);
template <class Real>
void add_reactions(const PhaseData& phase, TableData<Real>& data);
template <class Real>
void add_elements(const PhaseData& phase, TableData<Real>& data);

template <class Real>
LoneTables<Real> place_for_thread(const TableData<Real>& data, const Binding& binding,
                                  TableStore& store);
template <class Real>
TeamTables<Real> place_for_team(const TableData<Real>& data, const Tables<Real>& tables,
                                const Binding& binding, TableStore& store, bool mixed);

/// The binding of a lone thread.
inline Binding binding_of(const SparseAnalysis& analysis) {
  return {analysis.entries, [&analysis](Entry entry) { return analysis.position(entry); }};
}

inline double gas_density(const Tables<double>& tables, double temperature, double pressure,
                          std::span<const double> fractions) {
  return pressure /
         (gas_constant * temperature *
          std::inner_product(fractions.begin(), fractions.end(), tables.inverse_weights, 0.0));
}

struct MechanismData {
  explicit MechanismData(PhaseData source);

  PhaseData phase;
  std::uint64_t fingerprint;
  std::vector<std::string> names;
  TableData<double> table_data;
  std::shared_ptr<const SparseAnalysis> analysis;
  HostStore store;
  Tables<double> tables;  ///< In host memory.
};

}  // namespace detail

struct MechanismAccess {
  static const std::shared_ptr<const detail::MechanismData>& data(const Mechanism& mechanism) {
    return mechanism.data_;
  }
  static Mechanism make(detail::PhaseData phase) {
    return Mechanism(std::make_shared<const detail::MechanismData>(std::move(phase)));
  }
};

}  // namespace lockstep
