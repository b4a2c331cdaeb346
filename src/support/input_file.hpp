// The one place where files are opened and their text is decoded.
#pragma once

#include <cstdio>
#include <filesystem>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <string_view>

namespace lockstep::detail {

struct CloseFile {
  void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
};
using File = std::unique_ptr<std::FILE, CloseFile>;

/// While it lives, it notes each file that its thread reads, however deep in imports.
class InputScope {
 public:
  explicit InputScope(std::string encoding_of_tables);
  InputScope(const InputScope&) = delete;
  InputScope& operator=(const InputScope&) = delete;
  ~InputScope();
  /// Null if the thread has none.
  static InputScope* current();

  std::string encoding;  ///< Of each text table that names none.
  std::set<std::filesystem::path> files;
  bool has_text_table = false;
  /// If it `keeps_copies`, the bytes of those files by their paths. One that is here already is
  /// read in place of the file, which lets a model be built again where its files are not.
  std::map<std::string, std::string> copies;
  bool keeps_copies = false;
  bool replays = false;  ///< It began with the copies of another.

 private:
  InputScope* outer_;
};

/// Whether the thread's InputScope has a copy of it.
bool has_copy(const std::filesystem::path& path);
/// Opens a file so that it can be read more than once: a pipe, or "-", is first copied aside.
File open_input(const std::filesystem::path& path);

/// A copy of the file in UTF-8, from any encoding that iconv knows. A byte-order mark overrules it.
File recoded(File file, const std::string& name, const std::string& encoding);

void append_utf8(std::string& out, unsigned code);
/// Text that is not valid UTF-8 is taken to be Windows-1252.
std::string to_utf8(const std::string& text);

/// Reads lines as UTF-8 from UTF-8, UTF-16 or Windows-1252, with any kind of line end.
class LineReader {
 public:
  LineReader(File file, std::string name);

  bool next(std::string& line);
  void rewind();
  long long line_number() const { return line_number_; }
  const std::string& name() const { return name_; }
  /// The first line that was taken for Windows-1252, or 0.
  long long guessed_line() const { return guessed_line_; }

 private:
  enum class Encoding { bytes, utf16_little, utf16_big };
  int next_unit();
  void append_utf16(std::string& line, int unit);

  File file_;
  std::string name_;
  Encoding encoding_ = Encoding::bytes;
  long start_ = 0;
  long long line_number_ = 0, guessed_line_ = 0;
  bool after_return_ = false;
};

/// A whole text file, decoded, of at most `max_bytes`.
std::string read_text(const std::filesystem::path& path, std::size_t max_bytes);

}  // namespace lockstep::detail
