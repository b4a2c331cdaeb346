// Each subject's own doses, covariates and times, in NONMEM's layout. docs/studies.md describes it.
#pragma once

#include "model/analysis/data.hpp"
#include "support/table_reader.hpp"

namespace lockstep::detail {

struct Record {
  double time = 0, amount = 0, rate = 0, interval = 0;
  Index repeats = 0;  ///< The doses after the first.
  Index row = 0;      ///< In the table, from 0.
  int state = 0;      ///< That is dosed.
  bool observes = false, resets = false, is_steady = false;
};

struct Records {
  /// A column that gives a parameter, or a state that only events change, or one that is both.
  struct Covariate {
    std::string name;
    int parameter, state;
  };

  std::span<const Record> of(Index subject) const { return by_subject[subject]; }
  Index subjects() const { return std::ssize(by_subject); }
  std::size_t observations(Index subject) const;
  /// NaN where the row has none.
  std::span<const double> covariates_in(Index row) const {
    return std::span(covariate_values).subspan(row * covariates.size(), covariates.size());
  }
  std::span<const std::string> texts_in(Index row) const {
    return std::span(texts).subspan(row * text_columns.size(), text_columns.size());
  }

  std::vector<std::string> ids;
  std::vector<std::vector<Record>> by_subject;
  std::vector<Covariate> covariates;
  std::vector<double> covariate_values;
  /// What passes through: ID, CMT and the columns that have no meaning here.
  std::vector<std::string> text_columns, texts;
  std::vector<std::size_t> text_widths;
  std::vector<std::string> warnings;
};

using TableOpener = std::function<std::unique_ptr<TableReader>(const TableSchema&)>;

/// Throws InputError, with the place of a row that makes no sense.
Records read_records(const TableOpener& open, const ModelData& model);

}  // namespace lockstep::detail
