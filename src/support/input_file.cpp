#include "support/input_file.hpp"

#include <iconv.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>

#include <utility>
#include "support/limits.hpp"

#include "support/text.hpp"

namespace lockstep::detail {
namespace {

std::string last_error() { return std::generic_category().message(errno); }

bool is_utf8(std::string_view text) {
  int pending = 0;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    if (((byte & 0xC0) == 0x80) != (pending > 0)) return false;
    if (byte == 0xC0 || byte == 0xC1 || byte > 0xF4) return false;
    pending = pending > 0    ? pending - 1
              : byte >= 0xF0 ? 3
              : byte >= 0xE0 ? 2
              : byte >= 0xC0 ? 1
                             : 0;
  }
  return pending == 0;
}

std::string from_windows_1252(std::string_view text) {
  // Where it differs from Latin-1: the bytes from 0x80 to 0x9F.
  static constexpr std::u16string_view high =
      u"\u20AC\uFFFD\u201A\u0192\u201E\u2026\u2020\u2021\u02C6\u2030\u0160\u2039\u0152\uFFFD\u017D"
      u"\uFFFD"
      u"\uFFFD\u2018\u2019\u201C\u201D\u2022\u2013\u2014\u02DC\u2122\u0161\u203A\u0153\uFFFD\u017E"
      u"\u0178";
  std::string out;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    append_utf8(out, byte >= 0x80 && byte < 0xA0 ? high[byte - 0x80] : byte);
  }
  return out;
}

}  // namespace

void append_utf8(std::string& out, unsigned code) {
  if (code < 0x80) {
    out += char(code);
    return;
  }
  const int more = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += char((0xFF80U >> more) | (code >> (6 * more)));
  for (int i = more - 1; i >= 0; --i) out += char(0x80 | ((code >> (6 * i)) & 0x3F));
}

std::string to_utf8(const std::string& text) {
  return is_utf8(text) ? text : from_windows_1252(text);
}

namespace {
thread_local InputScope* innermost_scope = nullptr;
}

InputScope::InputScope(std::string encoding_of_tables)
    : encoding(std::move(encoding_of_tables)), outer_(std::exchange(innermost_scope, this)) {}
InputScope::~InputScope() { innermost_scope = outer_; }
InputScope* InputScope::current() { return innermost_scope; }

bool has_copy(const std::filesystem::path& path) {
  return innermost_scope != nullptr && innermost_scope->copies.contains(path.string());
}

namespace {

File open_original(const std::filesystem::path& path) {
  File file(std::fopen(path == "-" ? "/dev/stdin" : path.c_str(), "rb"));
  struct stat status{};
  if (!file || fstat(fileno(file.get()), &status) != 0)
    refuse("{}: cannot open: {}", path.string(), last_error());
  if (S_ISREG(status.st_mode)) {
    if (innermost_scope != nullptr)
      innermost_scope->files.insert(path == "-" ? "/dev/stdin" : path);
    return file;
  }
  if (!S_ISFIFO(status.st_mode) && !S_ISSOCK(status.st_mode)) {
    refuse("{}: is a {}, not a file", path.string(), S_ISDIR(status.st_mode) ? "folder" : "device");
  }
  File copy(std::tmpfile());
  char buffer[1 << 16];
  bool good = copy != nullptr;
  while (good && std::feof(file.get()) == 0) {
    const std::size_t count = std::fread(buffer, 1, sizeof buffer, file.get());
    good = std::ferror(file.get()) == 0 && std::fwrite(buffer, 1, count, copy.get()) == count;
  }
  if (!good || std::fseek(copy.get(), 0, SEEK_SET) != 0)
    refuse("{}: cannot keep a temporary copy: {}", path.string(), last_error());
  return copy;
}

}  // namespace

File open_input(const std::filesystem::path& path) {
  if (innermost_scope == nullptr || !innermost_scope->keeps_copies) return open_original(path);
  if (!has_copy(path)) {
    File file = open_original(path);
    std::string bytes;
    char buffer[1 << 16];
    while (std::feof(file.get()) == 0 && std::ferror(file.get()) == 0 &&
           bytes.size() <= limits::copied_bytes)
      bytes.append(buffer, std::fread(buffer, 1, sizeof buffer, file.get()));
    if (std::ferror(file.get()) != 0 || std::fseek(file.get(), 0, SEEK_SET) != 0)
      refuse("{}: cannot read: {}", path.string(), last_error());
    if (bytes.size() <= limits::copied_bytes)
      innermost_scope->copies[path.string()] = std::move(bytes);
    return file;
  }
  const std::string& bytes = innermost_scope->copies[path.string()];
  File copy(std::tmpfile());
  if (!copy || std::fwrite(bytes.data(), 1, bytes.size(), copy.get()) != bytes.size() ||
      std::fseek(copy.get(), 0, SEEK_SET) != 0)
    refuse("{}: cannot keep a temporary copy: {}", path.string(), last_error());
  return copy;
}

