#include "table/ensemble.hpp"

#include <algorithm>

#include "support/limits.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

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

}  // namespace

int Variables::index(std::string_view name) const { return index_of_name(name, names); }

Ensemble::Ensemble(const EnsembleSource& source, Variables variables)
    : variables_(std::move(variables)),
      origin_(variables_.names.size()),
      base_(variables_.names.size()) {
  for (const std::string& text : source.sets) {
    with_assignment("--set", text, [this](std::string_view name, std::string_view value) {
      for (const int variable : claim_all(name, Origin::set))
        base_[variable] = finite_number(value);
    });
  }
  for (const std::string& text : source.sweeps) {
    with_assignment("--sweep", text, [&](std::string_view name, std::string_view list) {
      sweep_.add_axis(claim(name, Origin::sweep), parse_list(list));
    });
  }
  add_samples(source);
  if (!source.table.empty()) open(source);
  const auto rare = std::span(origin_).subspan(std::min(variables_.first_rare, origin_.size()));
  if (std::ranges::count(rare, Origin::none) == std::ssize(rare))
    base_.resize(base_.size() - rare.size());
  size_ = system_count(sweep_.size(), table_ ? table_->rows : 1);
}

int Ensemble::claim(std::string_view name, Origin origin) {
  const int variable = variables_.index(name);
  if (given(variable)) refuse("{} is given twice", quote(variables_.names[variable]));
  origin_[variable] = origin;
  return variable;
}

std::vector<int> Ensemble::claim_all(std::string_view name, Origin origin) {
  if (!name.ends_with('*') || find_name(name, variables_.names) >= 0) return {claim(name, origin)};
  std::vector<int> found;
  for (int variable = 0; variable < std::ssize(origin_); ++variable) {
    if (given(variable) || !variables_.names[variable].starts_with(name.substr(0, name.size() - 1)))
      continue;
    origin_[variable] = origin;
    found.push_back(variable);
  }
  if (found.empty()) refuse("no name that is still free matches {}", quote(name));
  return found;
}

void Ensemble::add_samples(const EnsembleSource& source) {
  if (source.samples.empty() != source.sample_count.empty())
    refuse("--sample and --samples must be given together");
  if (source.samples.empty()) return;
  const auto whole = [](std::string_view option, const std::string& text, Index least,
                        Index limit) {
    Index count = 0;
    with_assignment(
        "option", fmt::format("{}={}", option, text),
        [&](auto /*name*/, std::string_view value) { count = count_from(value, least, limit); });
    return count;
  };
  samples_ = whole("--samples", source.sample_count, 1, limits::systems);
  sweep_.set_samples(samples_,
                     source.seed.empty() ? 0 : whole("--seed", source.seed, 0, Index{1} << 53));
  for (const std::string& text : source.samples) {
    with_assignment("--sample", text, [this](std::string_view name, std::string_view range) {
      for (const int variable : claim_all(name, Origin::sample))
        sweep_.add_sampled(variable, parse_span(range));
    });
  }
}

void Ensemble::open(const EnsembleSource& source) {
  const auto recognises = [this](const std::string& name) {
    return same_but_for_case(name, "id") ||
           (variables_.recognises && variables_.recognises(name)) ||
           std::ranges::any_of(variables_.names, [&](const std::string& known) {
             return same_but_for_case(name, known);
           });
  };
  const auto classify = [&](std::vector<std::string> columns) {
    std::vector<ColumnMeaning> meanings;
    if (variables_.read_header) meanings = variables_.read_header(columns, warnings_);
    for (std::size_t i = meanings.size(); i < columns.size(); ++i) {
      const bool identifier =
          same_but_for_case(columns[i], "id") &&
          std::ranges::find(variables_.names, columns[i]) == variables_.names.end();
      if (identifier) columns[i] = "id";
      meanings.push_back({identifier ? ColumnMeaning::text : variables_.index(columns[i])});
    }
    std::vector<ColumnUse> uses;
    for (std::size_t i = 0; i < columns.size(); ++i) {
      const int variable = meanings[i].variable;
      uses.push_back(variable >= 0                     ? ColumnUse::number
                     : variable == ColumnMeaning::text ? ColumnUse::text
                                                       : ColumnUse::ignored);
      if (variable == ColumnMeaning::text) text_columns_.push_back(columns[i]);
      if (variable < 0) continue;
      claim(variables_.names[variable], Origin::table);
      number_columns_.push_back(meanings[i]);
    }
    return uses;
  };
  table_ = open_table(source.table, {recognises, classify});
  for (std::string& warning : warnings_) warning = fmt::format("{}: {}", source.table, warning);
  warnings_.insert(warnings_.end(), table_->warnings.begin(), table_->warnings.end());
}

void Ensemble::read(Index count, Chunk& chunk) {
  chunk.first = next_;
  chunk.count = std::min(count, size_ - next_);
  chunk.values.clear();
  chunk.texts.clear();
  for (; next_ < chunk.first + chunk.count; ++next_) {
    const Index point = next_ % sweep_.size();
    if (table_ && point == 0) table_->next(row_);
    for (std::size_t i = 0; i < number_columns_.size(); ++i)
      base_[number_columns_[i].variable] = number_columns_[i].in_si(row_.numbers[i]);
    sweep_.point(point, base_);
    chunk.values.insert(chunk.values.end(), base_.begin(), base_.end());
    chunk.texts.insert(chunk.texts.end(), row_.texts.begin(), row_.texts.end());
  }
}

std::vector<double> Ensemble::column(const Chunk& chunk, int variable, double otherwise) const {
  std::vector<double> values(chunk.count);
  for (Index i = 0; i < chunk.count; ++i) values[i] = value(chunk, i, variable, otherwise);
  return values;
}

void Ensemble::rewind() {
  next_ = 0;
  if (table_) table_->rewind();
}

}  // namespace lockstep::detail
