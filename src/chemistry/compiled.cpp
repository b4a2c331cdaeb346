#include "chemistry/compiled.hpp"

#include <algorithm>

namespace lockstep::detail {
namespace {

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
  add_elements(phase, *this);
}

template <class Real>
auto TableData<Real>::columns(int j, bool pair) const -> std::vector<std::vector<Column>> {
  std::vector<std::vector<Column>> values{{{vary_nothing}}, {{vary_temperature}}};
  if (j >= std::ssize(elementary)) {
    const General& r = general[j - elementary.size()];
    if (depends_on_total(r, laws[r.law])) values.push_back({{vary_total}});
    for (const Range species : {r.depends, r.forward, r.reverse}) {
      for (const SpeciesValue<Real>& term : terms_in(species)) values.push_back({{term.species}});
    }
    return values;
  }
  const Elementary<Real>& r = elementary[j];
  if (!pair) {
    const int falloff = r.multiplier - int(colliders.size());
    const Collider<Real>& collider =
        colliders[falloff < 0 ? r.multiplier : falloffs[falloff].collider];
    values.emplace_back();
    if (collider.base != 0) values.back().push_back({vary_total, collider.base});
    for (const SpeciesValue<Real>& term : terms_in(collider.terms))
      values.back().push_back({term.species, term.value});
  }
  for (const int* side : {r.reactants, r.products}) {
    for (int i = 0; i < (pair ? 2 : 3); ++i)
      values.emplace_back(side[i] == counts.species ? 0 : 1, Column{side[i]});
  }
  return values;
}

template <class Real>
std::vector<Entry> TableData<Real>::species_entries() const {
  std::vector<Entry> entries;
  for (int j = 0; j < std::ssize(nets); ++j) {
    for (const std::vector<Column>& value : columns(j)) {
      for (const Column& by : value) {
        for (const auto& [row, coefficient] : nets[j]) {
          if (by.column >= 0) entries.push_back({row, by.column});
        }
      }
    }
  }
  std::ranges::sort(entries, {}, [](const Entry& e) { return std::pair(e.column, e.row); });
  entries.erase(std::unique(entries.begin(), entries.end()), entries.end());
  return entries;
}

template <class Real>
std::vector<Entry> TableData<Real>::pattern() const {
  std::vector<Entry> entries = species_entries();
  for (const Entry& entry : border_entries(counts.species)) entries.push_back(entry);
  return entries;
}

template <class Real>
Tables<Real> TableData<Real>::place(const Binding& binding, TableStore& store, bool mixed) const {
  const int n = counts.species;
  std::vector<Border> border(n + 2);
  for (int k = 0; k < n + 2; ++k) {
    border[k] = {binding.position({k, n}), binding.position({k, n + 1}), binding.position({n, k}),
                 binding.position({n + 1, k})};
  }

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
  t.product_counts = store.place(product_counts);
  t.terms = store.place(terms);
  t.general = store.place(general);
  t.laws = store.place(laws);
  t.rates = store.place(rates);
  t.levels = store.place(levels);
  t.burke = store.place(burke);
  t.coefficients = store.place(coefficients);
  t.border = store.place(border);
  t.elements = {};
  if (mixed)
    t.elements = {counts.elements.count, store.place(atoms_of_species), store.place(element_sums)};
  if (binding.team > 1) t.team = place_for_team(*this, t, binding, store, mixed);
  else t.lone = place_for_thread(*this, binding, store);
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