File recoded(File file, const std::string& name, const std::string& encoding) {
  // Files that are called Shift-JIS come from Windows, which adds characters and keeps the
  // backslash.
  std::string letters = lower(encoding);
  std::erase_if(letters, [](char c) { return c == '-' || c == '_'; });
  const std::string source = letters == "shiftjis" || letters == "sjis" ? "CP932" : encoding;
  // A suffix such as //IGNORE would drop text in silence.
  iconv_t opened =
      iconv_open("UTF-8", source.find('/') == std::string::npos ? source.c_str() : "?");
  if (std::intptr_t(opened) == -1)
    refuse(
        "unknown encoding {}; `iconv --list` has the names, such as GBK, Shift-JIS and "
        "Windows-1251",
        quote(encoding));
  const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);

  std::vector<char> in(1 << 16), out(4 * in.size());
  std::size_t left = std::fread(in.data(), 1, in.size(), file.get());
  const std::string_view head(in.data(), left);
  const bool marked = head.starts_with("\xEF\xBB\xBF") ||
                      (!letters.starts_with("utf") &&
                       (head.starts_with("\xFF\xFE") || head.starts_with("\xFE\xFF")));
  File copy = marked ? std::move(file) : File(std::tmpfile());
  bool good = copy != nullptr;
  for (long long line = 1; good && !marked && left > 0;) {
    char *from = in.data(), *to = out.data();
    std::size_t room = out.size();
    const bool invalid =
        iconv(converter.get(), &from, &left, &to, &room) == std::size_t(-1) && errno == EILSEQ;
    line += std::count(out.data(), to, '\n');
    if (invalid || from == in.data()) refuse("{}:{}: is not valid {}", name, line, encoding);
    std::memmove(in.data(), from, left);
    left += std::fread(in.data() + left, 1, in.size() - left, file.get());
    const auto count = std::size_t(to - out.data());
    good = std::ferror(file.get()) == 0 && std::fwrite(out.data(), 1, count, copy.get()) == count;
  }
  if (!good || std::fseek(copy.get(), 0, SEEK_SET) != 0)
    refuse("{}: cannot keep a temporary copy: {}", name, last_error());
  return copy;
}

LineReader::LineReader(File file, std::string name)
    : file_(std::move(file)), name_(std::move(name)) {
  char buffer[4] = {};
  const std::string_view head(buffer, std::fread(buffer, 1, sizeof buffer, file_.get()));
  using namespace std::string_view_literals;
  if (head == "\xFF\xFE\0\0"sv || head == "\0\0\xFE\xFF"sv)
    refuse("{}: UTF-32 is not supported; save it as UTF-8", name_);
  if (head == "PK\x03\x04")
    refuse("{}: is a zip archive, such as .xlsx or .npz; save it as CSV or .npy", name_);
  if (head.starts_with("\x1F\x8B")) refuse("{}: is compressed; unpack it first", name_);
  if (head == "\x89HDF") refuse("{}: HDF5 is not supported; save it as CSV or .npy", name_);
  if (head.starts_with("\xEF\xBB\xBF")) start_ = 3;
  if (head.starts_with("\xFF\xFE") || head.starts_with("\xFE\xFF")) start_ = 2;
  // Without a mark, UTF-16 shows by the zero byte in its first character.
  if (head.starts_with("\xFF\xFE") || (head.size() >= 2 && head[0] != 0 && head[1] == 0))
    encoding_ = Encoding::utf16_little;
  if (head.starts_with("\xFE\xFF") || (head.size() >= 2 && head[0] == 0 && head[1] != 0))
    encoding_ = Encoding::utf16_big;
  rewind();
}

void LineReader::rewind() {
  if (std::fseek(file_.get(), start_, SEEK_SET) != 0)
    refuse("{}: cannot read: {}", name_, last_error());
  line_number_ = 0;
  after_return_ = false;
}

int LineReader::next_unit() {
  const int first = getc_unlocked(file_.get());
  if (encoding_ == Encoding::bytes || first == EOF) return first;
  const int second = getc_unlocked(file_.get());
  if (second == EOF) refuse("{}: ends in the middle of a UTF-16 character", name_);
  return encoding_ == Encoding::utf16_little ? first | second << 8 : second | first << 8;
}

void LineReader::append_utf16(std::string& line, int unit) {
  if (unit >= 0xD800 && unit < 0xE000) {
    const int low = next_unit();
    if (unit >= 0xDC00 || low < 0xDC00 || low >= 0xE000)
      refuse("{}:{}: is not valid UTF-16", name_, line_number_);
    unit = 0x10000 + ((unit - 0xD800) << 10) + (low - 0xDC00);
  }
  append_utf8(line, unsigned(unit));
}

bool LineReader::next(std::string& line) {
  line.clear();
  int unit = next_unit();
  if (after_return_ && unit == '\n') unit = next_unit();
  const bool exists = unit != EOF;
  if (exists) ++line_number_;
  int bits = 0;
  for (; unit != EOF && unit != '\n' && unit != '\r'; unit = next_unit()) {
    if (unit == 0)
      refuse("{}:{}: holds a zero byte, so it is not a text file", name_, line_number_);
    if (line.size() >= limits::line_bytes)
      refuse("{}:{}: the line is longer than the limit of {} bytes", name_, line_number_,
             limits::line_bytes);
    bits |= unit;
    if (encoding_ == Encoding::bytes) line += char(unit);
    else append_utf16(line, unit);
  }
  if (unit == EOF && std::ferror(file_.get()) != 0)
    refuse("{}: cannot read: {}", name_, last_error());
  after_return_ = unit == '\r';
  if (bits >= 0x80 && !is_utf8(line)) {
    line = from_windows_1252(line);
    if (guessed_line_ == 0) guessed_line_ = line_number_;
  }
  // The end-of-file character of DOS.
  if (unit == EOF && line.ends_with('\x1A')) line.pop_back();
  return exists;
}

std::string read_text(const std::filesystem::path& path, std::size_t max_bytes) {
  LineReader reader(open_input(path), path.string());
  std::string text;
  for (std::string line; reader.next(line);) {
    text.append(line).push_back('\n');
    if (text.size() > max_bytes)
      refuse("{}: is larger than the limit of {} bytes", path.string(), max_bytes);
  }
  return text;
}

}  // namespace lockstep::detail
