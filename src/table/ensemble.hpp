// The systems of a run: the rows of a table, times a grid of sweeps, times a Latin hypercube. They
// are made as they are read, so that memory does not grow with their number.
#pragma once

#include <cstdint>
#include <span>
#include <utility>

#include "table/reader.hpp"

namespace lockstep::detail {

/// `a,b,c`, `LO:HI:N` or `LO:HI:N:log`. Throws InputError.
std::vector<double> parse_list(std::string_view text);

/// As on the command line.
struct EnsembleSource {
  std::string table{};
  std::vector<std::string> sets{}, sweeps{}, samples{};
  std::string sample_count{}, seed{};
};

/// What a command lets vary, and how it reads a table's header.
struct Variables {
  static constexpr int text = -1, ignored = -2;

  std::vector<std::string> names;
  /// For each column its variable, or one of the above. It may rename a column of text. If not
  /// set, every column but `id` must name a variable.
  std::function<std::vector<int>(std::vector<std::string>& columns)> map_columns{};

  /// Throws InputError, with the nearest name.
  int index(std::string_view name) const;
};

struct Chunk {
  Index first = 0, count = 0;
  std::vector<double> values;  ///< For each system, every variable; those not given are 0.
  std::vector<std::string> texts;
};

class Ensemble {
 public:
  Ensemble(const EnsembleSource& source, Variables variables);

  Index size() const { return size_; }
  int width() const { return int(variables_.names.size()); }
  bool given(int variable) const { return origin_[variable] != Origin::none; }
  bool varied(int variable) const { return origin_[variable] > Origin::set; }
  /// The variables that are swept or sampled, in the order given.
  std::vector<int> swept() const;
  const std::vector<std::string>& text_columns() const { return text_columns_; }
  std::size_t text_width(std::size_t column) const { return table_->text_widths[column]; }

  std::vector<std::string> take_warnings() {
    return table_ ? std::exchange(table_->warnings, {}) : std::vector<std::string>();
  }

  /// The next systems, at most `count`.
  void read(Index count, Chunk& chunk);
  void rewind();

 private:
  enum class Origin { none, set, table, sweep, sample };
  struct Sweep {
    int variable;
    std::vector<double> values;
  };
  struct Sample {
    int variable;
    double low, high;
    bool logarithmic;
  };

  int claim(std::string_view name, Origin origin);
  void open(const std::string& path);
  void add_samples(const EnsembleSource& source);
  double sampled(std::size_t dimension, Index point) const;

  Variables variables_;
  std::vector<Origin> origin_;
  std::vector<double> base_;
  std::unique_ptr<TableReader> table_;
  std::vector<int> table_variables_;
  std::vector<std::string> text_columns_;
  TableRow row_;
  std::vector<Sweep> sweeps_;
  std::vector<Sample> samples_;
  std::uint64_t seed_ = 0;
  Index sample_count_ = 1, per_row_ = 1, size_ = 1, next_ = 0;
};

}  // namespace lockstep::detail
