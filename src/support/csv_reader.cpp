#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "support/limits.hpp"
#include "support/table_reader.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// How far down the header may be.
constexpr int header_lines = 1000;
/// A space stands for any run of blanks.
constexpr std::string_view separators = ",;\t| ";

using Cells = std::vector<std::string>;

bool is_blank(char c, char separator) {
  return (c == ' ' || c == '\t') && (c != separator || separator == ' ');
}

/// Returns false if the text ends inside quotes.
bool split_record(std::string_view text, char separator, Cells& cells) {
  if (separator == ' ') text = trim(text);
  std::size_t count = 0, i = 0;
  const auto ends_cell = [&] {
    return i == text.size() || text[i] == separator || (separator == ' ' && text[i] == '\t');
  };
  for (;; ++i) {
    while (i < text.size() && is_blank(text[i], separator)) ++i;
    if (count == cells.size()) cells.emplace_back();
    std::string& cell = cells[count++];
    cell.clear();
    if (i < text.size() && text[i] == '"') {
      for (++i;; ++i) {
        if (i == text.size()) return false;
        if (text[i] == '"') {
          ++i;
          if (i == text.size() || text[i] != '"') break;
        }
        cell += text[i];
      }
    }
    const std::size_t start = i;
    while (!ends_cell()) ++i;
    cell += trim(text.substr(start, i - start));
    if (i == text.size() || std::ssize(cells) > limits::columns) break;
  }
  cells.resize(count);
  return true;
}

/// Whether a comma could as well separate thousands, as in 1,234.
bool could_be_thousands(std::string_view text) {
  if (text.starts_with('-') || text.starts_with('+')) text.remove_prefix(1);
  const std::size_t comma = text.find(',');
  return comma >= 1 && comma <= 3 && text.size() == comma + 4 && text[0] != '0' &&
         text.find_first_not_of("0123456789,") == std::string_view::npos;
}

/// Fortran leaves out the E of an exponent with three digits: 0.1234-100.
std::optional<double> parse_cell(std::string_view text) {
  if (const std::optional<double> value = parse_number(text)) return value;
  const std::size_t sign = text.size() - std::min<std::size_t>(text.size(), 4);
  if (sign < 2 || (text[sign] != '-' && text[sign] != '+') || text.find('.') >= sign)
    return std::nullopt;
  return parse_number(std::string(text).insert(sign, "e"));
}

class CsvReader final : public TableReader {
 public:
  CsvReader(File file, const std::string& name, const TableSchema& schema)
      : lines_(std::move(file), name) {
    find_header(schema);
    uses_ = classify_columns(names_, schema, fmt::format("{}:{}", name, header_line_));
    text_widths.resize(std::size_t(std::ranges::count(uses_, ColumnUse::text)));
    restart();
    TableRow row;
    for (; read(row); ++rows) {
      for (std::size_t i = 0; i < row.texts.size(); ++i)
        text_widths[i] = std::max(text_widths[i], row.texts[i].size());
    }
    if (lines_.guessed_line() > 0)
      warnings.push_back(
          fmt::format("{}:{}: is not UTF-8, and was read as Windows-1252; if its text is garbled, "
                      "give --encoding, such as GBK, Shift-JIS or Windows-1251",
                      name, lines_.guessed_line()));
    if (!row.texts.empty() && find_name(row.texts[0], Cells{"Total", "Totals", "Sum"}) >= 0) {
      warnings.push_back(fmt::format("{}: the last row is labelled {}, but is run like any other",
                                     name, quote(row.texts[0])));
    }
    if (!doubtful_comma_.empty() && (decimal_comma_.empty() || !decimal_point_.empty())) {
      refuse(
          "{} is ambiguous: the comma could mark decimals or thousands; write it with a decimal "
          "point and no grouping",
          doubtful_comma_);
    }
    if (!decimal_comma_.empty() && !decimal_point_.empty()) {
      refuse("{} has a decimal comma, which makes the table ambiguous, because {} has a point",
             decimal_comma_, decimal_point_);
    }
    restart();
  }

