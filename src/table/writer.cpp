#include "table/writer.hpp"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <set>

#include "support/table_reader.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

using Kind = Column::Kind;

char separator_for(const std::filesystem::path& path) {
  const std::string extension = lower(path.extension().string());
  if (extension == ".npy") return 0;
  if (extension == ".tsv") return '\t';
  if (!extension.empty() && extension != ".csv" && extension != ".txt")
    refuse("{}: the format {} is not supported; use .csv, .tsv or .npy", path.string(),
           quote(extension));
  return ',';
}

void append_csv_text(std::string& out, std::string_view text) {
  // A spreadsheet would run such a cell as a formula; the apostrophe makes it text.
  const std::string_view bare = trim(text);
  const bool formula = bare.find_first_of("=+-@") == 0 && !parse_number(bare);
  const bool quoted = text.find_first_of(",;\t\"\r\n") != std::string_view::npos ||
                      text.starts_with('#') || bare.size() != text.size();
  if (quoted) out += '"';
  if (formula) out += '\'';
  for (const char c : text) out.append(c == '"' ? 2 : 1, c);
  if (quoted) out += '"';
}

void append_bytes(std::string& out, std::uint64_t bits, int count) {
  for (int i = 0; i < count; ++i) out += char(bits >> (8 * i));
}

void append_utf32(std::string& out, std::string_view text, std::size_t width) {
  const std::size_t end = out.size() + 4 * width;
  for (std::size_t i = 0; i < text.size();) {
    const auto lead = static_cast<unsigned char>(text[i++]);
    std::uint64_t code = lead & (0x7FU >> std::countl_one(lead));
    while (i < text.size() && (text[i] & 0xC0) == 0x80) code = code << 6 | (text[i++] & 0x3F);
    append_bytes(out, code, 4);
  }
  out.resize(end);
}

}  // namespace

TableWriter::TableWriter(const std::filesystem::path& path, std::vector<Column> columns)
    : separator_(separator_for(path)), columns_(std::move(columns)), file_(path) {
  std::set<std::string_view> names;
  for (Column& column : columns_) {
    if (column.kind == Kind::hidden) continue;
    if (!names.insert(column.name).second)
      refuse("the output would have two columns named {}; rename yours", quote(column.name));
    for (const std::string& label : column.labels)
      column.width = std::max(column.width, label.size());
    column.width = std::max<std::size_t>(column.width, 1);
    if (separator_ == 0) continue;
    append_csv_text(buffer_, column.name);
    buffer_ += separator_;
  }
  if (separator_ != 0) buffer_.back() = '\n';
  else if (file_.is_regular()) buffer_ = npy_header();
  else refuse("{}: a .npy must be an ordinary file", path.string());
}

std::string TableWriter::npy_header() const {
  std::string fields;
  for (const Column& column : columns_) {
    if (column.kind == Kind::hidden) continue;
    fields += "('";
    for (const char c : column.name)
      fields += c == '\'' || c == '\\' || (c >= 0 && c < ' ') ? fmt::format("\\x{:02x}", int(c))
                                                              : std::string(1, c);
    const bool textual = column.kind == Kind::label || column.kind == Kind::text;
    fields += fmt::format("', '{}'), ", textual ? fmt::format("<U{}", column.width)
                                        : column.kind == Kind::integer ? "<i8"
                                                                       : "<f8");
  }
  // The count has a fixed width, so that it can be filled in at the end.
  std::string text =
      fmt::format("{{'descr': [{}], 'fortran_order': False, 'shape': ({:20},), }}", fields, rows_);
  const bool first_version =
      text.size() < 60'000 && std::ranges::all_of(text, [](char c) { return (c & 0x80) == 0; });
  const int size_bytes = first_version ? 2 : 4;
  text.append(63 - (8 + size_bytes + text.size()) % 64, ' ').push_back('\n');
  std::string header(npy_magic);
  append_bytes(header, first_version ? 1 : 3, 2);
  append_bytes(header, text.size(), size_bytes);
  return header + text;
}

void TableWriter::append_cell(const Column& column, double value, std::string_view text) {
  const bool textual = column.kind == Kind::label || column.kind == Kind::text;
  if (separator_ == 0) {
    if (textual) append_utf32(buffer_, text, column.width);
    else
      append_bytes(buffer_,
                   column.kind == Kind::integer ? std::uint64_t(std::int64_t(value))
                                                : std::bit_cast<std::uint64_t>(value),
                   8);
    return;
  }
  if (textual) append_csv_text(buffer_, text);
  else if (column.kind == Kind::integer) buffer_ += std::to_string(std::int64_t(value));
  else if (column.kind == Kind::real || !std::isnan(value)) append_number(buffer_, value);
  buffer_ += separator_;
}

void TableWriter::write(std::span<const double> values, std::span<const std::string> texts) {
  auto value = values.begin();
  auto text = texts.begin();
  for (const Column& column : columns_) {
    const double number = column.kind == Kind::text ? 0 : *value++;
    if (column.kind == Kind::hidden) continue;
    if (column.kind == Kind::text) append_cell(column, 0, *text++);
    else if (column.kind == Kind::label && number >= 0)
      append_cell(column, 0, column.labels[std::size_t(number)]);
    else append_cell(column, number, {});
  }
  if (separator_ != 0) buffer_.back() = '\n';
  ++rows_;
  if (buffer_.size() < 1 << 16) return;
  file_.write(buffer_);
  buffer_.clear();
}

void TableWriter::commit() {
  file_.write(buffer_);
  if (separator_ == 0) file_.overwrite_start(npy_header());
  file_.commit();
}

}  // namespace lockstep::detail
