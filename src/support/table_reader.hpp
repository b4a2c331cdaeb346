// Tables in: CSV as people save it, or a structured .npy. Rows are streamed, never all in memory.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "lockstep/status.hpp"
#include "support/input_file.hpp"

namespace lockstep::detail {

/// A gap is an empty cell, a lone point or a word such as NA, and reads as NaN.
enum class ColumnUse { ignored, text, number, number_or_gap };

bool is_gap(std::string_view cell);

/// How a command reads a table.
struct TableSchema {
  /// Whether a name is surely one of the command's columns. It finds the header below a title.
  std::function<bool(const std::string& name)> recognises;
  /// The use of each column. Throws InputError for a header that will not do.
  std::function<std::vector<ColumnUse>(const std::vector<std::string>& names)> classify;
};

/// The cells of the columns of each use, in their order.
struct TableRow {
  std::vector<double> numbers;
  std::vector<std::string> texts;
};

/// Opening a table checks every row, so that a fault is found before any work.
class TableReader {
 public:
  TableReader() = default;
  TableReader(const TableReader&) = delete;
  TableReader& operator=(const TableReader&) = delete;
  virtual ~TableReader() = default;

  /// Throws InputError if there is no further row, which means that the file has changed.
  virtual void next(TableRow& row) = 0;
  virtual void rewind() = 0;
  /// Of the row that was read last, to begin a message.
  virtual std::string place() const = 0;

  Index rows = 0;
  std::vector<std::string> warnings;
  std::vector<std::size_t> text_widths;  ///< An upper bound on each text column's characters.
};

/// Without an `encoding`, here or in the InputScope, text is UTF-8, UTF-16 or, failing those,
/// Windows-1252.
std::unique_ptr<TableReader> open_table(const std::filesystem::path& path,
                                        const TableSchema& schema, std::string encoding = {});
std::unique_ptr<TableReader> open_csv(File file, const std::string& name,
                                      const TableSchema& schema);
std::unique_ptr<TableReader> open_npy(File file, const std::string& name,
                                      const TableSchema& schema);

/// Applies the schema to a header, after setting aside an index column from pandas and nameless
/// ones. `place` begins any message.
std::vector<ColumnUse> classify_columns(const std::vector<std::string>& names,
                                        const TableSchema& schema, const std::string& place);

inline constexpr std::string_view npy_magic = "\x93NUMPY";

}  // namespace lockstep::detail
