// Finds the files that come with Cantera, wherever pip, conda or a system has put it.
#include <dlfcn.h>
#include <glob.h>

#include <cstdlib>

#include "mechanism/data.hpp"
#include "support/input_file.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> listed_in(const char* variable) {
  std::vector<fs::path> folders;
  const char* value = std::getenv(variable);
  for (const std::string_view folder : split(value != nullptr ? value : "", ':')) {
    if (!folder.empty()) folders.emplace_back(folder);
  }
  return folders;
}

/// A prefix is a folder with lib and share in it.
void add_prefix(std::vector<fs::path>& folders, const fs::path& prefix) {
  std::string escaped;
  for (const char c : prefix.string())
    escaped += std::string_view("*?[\\").find(c) != std::string_view::npos ? std::string{'\\', c}
                                                                           : std::string{c};
  glob_t found{};
  if (glob((escaped + "/lib*/python3*/*-packages/cantera/data").c_str(), 0, nullptr, &found) == 0)
    folders.insert(folders.end(), found.gl_pathv, found.gl_pathv + found.gl_pathc);
  globfree(&found);
  folders.push_back(prefix / "share/cantera/data");
}

std::vector<fs::path> data_folders() {
  std::vector<fs::path> folders = listed_in("CANTERA_DATA");
  if (Dl_info self{}; dladdr(reinterpret_cast<void*>(&data_folders), &self) != 0) {
    std::error_code ignored;
    const fs::path above =
        fs::weakly_canonical(self.dli_fname, ignored).parent_path().parent_path();
    // Beside this package; under the same prefix; and where ./dev installs it.
    folders.push_back(above / "cantera/data");
    add_prefix(folders, above);
    add_prefix(folders, above / "venv");
  }
  for (const fs::path& packages : listed_in("PYTHONPATH"))
    folders.push_back(packages / "cantera/data");
  for (const char* variable : {"VIRTUAL_ENV", "CONDA_PREFIX"}) {
    for (const fs::path& prefix : listed_in(variable)) add_prefix(folders, prefix);
  }
  for (const fs::path& home : listed_in("HOME")) add_prefix(folders, home / ".local");
  for (const fs::path& programs : listed_in("PATH"))
    add_prefix(folders, (programs / "..").lexically_normal());
  for (const char* prefix : {"/usr/local", "/usr"}) add_prefix(folders, prefix);
  return folders;
}

}  // namespace

fs::path find_data_file(const fs::path& name) {
  std::error_code ignored;
  if (has_copy(name)) return name;
  if (const InputScope* scope = InputScope::current(); scope != nullptr && scope->replays) {
    // It may have been among the data of another machine.
    for (const auto& [path, bytes] : scope->copies) {
      if (path.ends_with("/" + name.string())) return path;
    }
  }
  if (name.empty() || fs::exists(name, ignored)) return name;
  for (const fs::path& folder : data_folders()) {
    if (fs::exists(folder / name, ignored)) return folder / name;
  }
  return name;
}

}  // namespace lockstep::detail
