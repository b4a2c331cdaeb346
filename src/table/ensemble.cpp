#include "table/ensemble.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <ranges>

#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

double finite_number(std::string_view text) {
  const std::optional<double> value = parse_number(trim(text));
  if (!value || !std::isfinite(*value)) refuse("{} is not a finite number", quote(text));
  return *value;
}

Index count_from(std::string_view text, Index least, Index limit) {
  const double count = finite_number(text);
  if (count != std::round(count) || count < double(least))
    refuse("{} must be a whole number of at least {}", quote(text), least);
  if (count > double(limit)) refuse("{} is beyond the limit of {}", quote(text), limit);
  return Index(count);
}

/// Takes a last part "log" off, and checks the ends against it.
bool take_log(std::vector<std::string_view>& parts) {
  if (parts.size() < 3 || !same_but_for_case(parts.back(), "log")) return false;
  parts.pop_back();
  if (!(finite_number(parts[0]) > 0 && finite_number(parts[1]) > 0))
    refuse("the ends of a logarithmic range must be positive");
  return true;
}

/// `step` of `steps` along a range. Round numbers come out round, as in 0:1:11 and 1e-3:1e3:7:log.
double along(double low, double high, bool logarithmic, double step, double steps) {
  if (step == 0 || step == steps) return step == 0 ? low : high;
  if (logarithmic)
    return std::pow(10.0, along(std::log10(low), std::log10(high), false, step, steps));
  return double(
      (static_cast<long double>(low) * (steps - step) + static_cast<long double>(high) * step) /
      steps);
}

/// Calls `use` with the two sides of NAME=VALUE, and names the option in any refusal.
template <class Use>
void with_assignment(std::string_view option, const std::string& text, Use use) {
  try {
    const std::size_t equals = text.rfind('=');
    if (equals == std::string::npos) refuse("expected NAME=...");
    use(trim(std::string_view(text).substr(0, equals)), std::string_view(text).substr(equals + 1));
  } catch (const InputError& error) {
    refuse("{} {}: {}", option, quote(text), error.what());
  }
}

/// The finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
std::uint64_t mix(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

/// A random permutation of [0, count) that needs no table: a Feistel network on the next even
/// number of bits, repeated until the value falls in range.
std::uint64_t permuted(std::uint64_t value, std::uint64_t count, std::uint64_t key) {
  const auto half = (std::bit_width(count) + 1) / 2;
  const std::uint64_t mask = (std::uint64_t{1} << half) - 1;
  do {
    for (std::uint64_t round = 0; round < 6; ++round)
      value = (value & mask) << half |
              ((value >> half) ^ (mix(key + round + ((value & mask) << 8)) & mask));
  } while (value >= count);
  return value;
}

}  // namespace

std::vector<double> parse_list(std::string_view text) {
  std::vector<double> values;
  if (text.find(':') == std::string_view::npos) {
    for (const std::string_view item : split(text, ',')) values.push_back(finite_number(item));
    return values;
  }
  std::vector<std::string_view> parts = split(text, ':');
  const bool logarithmic = take_log(parts);
  if (parts.size() != 3) refuse("a list is a,b,c or LO:HI:N or LO:HI:N:log");
  const double low = finite_number(parts[0]), high = finite_number(parts[1]);
  const Index count = count_from(parts[2], 1, limits::list_values);
  for (Index i = 0; i < count; ++i) {
    // 0:0.4:5 means 0.3, not the neighbour that three quarters of the double 0.4 rounds to.
    const double value = along(low, high, logarithmic, double(i), double(count - 1));
    const double rounded = finite_number(fmt::format("{:.12g}", value));
    values.push_back(
        i > 0 && i + 1 < count && std::abs(rounded - value) <= 0x1p-52 * std::abs(value) ? rounded
                                                                                         : value);
  }
  return values;
}

int Variables::index(std::string_view name) const {
  const int found = find_name(name, names);
  if (found >= 0) return found;
  const std::string hint = suggestion(name, names);
  refuse("unknown name {}{}", quote(name),
         hint.empty() && names.size() <= 12 ? "; the names are " + join(names, ", ") : hint);
}

Ensemble::Ensemble(const EnsembleSource& source, Variables variables)
    : variables_(std::move(variables)),
      origin_(variables_.names.size()),
      base_(variables_.names.size()) {
  const auto multiply = [](Index& product, Index factor) {
    if (double(product) * double(factor) > double(limits::systems))
      refuse("the run has more than the limit of {} systems", limits::systems);
    product *= factor;
  };
  for (const std::string& text : source.sets) {
    with_assignment("--set", text, [this](std::string_view name, std::string_view value) {
      base_[claim(name, Origin::set)] = finite_number(value);
    });
  }
  for (const std::string& text : source.sweeps) {
    with_assignment("--sweep", text, [&](std::string_view name, std::string_view list) {
      sweeps_.push_back({claim(name, Origin::sweep), parse_list(list)});
      multiply(per_row_, std::ssize(sweeps_.back().values));
    });
  }
  add_samples(source);
  multiply(per_row_, sample_count_);
  if (!source.table.empty()) open(source.table);
  size_ = per_row_;
  multiply(size_, table_ ? table_->rows : 1);
}

