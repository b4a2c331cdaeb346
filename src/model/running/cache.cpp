#include "model/running/cache.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "support/embedded.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

namespace fs = std::filesystem;

/// FNV-1a. It names entries and detects damage; a collision is caught by comparing the whole key.
std::string checksum(std::string_view bytes) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  return fmt::format("{:016x}", hash);
}

/// Empty if there is no folder that is the user's alone; nothing is then kept.
fs::path private_folder() {
  fs::path root;
  for (const auto& [variable, below] : {std::pair{"HOME", ".cache/lockstep"},
                                        {"XDG_CACHE_HOME", "lockstep"},
                                        {"LOCKSTEP_CACHE", ""}}) {
    if (const char* value = std::getenv(variable); value != nullptr && *value != '\0')
      root = fs::path(value) / below;
  }
  if (root.empty()) return {};
  std::error_code ignored;
  fs::path folder = fs::absolute(root, ignored) / "kernels";
  fs::create_directories(root, ignored);
  mkdir(folder.c_str(), S_IRWXU);
  struct stat status{};
  const bool safe = lstat(folder.c_str(), &status) == 0 && S_ISDIR(status.st_mode) &&
                    status.st_uid == geteuid() && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
  return safe && access(folder.c_str(), W_OK) == 0 ? folder : fs::path();
}

std::string with_headers(std::string key) {
  for (const EmbeddedFile& header : kernel_headers()) key += checksum(header.text);
  return key;
}

}  // namespace

ScratchFolder::ScratchFolder(const fs::path& parent) {
  std::string name = (parent / "lockstep-XXXXXX").string();
  const auto lock = hold_leftovers();
  if (mkdtemp(name.data()) == nullptr)
    throw BackendError(fmt::format("cannot make a folder in {}: {}", parent.string(),
                                   std::generic_category().message(errno)));
  path_ = name;
  leftover_.emplace(path_);
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

void write_file(const fs::path& path, std::string_view bytes) {
  const auto lock = hold_leftovers();
  std::error_code ignored;
  fs::create_directories(path.parent_path(), ignored);
  std::ofstream out(path, std::ios::binary);
  out << bytes;
  out.close();
  if (!out)
    throw BackendError(
        fmt::format("cannot write {}: {}", path.string(), std::generic_category().message(errno)));
}

std::string read_file(const fs::path& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

bool is_cached(const std::string& key) {
  const fs::path folder = private_folder();
  std::error_code ignored;
  return !folder.empty() && fs::exists(folder / checksum(with_headers(key)), ignored);
}

void with_cached(const std::string& key, const std::function<std::string(const fs::path&)>& build,
                 const std::function<void(const fs::path&, const std::string&)>& use) {
  const std::string whole_key = with_headers(key);
  const auto sealed = [&whole_key](const std::string& bytes) {
    return bytes + whole_key + checksum(bytes);
  };
  const fs::path folder = private_folder(), name = checksum(whole_key);
  if (!folder.empty()) {
    const std::string stored = read_file(folder / name);
    const std::string bytes =
        stored.substr(0, stored.size() - std::min(stored.size(), sealed("").size()));
    if (stored == sealed(bytes)) {
      use(folder / name, bytes);
      return;
    }
  }
  // Each run builds apart and renames, so that concurrent runs only ever see whole entries.
  const ScratchFolder scratch(folder.empty() ? fs::temp_directory_path() : folder);
  const std::string bytes = build(scratch.path());
  write_file(scratch.path() / name, sealed(bytes));
  std::error_code failure;
  if (!folder.empty()) fs::rename(scratch.path() / name, folder / name, failure);
  use((folder.empty() || failure ? scratch.path() : folder) / name, bytes);
}

}  // namespace lockstep::detail
