// Compiled kernels, kept between runs in a folder that only the user can write.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "support/leftovers.hpp"

namespace lockstep::detail {

/// A private folder that is removed with everything in it.
class ScratchFolder {
 public:
  explicit ScratchFolder(const std::filesystem::path& parent);
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();
  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
  std::optional<Leftover> leftover_;
};

/// Throw BackendError.
void write_file(const std::filesystem::path& path, std::string_view bytes);
/// Empty if the file cannot be read.
std::string read_file(const std::filesystem::path& path);

/// Whether there is an entry for `key`, whole or not.
bool is_cached(const std::string& key);

/// Calls `use` with the entry for `key` and its bytes, first building it if it is absent or
/// damaged. The key must hold everything, besides the library's own headers, on which the bytes
/// depend. The file has more bytes after those that were built, which a dynamic loader ignores.
void with_cached(
    const std::string& key,
    const std::function<std::string(const std::filesystem::path& scratch)>& build,
    const std::function<void(const std::filesystem::path& file, const std::string& bytes)>& use);

}  // namespace lockstep::detail
