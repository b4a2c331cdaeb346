#include "chemistry/compiled.hpp"

#include <algorithm>

namespace lockstep::detail {
namespace {

/// The entries among the species, once each, by column.
template <class Real>
std::vector<Entry> species_entries(const TableData<Real>& data) {
  std::vector<Entry> entries = data.elementary_writes;
  entries.insert(entries.end(), data.general_writes.begin(), data.general_writes.end());
  std::erase_if(entries,
                [n = data.counts.species](const Entry& e) { return e.row == n || e.column == n; });
  std::ranges::sort(entries, {}, [](const Entry& e) { return std::pair(e.column, e.row); });
  entries.erase(std::unique(entries.begin(), entries.end()), entries.end());
  return entries;
}

std::vector<Entry> border_entries(int n) {
  std::vector<Entry> entries;
  for (int k = 0; k < n + 2; ++k)
    entries.insert(entries.end(), {{k, n}, {k, n + 1}, {n, k}, {n + 1, k}});
  return entries;
}

}  // namespace

template <class Real>
TableData<Real>::TableData(const PhaseData& phase, bool with_rate_multipliers) {
  counts.multiplied = with_rate_multipliers ? int(phase.reactions.size()) : 0;
  counts.species = int(phase.species.size());
  add_thermo(phase, *this);
  add_reactions(phase, *this);
}

template <class Real>
std::vector<Entry> TableData<Real>::pattern() const {
  std::vector<Entry> entries = species_entries(*this);
  for (const Entry& entry : border_entries(counts.species)) entries.push_back(entry);
  return entries;
}

template <class Real>
Tables<Real> TableData<Real>::place(const Binding& binding, TableStore& store) const {
  const int n = counts.species;
  // The dummy species has T's index. What is written for it lands in the border, which is set
  // later.
  std::vector<int> positions, column_begin(n + 1);
  for (const auto* writes : {&elementary_writes, &general_writes}) {
    for (const Entry& entry : *writes) positions.push_back(binding.position(entry));
  }
  std::vector<Border> border(n + 2);
  for (int k = 0; k < n + 2; ++k) {
    border[k] = {binding.position({k, n}), binding.position({k, n + 1}), binding.position({n, k}),
                 binding.position({n + 1, k})};
  }
  std::vector<JacobianEntry> column_entries;
  for (const Entry& entry : species_entries(*this)) {
    column_entries.push_back({entry.row, binding.position(entry)});
    ++column_begin[entry.column + 1];
  }
  for (int k = 0; k < n; ++k) column_begin[k + 1] += column_begin[k];

  Tables<Real> t = counts;
  t.weights = store.place(weights);
  t.inverse_weights = store.place(inverse_weights);
  t.formation_enthalpy = store.place(formation_enthalpy);
  t.first_range = store.place(first_range);
  t.ranges = store.place(ranges);
  t.exponent_count = int(exponents.size());
  t.collider_count = int(colliders.size());
  t.falloff_count = int(falloffs.size());
  t.general_count = int(general.size());
  t.exponents = store.place(exponents);
  t.colliders = store.place(colliders);
  t.falloffs = store.place(falloffs);
  t.elementary = store.place(elementary);
  t.reaction_numbers = store.place(reaction_numbers);
  t.terms = store.place(terms);
  t.general = store.place(general);
  t.laws = store.place(laws);
  t.rates = store.place(rates);
  t.levels = store.place(levels);
  t.burke = store.place(burke);
  t.coefficients = store.place(coefficients);
  t.positions = store.place(positions);
  t.column_begin = store.place(column_begin);
  t.column_entries = store.place(column_entries);
  t.border = store.place(border);
  if (binding.team > 1) t.team = place_for_team(*this, t, binding, store);
  return t;
}

template struct TableData<double>;
template struct TableData<float>;

MechanismData::MechanismData(PhaseData source)
    : phase(std::move(source)),
      fingerprint(fingerprint_of(phase)),
      table_data(phase),
      analysis(
          std::make_shared<SparseAnalysis>(table_data.counts.species + 2, table_data.pattern(), 2)),
      tables(table_data.place(binding_of(*analysis), store)) {
  for (const SpeciesData& species : phase.species) names.push_back(species.name);
}

}  // namespace lockstep::detail
