// Lays out a mechanism for a team of threads, and lists the terms that team_reactions.hpp gathers.
#include <algorithm>
#include <cmath>
#include <cstring>

#include "chemistry/compiled.hpp"
#include "solve/schedule.hpp"

namespace lockstep::detail {
namespace {

template <class Real, class Record>
Interleaved<Record, Real> interleave(const std::vector<Record>& records, TableStore& store) {
  using Table = Interleaved<Record, Real>;
  std::vector<Word<Real>> words((records.size() + warp_size - 1) / warp_size * warp_size *
                                Table::words);
  for (std::size_t j = 0; j < records.size(); ++j) {
    Word<Real> parts[Table::words] = {};
    std::memcpy(parts, &records[j], sizeof(Record));
    for (int word = 0; word < Table::words; ++word) words[Table::place(int(j), word)] = parts[word];
  }
  return {store.place(words)};
}

template <class Real>
class TeamBuilder {
 public:
  TeamBuilder(const TableData<Real>& data, const Tables<Real>& tables, const Binding& binding,
              TableStore& store)
      : d_(data),
        binding_(binding),
        store_(store),
        n_(tables.species),
        width_(binding.team),
        buffer_(ScratchLayout(tables, false).reverse),
        elementary_(int(data.elementary.size())) {
    // The commonest share a line of memory.
    for (const int value : {0, 1, -1, 2, -2, 3, -3}) constant(Real(value));
  }

  TeamTables<Real> build() {
    place_records();
    // A last round that few pairs would fill is saved if the others' rounds have room for them.
    const int pairs = d_.counts.group_begin[irreversible_pair + 1], others = elementary_ - pairs;
    const int crew = std::min(width_, warp_size);
    t_.pairs = pairs % crew <= (crew - others % crew) % crew ? pairs / crew * crew : pairs;
    deal_pairs(crew);
    t_.buffer = std::max(elementary_ + int(d_.general.size()), pair_values * std::max(width_, 16));
    for (const General& r : d_.general)
      t_.buffer = std::max(t_.buffer, int(general_targets(r).size()));
    const auto batch = [this](int values) {
      const int most = t_.buffer / values;
      return most < width_ ? most : most / width_ * width_;
    };
    t_.pair_batch = batch(pair_values);
    t_.other_batch = batch(other_values);
    t_.rates = rates().place(store_);
    t_.derivatives = derivatives().place(store_);
    t_.constants = store_.place(constants_);
    return t_;
  }

 private:
  using At = ScratchLayout;
  /// Where a value of a reaction is added, for each species that the reaction changes.
  struct Column {
    int column;  ///< A species, or vary_nothing, vary_temperature or vary_total.
    Real factor = 1;
  };

  static int place(int k, At::Hot value) { return k * At::team_record + value; }
  static int place(int k, At::Cool value) { return k * At::team_record + At::hot_values + value; }
  Product times(int index, Real value) { return {index, constant(value)}; }
  /// Where every constant is a small whole number, a value is added or subtracted so many times.
  void add_with_constants(ScheduleBuilder& schedule, const Sums& sums) const {
    constexpr Real most_repeats = 4;
    const int zero = place(n_ + 1, At::concentration);
    Sums differences;
    for (const auto& [target, products] : sums) {
      std::vector<Product>& of_target = differences[target];
      std::size_t added = 0, subtracted = 0;
      for (const Product& product : products) {
        const Real value = constants_[product.right];
        if (value != std::round(value) || std::abs(value) > most_repeats)
          return schedule.add_phase(sums, {zero, 0}, Rights::constants);
        for (int repeat = 0; repeat < int(std::abs(value)); ++repeat) {
          const std::size_t at = value > 0 ? added++ : subtracted++;
          if (at == of_target.size()) of_target.push_back({zero, zero});
          (value > 0 ? of_target[at].left : of_target[at].right) = product.left;
        }
      }
    }
    schedule.add_phase(differences, {zero, zero}, Rights::subtracted);
  }
  int constant(Real value) {
    const auto [entry, added] = constant_index_.try_emplace(value, int(constants_.size()));
    if (added) constants_.push_back(value);
    return entry->second;
  }
  std::span<const SpeciesValue<Real>> terms(Range range) const {
    return std::span(d_.terms).subspan(range.begin, range.end - range.begin);
  }