int Ensemble::claim(std::string_view name, Origin origin) {
  const int variable = variables_.index(name);
  if (given(variable)) refuse("{} is given twice", quote(variables_.names[variable]));
  origin_[variable] = origin;
  return variable;
}

void Ensemble::add_samples(const EnsembleSource& source) {
  if (source.samples.empty() != source.sample_count.empty())
    refuse("--sample and --samples must be given together");
  if (source.samples.empty()) return;
  with_assignment("option", "--samples=" + source.sample_count,
                  [this](auto /*name*/, std::string_view value) {
                    sample_count_ = count_from(value, 1, limits::systems);
                  });
  if (!source.seed.empty())
    with_assignment("option", "--seed=" + source.seed,
                    [this](auto /*name*/, std::string_view value) {
                      seed_ = std::uint64_t(count_from(value, 0, Index{1} << 53));
                    });
  for (const std::string& text : source.samples) {
    with_assignment("--sample", text, [this](std::string_view name, std::string_view range) {
      std::vector<std::string_view> parts = split(range, ':');
      const bool logarithmic = take_log(parts);
      if (parts.size() != 2) refuse("a range is LO:HI or LO:HI:log");
      samples_.push_back({claim(name, Origin::sample), finite_number(parts[0]),
                          finite_number(parts[1]), logarithmic});
    });
  }
}

void Ensemble::open(const std::string& path) {
  const auto recognises = [this](const std::string& name) {
    return same_but_for_case(name, "id") ||
           std::ranges::any_of(variables_.names, [&](const std::string& known) {
             return same_but_for_case(name, known);
           });
  };
  const auto classify = [this](std::vector<std::string> columns) {
    std::vector<int> mapped;
    if (variables_.map_columns) mapped = variables_.map_columns(columns);
    for (std::size_t i = mapped.size(); i < columns.size(); ++i) {
      const bool identifier =
          same_but_for_case(columns[i], "id") &&
          std::ranges::find(variables_.names, columns[i]) == variables_.names.end();
      if (identifier) columns[i] = "id";
      mapped.push_back(identifier ? Variables::text : variables_.index(columns[i]));
    }
    std::vector<ColumnUse> uses;
    for (std::size_t i = 0; i < columns.size(); ++i) {
      uses.push_back(mapped[i] >= 0                 ? ColumnUse::number
                     : mapped[i] == Variables::text ? ColumnUse::text
                                                    : ColumnUse::ignored);
      if (mapped[i] >= 0)
        table_variables_.push_back(claim(variables_.names[mapped[i]], Origin::table));
      if (mapped[i] == Variables::text) text_columns_.push_back(columns[i]);
    }
    return uses;
  };
  table_ = open_table(path, {recognises, classify});
}

std::vector<int> Ensemble::swept() const {
  std::vector<int> variables;
  variables.reserve(sweeps_.size() + samples_.size());
  for (const Sweep& sweep : sweeps_) variables.push_back(sweep.variable);
  for (const Sample& sample : samples_) variables.push_back(sample.variable);
  return variables;
}

double Ensemble::sampled(std::size_t dimension, Index point) const {
  const std::uint64_t key = mix(mix(seed_) + dimension);
  const std::uint64_t stratum = permuted(std::uint64_t(point), std::uint64_t(sample_count_), key);
  const double within = double(mix(~key + std::uint64_t(point)) >> 11) * 0x1p-53;
  const Sample& sample = samples_[dimension];
  return along(sample.low, sample.high, sample.logarithmic, double(stratum) + within,
               double(sample_count_));
}

void Ensemble::read(Index count, Chunk& chunk) {
  chunk.first = next_;
  chunk.count = std::min(count, size_ - next_);
  chunk.values.clear();
  chunk.texts.clear();
  for (; next_ < chunk.first + chunk.count; ++next_) {
    Index rest = next_ % per_row_;
    if (table_ && rest == 0) table_->next(row_);
    for (std::size_t i = 0; i < table_variables_.size(); ++i)
      base_[table_variables_[i]] = row_.numbers[i];
    for (std::size_t i = 0; i < samples_.size(); ++i)
      base_[samples_[i].variable] = sampled(i, rest % sample_count_);
    rest /= sample_count_;
    for (const auto& sweep : std::views::reverse(sweeps_)) {
      base_[sweep.variable] = sweep.values[rest % sweep.values.size()];
      rest /= std::ssize(sweep.values);
    }
    chunk.values.insert(chunk.values.end(), base_.begin(), base_.end());
    chunk.texts.insert(chunk.texts.end(), row_.texts.begin(), row_.texts.end());
  }
}

void Ensemble::rewind() {
  next_ = 0;
  if (table_) table_->rewind();
}

}  // namespace lockstep::detail
