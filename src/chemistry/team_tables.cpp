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
              TableStore& store, bool mixed)
      : d_(data),
        binding_(binding),
        store_(store),
        n_(tables.species),
        width_(binding.team),
        buffer_(ScratchLayout(tables, false).reverse),
        elementary_(int(data.elementary.size())),
        reactions_(int(data.nets.size())),
        mixed_(mixed) {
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
    batch_room_ = std::max(reactions_, pair_values * std::max(width_, 16));
    for (int j = elementary_; j < reactions_; ++j)
      batch_room_ = std::max(batch_room_, int(batch_values(j).size()));
    t_.buffer = mixed_ ? reactions_ + (batch_room_ + 1) / 2 : batch_room_;
    const auto batch = [this](int values) {
      const int most = batch_room_ / (mixed_ ? values - 1 : values);
      return most < width_ ? most : most / width_ * width_;
    };
    t_.pair_batch = batch(pair_values);
    t_.other_batch = batch(other_values);
    t_.rates = rates().place(store_);
    t_.derivatives = derivatives().place(store_);
    t_.constants = store_.place(constants_);
    if (mixed_)
      t_.float_constants = store_.place(std::vector<float>(constants_.begin(), constants_.end()));
    return t_;
  }

 private:
  using At = ScratchLayout;
  using Column = typename TableData<Real>::Column;

  static int place(int k, At::Hot value) { return k * At::team_record + value; }
  static int place(int k, At::Cool value) { return k * At::team_record + At::hot_values + value; }
  /// The same place, counted in values of the Jacobian's type.
  int in_work(int place) const { return mixed_ ? 2 * place : place; }
  Product times(int index, Real value) { return {index, constant(value)}; }
  /// Where every constant is a small whole number, a value is added or subtracted so many times.
  void add_with_constants(ScheduleBuilder& schedule, const Sums& sums, int zero) const {
    constexpr Real most_repeats = 4;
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
  int zero() const { return place(n_ + 1, At::concentration); }
  /// A float of its own, so that no double is read as one.
  int work_zero() const { return mixed_ ? in_work(place(n_, At::rate_by_total)) : zero(); }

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

  ScheduleBuilder starting_with_colliders() {
    Sums sums{{0, {times(place(n_, At::concentration), 1)}}};
    for (int j = 1; j < std::ssize(d_.colliders); ++j) {
      sums[j].push_back(times(place(n_, At::capacity), d_.colliders[j].base));
      for (const SpeciesValue<Real>& term : d_.terms_in(d_.colliders[j].terms))
        sums[j].push_back(times(place(term.species, At::concentration), term.value));
    }
    ScheduleBuilder schedule(width_);
    add_with_constants(schedule, sums, zero());
    return schedule;
  }

  void add_rates(ScheduleBuilder& schedule) {
    Sums sums;
    for (int k = 0; k < n_; ++k) sums[k];
    for (int j = 0; j < reactions_; ++j) {
      for (const auto& [k, coefficient] : d_.nets[j])
        sums[k].push_back(times(buffer_ + j, Real(coefficient)));
    }
    add_with_constants(schedule, sums, zero());
  }
  ScheduleBuilder rates() {
    ScheduleBuilder schedule = starting_with_colliders();
    add_rates(schedule);
    return schedule;
  }

  /// For each value that reaction j puts into its batch.
  std::vector<std::vector<Column>> batch_values(int j, bool pair = false) const {
    std::vector<std::vector<Column>> values = d_.columns(j, pair);
    if (mixed_) values.erase(values.begin());
    return values;
  }

  void add_terms(Sums& sums, int reaction, int offset, const std::vector<Column>& columns) {
    const int source = in_work(buffer_ + (mixed_ ? reactions_ : 0)) + offset;
    for (const Column& target : columns) {
      const auto add = [&](int index, double coefficient) {
        if (coefficient != 0)
          sums[index].push_back(times(source, Real(coefficient) * target.factor));
      };
      double moles = 0;
      for (const auto& [k, coefficient] : d_.nets[reaction]) {
        moles += coefficient;
        add(target.column >= 0
                ? binding_.position({k, target.column})
                : binding_.entries + in_work(target.column == vary_nothing ? place(k, At::rate)
                                             : target.column == vary_temperature
                                                 ? place(k, At::rate_by_temperature)
                                                 : place(k, At::rate_by_total)),
            coefficient);
      }
      if (target.column >= 0) add(binding_.position({n_ + 1, target.column}), moles);
    }
  }

  void add_batch(ScheduleBuilder& schedule, int begin, int end, bool pair) {
    const int batch = pair ? t_.pair_batch : t_.other_batch;
    Sums sums;
    for (int j = begin; j < std::min(begin + batch, end); ++j) {
      int offset = j - begin;
      for (const std::vector<Column>& columns : batch_values(j, pair)) {
        add_terms(sums, j, offset, columns);
        offset += batch;
      }
    }
    add_with_constants(schedule, sums, work_zero());
  }

  void add_general_batches(ScheduleBuilder& schedule) {
    std::vector<int> begins{0}, offsets;
    while (offsets.size() < d_.general.size()) {
      Sums sums;
      for (int used = 0; offsets.size() < d_.general.size();) {
        const int reaction = elementary_ + int(offsets.size());
        const std::vector<std::vector<Column>> values = batch_values(reaction);
        if (used + std::ssize(values) > batch_room_) break;
        offsets.push_back(used);
        for (const std::vector<Column>& columns : values)
          add_terms(sums, reaction, used++, columns);
      }
      add_with_constants(schedule, sums, work_zero());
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
    if (mixed_) add_rates(schedule);
    // The sums of Kinetics::sum_columns, with Mixture::work_energy and y or its copy in
    // Mixture::spare.
    const auto energy = [this](int k) {
      return mixed_ ? in_work(place(k, At::rate_by_temperature)) + 1 : place(k, At::energy);
    };
    const auto moles = [this](int k) {
      return mixed_ ? in_work(place(k, At::rate_by_total)) + 1 : k;
    };
    Sums by_column, by_row;
    for (int k = 0; k < n_; ++k) by_column[k] = by_row[k] = {};
    for (const Entry& entry : d_.species_entries()) {
      by_column[entry.column].push_back({binding_.position(entry), energy(entry.row)});
      by_row[entry.row].push_back({binding_.position(entry), moles(entry.column)});
    }
    schedule.add_phase(by_column, {binding_.entries - 1, work_zero()});
    schedule.add_phase(by_row, {binding_.entries - 1, mixed_ ? work_zero() : n_});
    return schedule;
  }

  const TableData<Real>& d_;
  const Binding& binding_;
  TableStore& store_;
  int n_, width_, buffer_, elementary_, reactions_;
  bool mixed_;
  int batch_room_ = 0;  ///< In values of the Jacobian's type.
  TeamTables<Real> t_;
  std::vector<Real> constants_;
  std::map<Real, int> constant_index_;
};

}  // namespace

template <class Real>
TeamTables<Real> place_for_team(const TableData<Real>& data, const Tables<Real>& tables,
                                const Binding& binding, TableStore& store, bool mixed) {
  return TeamBuilder<Real>(data, tables, binding, store, mixed).build();
}

template TeamTables<double> place_for_team(const TableData<double>&, const Tables<double>&,
                                           const Binding&, TableStore&, bool);
template TeamTables<float> place_for_team(const TableData<float>&, const Tables<float>&,
                                          const Binding&, TableStore&, bool);

}  // namespace lockstep::detail
