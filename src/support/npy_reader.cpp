// NumPy's .npy format, versions 1 to 3, for one-dimensional structured arrays.
#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>

#include "support/limits.hpp"
#include "support/table_reader.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

struct NpyField {
  char kind;
  bool big_endian;
  std::size_t offset, bytes;
};

/// Reads the Python literal that a header is.
class HeaderScanner {
 public:
  explicit HeaderScanner(std::string_view text) : rest_(text) {}

  bool accept(std::string_view word) {
    rest_ = trim(rest_);
    if (!rest_.starts_with(word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }
  void expect(std::string_view word) {
    if (!accept(word)) refuse("its header is malformed near {}", quote(rest_.substr(0, 20)));
  }
  std::string string() {
    const char mark = accept("\"") ? '"' : '\'';
    if (mark == '\'') expect("'");
    std::string text;
    for (; !rest_.empty() && rest_[0] != mark; rest_.remove_prefix(1)) {
      if (rest_[0] == '\\' && rest_.size() > 1) rest_.remove_prefix(1);
      text += rest_[0];
    }
    expect({&mark, 1});
    return text;
  }
  Index integer() {
    rest_ = trim(rest_);
    Index value = 0;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    if (error != std::errc{} || value < 0)
      refuse("its header has a bad number near {}", quote(rest_.substr(0, 20)));
    rest_.remove_prefix(std::size_t(end - rest_.data()));
    return value;
  }
  /// Calls `item` until `closer`, with commas between.
  template <class Item>
  void sequence(std::string_view closer, Item item) {
    while (!accept(closer)) {
      item();
      if (accept(",")) continue;
      expect(closer);
      return;
    }
  }

 private:
  std::string_view rest_;
};

double from_half(std::uint64_t bits) {
  const int exponent = int(bits >> 10) & 31;
  const auto fraction = double(bits & 1023);
  const double size = exponent == 31  ? (fraction == 0 ? HUGE_VAL : NAN)
                      : exponent == 0 ? std::ldexp(fraction, -24)
                                      : std::ldexp(fraction + 1024, exponent - 25);
  return (bits >> 15) != 0 ? -size : size;
}

class NpyReader final : public TableReader {
 public:
  NpyReader(File file, std::string name, const TableSchema& schema)
      : file_(std::move(file)), name_(std::move(name)) {
    try {
      read_header();
    } catch (const InputError& error) {
      refuse("{}: {}", name_, error.what());
    }
    uses_ = classify_columns(names_, schema, name_);
    for (std::size_t i = 0; i < fields_.size(); ++i) {
      const bool textual = fields_[i].kind == 'U' || fields_[i].kind == 'S';
      if (uses_[i] >= ColumnUse::number && textual)
        refuse("{}: the field {} holds text, not numbers", name_, quote(names_[i]));
      if (uses_[i] == ColumnUse::text)
        text_widths.push_back(!textual ? 24 : fields_[i].bytes / (fields_[i].kind == 'U' ? 4 : 1));
    }
    restart();
  }

  void rewind() override { restart(); }

  std::string place() const override { return fmt::format("{}: row {}", name_, rows_read_); }
  void next(TableRow& row) override {
    ++rows_read_;
    if (std::fread(record_.data(), 1, record_.size(), file_.get()) != record_.size())
      refuse("{}: the file changed while it was being read", name_);
    row.numbers.clear();
    row.texts.clear();
    for (std::size_t i = 0; i < fields_.size(); ++i) {
      if (uses_[i] >= ColumnUse::number) row.numbers.push_back(number(fields_[i]));
      else if (uses_[i] == ColumnUse::text) row.texts.push_back(text(fields_[i]));
    }
  }

 private:
  void restart() {
    rows_read_ = 0;
    if (std::fseek(file_.get(), start_, SEEK_SET) != 0) refuse("{}: cannot be read", name_);
  }
  std::string take(std::size_t count) {
    std::string bytes(count, '\0');
    if (std::fread(bytes.data(), 1, count, file_.get()) != count)
      refuse("it is not a .npy file, or is cut short");
    return bytes;
  }

  void read_field(HeaderScanner& in, bool latin1) {
    in.expect("(");
    const std::string name = in.string();
    in.expect(",");
    if (in.accept("[")) refuse("the field {} is nested, which is not supported", quote(name));
    const std::string type = in.string();
    if (!in.accept(")")) refuse("the field {} is an array, which is not supported", quote(name));
    const char kind = type.size() > 2 ? type[1] : '?';
    std::size_t size = 0;
    const bool sized =
        type.size() > 2 && std::from_chars(type.data() + 2, type.data() + type.size(), size).ptr ==
                               type.data() + type.size();
    const bool whole =
        (kind == 'i' || kind == 'u' || kind == 'b') && std::has_single_bit(size) && size <= 8;
    const bool real = kind == 'f' && (size == 2 || size == 4 || size == 8);
    const bool bytes =
        (kind == 'U' || kind == 'S' || (kind == 'V' && name.empty())) && size <= limits::line_bytes;
    if (!sized || !(whole || real || bytes))
      refuse("the field {} has the type {}, which is not supported; convert it to float64",
             quote(name), quote(type));
    fields_.push_back({kind, type[0] == '>', record_.size(), kind == 'U' ? 4 * size : size});
    names_.push_back(latin1 ? to_utf8(name) : name);
    if (record_.size() + fields_.back().bytes > limits::line_bytes)
      refuse("a row is longer than the limit of {} bytes", limits::line_bytes);
    record_.resize(record_.size() + fields_.back().bytes);
  }

  void read_header() {
    const std::string lead = take(8);
    if (!lead.starts_with(npy_magic)) refuse("it is not a .npy file");
    if (lead[6] < 1 || lead[6] > 3)
      refuse("version {} of the .npy format is not supported", int(lead[6]));
    const std::string size = take(lead[6] == 1 ? 2 : 4);
    const std::uint64_t length = bits(size, false);
    if (length > limits::line_bytes)
      refuse("its header is longer than the limit of {} bytes", limits::line_bytes);
    const std::string header = take(length);
    HeaderScanner in(header);
    std::vector<Index> shape;
    in.expect("{");
    in.sequence("}", [&] {
      const std::string key = in.string();
      in.expect(":");
      if (key == "descr") {
        if (!in.accept("["))
          refuse("it is a plain array of {}, whose columns have no names; save a structured array",
                 quote(in.string()));
        in.sequence("]", [&] { read_field(in, lead[6] < 3); });
      } else if (key == "shape") {
        in.expect("(");
        in.sequence(")", [&] { shape.push_back(in.integer()); });
      } else if (!in.accept("True")) {
        in.expect("False");
      }
    });
    if (shape.size() != 1) refuse("it has {} dimensions; a table has one", shape.size());
    if (record_.empty()) refuse("it has no fields");
    rows = shape[0];
    start_ = std::ftell(file_.get());
    if (std::fseek(file_.get(), 0, SEEK_END) != 0) refuse("it cannot be read");
    const Index present = (std::ftell(file_.get()) - start_) / std::ssize(record_);
    if (present != rows) refuse("its header promises {} rows, but it holds {}", rows, present);
  }

  static std::uint64_t bits(std::string_view bytes, bool big_endian) {
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i)
      value = value << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
    return value;
  }
  std::string_view bytes_of(const NpyField& f) const {
    return std::string_view(record_).substr(f.offset, f.bytes);
  }
  std::int64_t signed_value(const NpyField& f) const {
    return std::int64_t(bits(bytes_of(f), f.big_endian) << (64 - 8 * f.bytes)) >>
           (64 - 8 * f.bytes);
  }

  double number(const NpyField& f) const {
    const std::uint64_t raw = bits(bytes_of(f), f.big_endian);
    if (f.kind != 'f') return f.kind == 'i' ? double(signed_value(f)) : double(raw);
    return f.bytes == 8   ? std::bit_cast<double>(raw)
           : f.bytes == 4 ? std::bit_cast<float>(std::uint32_t(raw))
                          : from_half(raw);
  }

  std::string text(const NpyField& f) const {
    const std::string_view bytes = bytes_of(f);
    if (f.kind == 'S') return to_utf8(std::string(bytes.substr(0, bytes.find('\0'))));
    if (f.kind != 'U')
      return f.kind == 'f'   ? number_text(number(f))
             : f.kind == 'i' ? std::to_string(signed_value(f))
                             : std::to_string(bits(bytes, f.big_endian));
    std::string result;
    for (std::size_t i = 0; i < bytes.size(); i += 4) {
      const std::uint64_t code = bits(bytes.substr(i, 4), f.big_endian);
      if (code == 0) break;
      append_utf8(result, code > 0x10FFFF ? 0xFFFD : unsigned(code));
    }
    return result;
  }

  File file_;
  std::string name_, record_;
  long start_ = 0;
  std::vector<std::string> names_;
  std::vector<NpyField> fields_;
  std::vector<ColumnUse> uses_;
  Index rows_read_ = 0;
};

}  // namespace

std::unique_ptr<TableReader> open_npy(File file, const std::string& name,
                                      const TableSchema& schema) {
  return std::make_unique<NpyReader>(std::move(file), name, schema);
}

}  // namespace lockstep::detail
