// The systems of a run: the rows of a table, times a grid of sweeps, times a Latin hypercube. They
// are made as they are read, so that memory does not grow with their number.
#pragma once

#include <cstdint>
#include <span>
#include <utility>

#include "study/sweep.hpp"
#include "support/table_reader.hpp"

namespace lockstep::detail {

/// As on the command line.
struct EnsembleSource {
  std::string table{};
  std::vector<std::string> sets{}, sweeps{}, samples{};
  std::string sample_count{}, seed{};
};

/// What a column of a table holds.
struct ColumnMeaning {
  static constexpr int text = -1, ignored = -2;

  int variable = text;  ///< Or one of the above.
  double factor = 1, offset = 0;

  double in_si(double value) const {
    return offset == 0 ? value * factor : value * factor + offset;
  }
};

/// What a command lets vary, and how it reads a table's header.
struct Variables {
  std::vector<std::string> names;
  /// It may rename a column of text, and add warnings. If it is not set, every column but `id` must
  /// name a variable.
  std::function<std::vector<ColumnMeaning>(std::vector<std::string>& columns,
                                           std::vector<std::string>& warnings)>
      read_header{};
  /// Other spellings by which the header can be found below a title.
  std::function<bool(const std::string& column)> recognises{};

  /// The variables from here on are seldom given, and then take no room.
  std::size_t first_rare = SIZE_MAX;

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
  int width() const { return int(base_.size()); }
  /// The points of the hypercube, which are consecutive systems; 0 without one.
  Index samples() const { return samples_; }
  const std::string& name(int variable) const { return variables_.names[variable]; }
  bool given(int variable) const { return origin_[variable] != Origin::none; }
  bool varied(int variable) const { return origin_[variable] > Origin::set; }
  /// The variables that are swept or sampled, in the order given.
  std::vector<int> swept() const { return sweep_.variables(); }
  const std::vector<std::string>& text_columns() const { return text_columns_; }
  std::size_t text_width(std::size_t column) const { return table_->text_widths[column]; }

  /// Without a table, makes so many copies of all the systems, one after another.
  void repeat(Index copies) { size_ = system_count(size_, copies); }

  std::vector<std::string> take_warnings() { return std::exchange(warnings_, {}); }

  /// The next systems, at most `count`.
  void read(Index count, Chunk& chunk);
  void rewind();
  /// A variable in one system of a chunk, or in all, or `otherwise` if it is not given.
  double value(const Chunk& chunk, Index system, int variable, double otherwise) const {
    return given(variable) ? chunk.values[system * width() + variable] : otherwise;
  }
  std::vector<double> column(const Chunk& chunk, int variable, double otherwise) const;

 private:
  enum class Origin { none, set, table, sweep, sample };

  int claim(std::string_view name, Origin origin);
  /// For a name that ends in *, all that begin alike and are still free.
  std::vector<int> claim_all(std::string_view name, Origin origin);
  void open(const EnsembleSource& source);
  void add_samples(const EnsembleSource& source);

  Variables variables_;
  std::vector<Origin> origin_;
  std::vector<double> base_;
  std::unique_ptr<TableReader> table_;
  std::vector<ColumnMeaning> number_columns_;
  std::vector<std::string> text_columns_, warnings_;
  TableRow row_;
  Sweep sweep_;
  Index samples_ = 0, size_ = 1, next_ = 0;
};

}  // namespace lockstep::detail