  void rewind() override { restart(); }
  std::string place() const override { return fmt::format("{}:{}", lines_.name(), record_line_); }
  void next(TableRow& row) override {
    if (!read(row)) refuse("{}: the file changed while it was being read", lines_.name());
  }

 private:
  struct Candidate {
    long long line = 0;
    char separator = ',';
    Cells names{};
    std::ptrdiff_t known = -1;
  };

  void restart() {
    lines_.rewind();
    while (lines_.line_number() < header_line_ && lines_.next(line_)) {
    }
  }

  /// A line read as a header, with the separator under which it has the most known names.
  Candidate as_header(std::string_view text, const TableSchema& schema) const {
    Candidate best;
    for (const char separator : separators) {
      Cells names;
      if (!split_record(text, separator, names)) continue;
      for (std::string& name : names) name = std::string(trim(name));
      const std::ptrdiff_t known = std::ranges::count_if(names, schema.recognises);
      // A title is words with spaces between, so under that separator most must be known.
      if (separator == ' ' && 2 * known <= std::ssize(names)) continue;
      if (known > best.known ||
          (known == best.known && separator != ' ' && names.size() > best.names.size()))
        best = {lines_.line_number(), separator, names, known};
    }
    return best;
  }

  /// The header is the line with the most known names above the first row of numbers. It may be a
  /// comment, as numpy.savetxt writes it, if no other line will do.
  void find_header(const TableSchema& schema) {
    Candidate plain, commented;
    const auto numeric = [](std::string cell) {
      std::ranges::replace(cell, ',', '.');
      return parse_number(cell).has_value();
    };
    while (lines_.line_number() < header_lines && lines_.next(line_)) {
      const std::string_view text = trim(line_);
      if (text.find_first_not_of(separators) == std::string_view::npos) continue;
      if (text[0] == '#') {
        if (Candidate here = as_header(text.substr(1), schema);
            here.known > 0 && here.known >= commented.known)
          commented = std::move(here);
        continue;
      }
      Candidate here = as_header(line_, schema);
      const Candidate& above = plain.known > 0 || commented.line == 0 ? plain : commented;
      Cells cells;
      if (above.line > 0 && split_record(line_, above.separator, cells)) {
        const bool fits = cells.size() == above.names.size();
        bool is_row =
            here.known <= 0 && std::ranges::any_of(cells, numeric) && (above.known > 0 || fits);
        // A row's text may happen to be a known name, as a fuel's is.
        for (std::size_t i = 0; fits && i < cells.size(); ++i)
          is_row = is_row || (numeric(cells[i]) && schema.recognises(above.names[i]));
        if (is_row) break;
      }
      if (here.known > plain.known ||
          (here.known == plain.known && (here.known > 0 || plain.names.size() < here.names.size())))
        plain = std::move(here);
    }
    const Candidate& header = plain.known > 0 || commented.line == 0 ? plain : commented;
    if (header.line == 0) refuse("{}:1: the table is empty: it has no header", lines_.name());
    if (header.known <= 0 && std::ranges::all_of(header.names, numeric))
      refuse("{}:{}: the table has no header; its first row must name the columns", lines_.name(),
             header.line);
    header_line_ = header.line;
    separator_ = header.separator;
    names_ = header.names;
  }

  bool is_comment() {
    const std::string_view text = trim(line_);
    const auto begins = [text](std::string_view error) { return text.starts_with(error); };
    // A spreadsheet's error in the first column must not take its row away unseen.
    constexpr std::array errors{"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"};
    if (!text.starts_with('#') || std::ranges::any_of(errors, begins)) return false;
    // A header may be a comment, and so may its repetition.
    if (split_record(text.substr(1), separator_, cells_) && repeats_header()) return true;
    const bool like_a_row = split_record(line_, separator_, cells_) &&
                            cells_.size() == names_.size() && cells_.size() > 1 &&
                            parse_number(cells_[1]);
    if (like_a_row && uses_[0] == ColumnUse::text)
      refuse(
          "{}: this could be a comment, or a row whose {} begins with #; put that cell in quotes, "
          "or remove the line",
          place(), quote(names_[0]));
    return true;
  }

