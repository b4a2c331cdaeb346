// Lists the terms that lone_reactions.hpp gathers.
#include <algorithm>
#include <cmath>

#include "chemistry/compiled.hpp"

namespace lockstep::detail {
namespace {

/// Up to this, a whole coefficient is cheaper as so many terms than as a factor.
constexpr double most_repeats = 3;

int repeats_of(double coefficient) {
  const double size = std::abs(coefficient);
  return size == std::round(size) && size <= most_repeats ? int(size) : 0;
}

template <class Real>
class LoneBuilder {
 public:
  LoneBuilder(const TableData<Real>& data, const Binding& binding, TableStore& store)
      : d_(data), binding_(binding), store_(store), n_(data.counts.species) {}

  LoneTables<Real> build() {
    place_production();
    for (int j = 0; j < std::ssize(d_.nets); ++j) add_derivatives(j);
    place_derivatives();
    return t_;
  }

 private:
  using Column = typename TableData<Real>::Column;

  void place_production() {
    std::vector<std::vector<int>> made(n_), used(n_), scaled(n_);
    for (int j = 0; j < std::ssize(d_.nets); ++j) {
      for (const auto& [k, coefficient] : d_.nets[j]) {
        const int repeats = repeats_of(coefficient);
        std::vector<int>& list = (repeats == 0 ? scaled : coefficient > 0 ? made : used)[k];
        list.insert(list.end(), std::max(repeats, 1), j);
      }
    }
    std::vector<Production> production;
    std::vector<int> reactions;
    std::vector<Real> coefficients;
    const auto append = [&](const std::vector<int>& list) {
      reactions.insert(reactions.end(), list.begin(), list.end());
      return int(reactions.size());
    };
    for (int k = 0; k < n_; ++k) {
      production.push_back({append(made[k]), append(used[k]), append(scaled[k])});
      for (const int j : scaled[k]) coefficients.push_back(Real(d_.nets[j].at(k)));
    }
    t_.production = store_.place(production);
    t_.reactions = store_.place(reactions);
    t_.coefficients = store_.place(coefficients);
  }

  /// The value that the kernel stores next, times a constant for each column.
  void add_value(int reaction, const std::vector<Column>& columns) {
    for (const Column& by : columns) {
      for (const auto& [k, coefficient] : d_.nets[reaction])
        add_constant_term({k, by.column}, coefficient * by.factor);
    }
    ++values_;
  }
  void add_constant_term(Entry entry, double coefficient) {
    const auto [found, added] = constants_.try_emplace(Real(-coefficient), int(constants_.size()));
    sums_[entry].push_back({values_, 2 * n_ + found->second});
  }
  /// The same for the coefficient of one side of a pair. Its slope by one species' concentration is
  /// that times the other's.
  void add_side(int reaction, const int* species, double sign) {
    for (int i = 0; i < 2; ++i) {
      const int column = species[i], other = species[1 - i];
      for (const auto& [k, coefficient] : d_.nets[reaction]) {
        if (column == n_) break;
        if (other == n_) {
          add_constant_term({k, column}, sign * coefficient);
          continue;
        }
        std::vector<Product>& sum = sums_[{k, column}];
        sum.insert(sum.end(), repeats_of(coefficient),
                   {values_, sign * coefficient > 0 ? n_ + other : other});
      }
    }
    ++values_;
  }

  void add_derivatives(int j) {
    const std::vector<std::vector<Column>> values = d_.columns(j);
    const int* const group_begin = d_.counts.group_begin;
    if (j >= group_begin[triple]) {
      for (std::size_t v = 1; v < values.size(); ++v) add_value(j, values[v]);
      return;
    }
    add_value(j, values[1]);
    add_side(j, d_.elementary[j].reactants, 1);
    if (d_.elementary[j].reversible) add_side(j, d_.elementary[j].products, -1);
    if (j >= group_begin[multiplied_pair]) add_value(j, values[2]);
  }

  void place_derivatives() {
    const int first_value = 2 * n_ + int(constants_.size());
    std::vector<int> begin{0}, column_begin(n_ + 1), fills;
    std::vector<Product> products;
    const auto append = [&](Entry entry) {
      for (const Product& term : sums_[entry])
        products.push_back({first_value + term.left, term.right});
      begin.push_back(int(products.size()));
    };
    for (int k = 0; k < n_; ++k) {
      append({k, vary_temperature});
      append({k, vary_total});
    }
    // With sums of equal length together, the processor foresees where each ends.
    std::vector<Entry> entries = d_.species_entries();
    std::ranges::stable_sort(entries, {},
                             [&](Entry e) { return std::pair(e.column, sums_[e].size()); });
    std::vector<JacobianEntry> column_entries;
    for (const Entry& entry : entries) {
      append(entry);
      column_entries.push_back({entry.row, binding_.position(entry)});
      ++column_begin[entry.column + 1];
    }
    for (int k = 0; k < n_; ++k) column_begin[k + 1] += column_begin[k];
    std::vector<bool> written(binding_.entries);
    for (const Entry& entry : d_.pattern()) written[binding_.position(entry)] = true;
    for (int position = 0; position < binding_.entries; ++position) {
      if (!written[position]) fills.push_back(position);
    }
    std::vector<Real> constants(constants_.size());
    for (const auto& [value, index] : constants_) constants[index] = value;

    t_.constant_count = int(constants.size());
    t_.factor_count = first_value + values_;
    t_.fill_count = int(fills.size());
    t_.constants = store_.place(constants);
    t_.derivatives = {store_.place(begin), store_.place(products)};
    t_.column_begin = store_.place(column_begin);
    t_.column_entries = store_.place(column_entries);
    t_.fills = store_.place(fills);
  }

  const TableData<Real>& d_;
  const Binding& binding_;
  TableStore& store_;
  int n_, values_ = 0;
  LoneTables<Real> t_;
  std::map<Real, int> constants_;
  /// The left factors are counted from the first reaction's.
  std::map<Entry, std::vector<Product>> sums_;
};

}  // namespace

template <class Real>
LoneTables<Real> place_for_thread(const TableData<Real>& data, const Binding& binding,
                                  TableStore& store) {
  return LoneBuilder<Real>(data, binding, store).build();
}

template LoneTables<double> place_for_thread(const TableData<double>&, const Binding&, TableStore&);
template LoneTables<float> place_for_thread(const TableData<float>&, const Binding&, TableStore&);

}  // namespace lockstep::detail
