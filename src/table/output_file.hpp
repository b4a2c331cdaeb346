#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include "lockstep/error.hpp"
#include "support/leftovers.hpp"

namespace lockstep::detail {

struct WriteError : Error {
  using Error::Error;
};

/// A file that appears whole, at commit(), or not at all. Standard output, a pipe or a device is
/// written directly.
class OutputFile {
 public:
  /// An empty path or "-" is standard output. Throws InputError if the file cannot be made.
  explicit OutputFile(const std::filesystem::path& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  bool is_regular() const { return !temporary_.empty(); }
  // These throw WriteError.
  void write(std::string_view bytes);
  void overwrite_start(std::string_view bytes);
  void commit();

 private:
  [[noreturn]] void fail() const;

  std::string name_, temporary_;
  std::filesystem::path target_;
  std::optional<Leftover> leftover_;
  int descriptor_ = -1;
};

}  // namespace lockstep::detail