  /// As in tables that were joined with cat. Rows below other columns could not be trusted.
  bool repeats_header() const {
    constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
    std::string_view first = cells_[0];
    if (first.starts_with(byte_order_mark)) first.remove_prefix(byte_order_mark.size());
    const auto is_name = [this](std::string_view cell) {
      return std::ranges::find(names_, trim(cell)) != names_.end();
    };
    if (cells_.size() != names_.size() || (!first.empty() && parse_number(first)) ||
        !is_name(first) || !std::all_of(cells_.begin() + 1, cells_.end(), is_name))
      return false;
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (trim(i == 0 ? first : cells_[i]) != names_[i])
        refuse("{}: the header is repeated here with its columns in another order", place());
    }
    return true;
  }

  bool read_record() {
    while (lines_.next(line_)) {
      record_line_ = lines_.line_number();
      if (is_comment()) continue;
      for (std::string more; !split_record(line_, separator_, cells_);) {
        do {
          if (!lines_.next(more) || line_.size() > 1 << 16)
            refuse("{}: a quote is opened here and never closed", place());
          line_.append("\n").append(more);
        } while (more.find('"') == std::string::npos);
      }
      if (!std::ranges::all_of(cells_, &std::string::empty) && !repeats_header()) return true;
    }
    return false;
  }

  double number(std::size_t column) {
    const std::string_view text = trim(cells_[column]);
    const auto describe = [&] {
      return fmt::format("{}: {} in the column {}", place(), quote(text), quote(names_[column]));
    };
    if (uses_[column] == ColumnUse::number_or_gap && is_gap(text)) return NAN;
    if (text.empty())
      refuse(
          "{}: the cell in the column {} is empty; write a number, or nan to fail that row alone",
          place(), quote(names_[column]));
    if (const std::optional<double> value = parse_cell(text)) {
      if (decimal_point_.empty() && text.find('.') != std::string_view::npos)
        decimal_point_ = describe();
      return *value;
    }
    std::string pointed(text);
    std::ranges::replace(pointed, ',', '.');
    const std::optional<double> value = parse_number(pointed);
    if (!value)
      refuse("{} is not a number{}", describe(),
             text.find(',') != std::string_view::npos ? "; write it without separators of thousands"
                                                      : "");
    std::string& evidence = could_be_thousands(text) ? doubtful_comma_ : decimal_comma_;
    if (evidence.empty()) evidence = describe();
    return *value;
  }

  bool read(TableRow& row) {
    if (!read_record()) return false;
    while (cells_.size() > names_.size() && cells_.back().empty()) cells_.pop_back();
    while (cells_.size() < names_.size() && names_[cells_.size()].empty()) cells_.emplace_back();
    if (cells_.size() != names_.size()) {
      refuse("{}: the row has {} cells, but the header has {}{}", place(), cells_.size(),
             names_.size(),
             separator_ == ',' && cells_.size() > names_.size()
                 ? "; a comma inside a number is ambiguous here"
                 : "");
    }
    row.numbers.clear();
    row.texts.clear();
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (uses_[i] >= ColumnUse::number) row.numbers.push_back(number(i));
      else if (uses_[i] == ColumnUse::text) row.texts.push_back(cells_[i]);
      else if (i > 0 && names_[i].empty() && !cells_[i].empty())
        refuse("{}: column {} holds {}, but has no name", place(), i + 1, quote(cells_[i]));
    }
    return true;
  }

  LineReader lines_;
  long long header_line_ = 0, record_line_ = 0;
  char separator_ = ',';
  Cells names_, cells_;
  std::vector<ColumnUse> uses_;
  std::string line_;
  /// The first cell of each kind, described.
  std::string decimal_point_, decimal_comma_, doubtful_comma_;
};

}  // namespace

std::unique_ptr<TableReader> open_csv(File file, const std::string& name,
                                      const TableSchema& schema) {
  return std::make_unique<CsvReader>(std::move(file), name, schema);
}

}  // namespace lockstep::detail
