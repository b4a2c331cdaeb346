// Lists the sums of conservation.hpp.
#include <algorithm>
#include <cmath>

#include "chemistry/compiled.hpp"

namespace lockstep::detail {
namespace {

/// Each element's atoms by species. One that a reaction's rounded coefficients do not balance is
/// left out, since it does change.
std::vector<Amounts> conserved_elements(const PhaseData& phase, std::span<const Amounts> nets) {
  constexpr double rounding = 1e-13;
  std::map<std::string, Amounts> by_name;
  for (int k = 0; k < std::ssize(phase.species); ++k) {
    for (const auto& [element, atoms] : phase.species[k].composition) by_name[element][k] = atoms;
  }
  std::vector<Amounts> elements;
  for (const auto& [name, atoms] : by_name) {
    bool balanced = true;
    for (const Amounts& net : nets) {
      double change = 0, moved = 0;
      for (const auto& [k, coefficient] : net) {
        const double term = atoms.contains(k) ? coefficient * atoms.at(k) : 0;
        change += term;
        moved += std::abs(term);
      }
      balanced = balanced && std::abs(change) <= rounding * moved;
    }
    if (balanced) elements.push_back(atoms);
  }
  return elements;
}

}  // namespace

template <class Real>
void add_elements(const PhaseData& phase, TableData<Real>& data) {
  const std::vector<Amounts> elements = conserved_elements(phase, data.nets);
  const int count = data.counts.elements.count = int(elements.size());
  if (count > ElementTables::most) return;
  const auto list = [&](int size, auto value) {
    const int begin = int(data.terms.size());
    for (int i = 0; i < size; ++i) {
      if (value(i) != 0) data.terms.push_back({i, Real(value(i))});
    }
    return Range{begin, int(data.terms.size())};
  };
  const auto atoms = [&](int e, int k) { return elements[e].contains(k) ? elements[e].at(k) : 0; };
  const int n = data.counts.species;
  for (int k = 0; k < n; ++k)
    data.atoms_of_species.push_back(list(count, [&](int e) { return atoms(e, k); }));
  for (int e = 0; e < count; ++e)
    data.element_sums.push_back(list(n, [&](int k) { return atoms(e, k); }));
  for (int e = 0; e < count; ++e) {
    for (int f = 0; f <= e; ++f)
      data.element_sums.push_back(list(n, [&](int k) { return atoms(e, k) * atoms(f, k); }));
  }
}

template void add_elements(const PhaseData&, TableData<double>&);
template void add_elements(const PhaseData&, TableData<float>&);

}  // namespace lockstep::detail