  /// The warps that work out falloffs meanwhile get fewer.
  void deal_pairs(int crew) {
    constexpr double falloff_time = 4;  // In rounds of pairs.
    std::vector<double> times(width_ / crew);
    std::vector<int> counts(times.size());
    for (int round = 0; round * crew < std::ssize(d_.falloffs); ++round)
      times[round % times.size()] += falloff_time;
    for (int j = 0; j < t_.pairs; j += crew) {
      const auto idlest = std::ranges::min_element(times);
      *idlest += 1;
      counts[idlest - times.begin()] += crew;
    }
    for (std::size_t warp = 0; warp < counts.size(); ++warp)
      t_.pair_begin[warp + 1] = std::min(t_.pair_begin[warp] + counts[warp], t_.pairs);
  }

  void place_records() {
    t_.range_stride = (n_ + warp_size - 1) / warp_size * warp_size;
    for (int k = 0; k < n_; ++k)
      t_.most_ranges = std::max(t_.most_ranges, d_.first_range[k + 1] - d_.first_range[k]);
    std::vector<ThermoRange<Real>> ranges(std::size_t(t_.most_ranges) * t_.range_stride);
    std::vector<Real> above(ranges.size(), Real(infinity));
    for (int k = 0; k < n_; ++k) {
      for (int r = d_.first_range[k], record = k; r < d_.first_range[k + 1];
           ++r, record += t_.range_stride)
        above[record] = (ranges[record] = d_.ranges[r]).above;
    }
    std::vector<PackedReaction<Real>> reactions;
    for (const Elementary<Real>& r : d_.elementary) {
      const auto both = [](unsigned lower, unsigned upper) { return lower | upper << 16; };
      reactions.push_back({d_.exponents[r.exponent], r.a, both(r.reactants[0], r.reactants[1]),
                           both(r.reversible ? r.products[0] : n_ + 1, r.products[1]), r.log2_a,
                           both(r.reactants[2], r.products[2]),
                           both(r.multiplier, unsigned(r.reversible))});
    }
    t_.range_above = store_.place(above);
    t_.ranges = interleave<Real>(ranges, store_);
    t_.falloffs = interleave<Real>(d_.falloffs, store_);
    t_.reactions = interleave<Real>(reactions, store_);
  }

  /// The net coefficients of reaction j, where the general reactions follow the elementary ones.
  std::map<int, Real> net(int j) const {
    std::map<int, Real> found;
    const Range listed = j < elementary_ ? d_.elementary[j].net : d_.general[j - elementary_].net;
    for (const SpeciesValue<Real>& term : terms(listed)) found[term.species] += term.value;
    for (int i = 0; j < d_.counts.group_begin[triple] && i < 2; ++i) {
      found[d_.elementary[j].consumed[i]] -= 1;
      found[d_.elementary[j].produced[i]] += 1;
    }
    found.erase(n_);
    return found;
  }

  ScheduleBuilder starting_with_colliders() {
    Sums sums{{0, {times(place(n_, At::concentration), 1)}}};
    for (int j = 1; j < std::ssize(d_.colliders); ++j) {
      sums[j].push_back(times(place(n_, At::capacity), d_.colliders[j].base));
      for (const SpeciesValue<Real>& term : terms(d_.colliders[j].terms))
        sums[j].push_back(times(place(term.species, At::concentration), term.value));
    }
    ScheduleBuilder schedule(width_);
    add_with_constants(schedule, sums);
    return schedule;
  }

  ScheduleBuilder rates() {
    ScheduleBuilder schedule = starting_with_colliders();
    Sums sums;
    for (int k = 0; k < n_; ++k) sums[k];
    for (int j = 0; j < elementary_ + std::ssize(d_.general); ++j) {
      for (const auto& [k, coefficient] : net(j))
        sums[k].push_back(times(buffer_ + j, coefficient));
    }
    add_with_constants(schedule, sums);
    return schedule;
  }

  /// For each value that fill_batch writes.
  std::vector<std::vector<Column>> elementary_targets(const Elementary<Real>& r, bool pair) const {
    std::vector<std::vector<Column>> values{{{vary_nothing}}, {{vary_temperature}}};
    if (!pair) {
      const int falloff = r.multiplier - int(d_.colliders.size());
      const Collider<Real>& collider =
          d_.colliders[falloff < 0 ? r.multiplier : d_.falloffs[falloff].collider];
      values.push_back({{vary_total, collider.base}});
      for (const SpeciesValue<Real>& term : terms(collider.terms))
        values.back().push_back({term.species, term.value});
    }
    for (const int* side : {r.reactants, r.products}) {
      for (int i = 0; i < (pair ? 2 : 3); ++i) values.push_back({{side[i]}});
    }
    return values;
  }
  /// For each value that general_rate emits.
  std::vector<Column> general_targets(const General& r) const {
    std::vector<Column> values{{vary_nothing}, {vary_temperature}};
    if (depends_on_total(r, d_.laws[r.law])) values.push_back({vary_total});
    for (const Range columns : {r.depends, r.forward, r.reverse}) {
      for (const SpeciesValue<Real>& term : terms(columns)) values.push_back({term.species});
    }
    return values;
  }

