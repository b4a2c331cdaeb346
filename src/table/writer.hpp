// Tables out, as CSV, TSV or a structured .npy.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "table/output_file.hpp"

namespace lockstep::detail {

struct Column {
  enum class Kind {
    real,
    optional,  ///< A real whose NaN is an empty cell in CSV.
    integer,
    label,   ///< An index into `labels`, or -1 for an empty cell.
    text,    ///< The next of the row's texts.
    hidden,  ///< It has a value in each row, which is not written.
  };
  std::string name;
  Kind kind = Kind::real;
  std::vector<std::string> labels{};
  std::size_t width = 0;  ///< Of text, in characters at the most.
};

class TableWriter {
 public:
  /// The format follows from the path's extension. Throws InputError.
  TableWriter(const std::filesystem::path& path, std::vector<Column> columns);

  /// `values` has one for each column that is not text.
  void write(std::span<const double> values, std::span<const std::string> texts);
  void commit();

 private:
  void append_cell(const Column& column, double value, std::string_view text);
  std::string npy_header() const;

  char separator_;  ///< 0 for .npy.
  std::vector<Column> columns_;
  OutputFile file_;
  std::string buffer_;
  long long rows_ = 0;
};

}  // namespace lockstep::detail