  void add_terms(Sums& sums, int reaction, int offset, Column target) {
    if (target.column == n_ || target.factor == 0) return;
    const auto add = [&](int index, Real coefficient) {
      if (coefficient != 0)
        sums[index].push_back(times(buffer_ + offset, coefficient * target.factor));
    };
    Real moles = 0;
    for (const auto& [k, coefficient] : net(reaction)) {
      moles += coefficient;
      add(target.column >= 0
              ? binding_.position({k, target.column})
              : binding_.entries + (target.column == vary_nothing ? place(k, At::rate)
                                    : target.column == vary_temperature
                                        ? place(k, At::rate_by_temperature)
                                        : place(k, At::rate_by_total)),
          coefficient);
    }
    if (target.column >= 0) add(binding_.position({n_ + 1, target.column}), moles);
  }

  void add_batch(ScheduleBuilder& schedule, int begin, int end, bool pair) {
    const int batch = pair ? t_.pair_batch : t_.other_batch;
    Sums sums;
    for (int j = begin; j < std::min(begin + batch, end); ++j) {
      int offset = j - begin;
      for (const std::vector<Column>& targets : elementary_targets(d_.elementary[j], pair)) {
        for (const Column& target : targets) add_terms(sums, j, offset, target);
        offset += batch;
      }
    }
    add_with_constants(schedule, sums);
  }

  void add_general_batches(ScheduleBuilder& schedule) {
    std::vector<int> begins{0}, offsets;
    while (offsets.size() < d_.general.size()) {
      Sums sums;
      for (int used = 0; offsets.size() < d_.general.size();) {
        const std::vector<Column> targets = general_targets(d_.general[offsets.size()]);
        if (used + std::ssize(targets) > t_.buffer) break;
        const int reaction = elementary_ + int(offsets.size());
        offsets.push_back(used);
        for (const Column& target : targets) add_terms(sums, reaction, used++, target);
      }
      add_with_constants(schedule, sums);
      begins.push_back(int(offsets.size()));
    }
    t_.general_batches = int(begins.size()) - 1;
    t_.general_begin = store_.place(begins);
    t_.general_offset = store_.place(offsets);
  }

  ScheduleBuilder derivatives() {
    ScheduleBuilder schedule = starting_with_colliders();
    for (int j = 0; j < std::max(t_.pairs, 1); j += t_.pair_batch)
      add_batch(schedule, j, t_.pairs, true);
    for (int j = t_.pairs; j < elementary_; j += t_.other_batch)
      add_batch(schedule, j, elementary_, false);
    add_general_batches(schedule);
    // The sums of ReactorEquations::add_rows.
    Sums by_column, by_row;
    for (int k = 0; k < n_; ++k) by_column[k] = by_row[k] = {};
    for (const Entry& entry : d_.pattern()) {
      if (std::max(entry.row, entry.column) >= n_) continue;
      by_column[entry.column].push_back({binding_.position(entry), place(entry.row, At::energy)});
      by_row[entry.row].push_back({binding_.position(entry), entry.column});
    }
    schedule.add_phase(by_column, {binding_.entries - 1, place(n_, At::concentration)});
    schedule.add_phase(by_row, {binding_.entries - 1, n_});
    return schedule;
  }

  const TableData<Real>& d_;
  const Binding& binding_;
  TableStore& store_;
  int n_, width_, buffer_, elementary_;
  TeamTables<Real> t_;
  std::vector<Real> constants_;
  std::map<Real, int> constant_index_;
};

}  // namespace

template <class Real>
TeamTables<Real> place_for_team(const TableData<Real>& data, const Tables<Real>& tables,
                                const Binding& binding, TableStore& store) {
  return TeamBuilder<Real>(data, tables, binding, store).build();
}

template TeamTables<double> place_for_team(const TableData<double>&, const Tables<double>&,
                                           const Binding&, TableStore&);
template TeamTables<float> place_for_team(const TableData<float>&, const Tables<float>&,
                                          const Binding&, TableStore&);

}  // namespace lockstep::detail
