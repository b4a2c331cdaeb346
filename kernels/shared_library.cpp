#include "shared_library.hpp"

#include <cuda_runtime_api.h>
#include <dlfcn.h>
#include <link.h>

#include <cstdlib>
#include <filesystem>
#include <vector>

#include "solve/gpu_probe.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// Where to look, in order. The empty path is wherever the dynamic loader looks.
std::vector<std::filesystem::path> library_folders(const char* package) {
  if (const char* only = std::getenv("LOCKSTEP_CUDA_LIBRARIES"); only != nullptr && *only != '\0')
    return {only};
  std::vector<std::filesystem::path> folders{""};
  const char* const toolkits[] = {std::getenv("CUDA_HOME"), std::getenv("CUDA_PATH"),
                                  "/usr/local/cuda"};
  for (const char* toolkit : toolkits) {
    if (toolkit == nullptr) continue;
    for (const char* folder : {"lib64", "lib"})
      folders.push_back(std::filesystem::path(toolkit) / folder);
  }
  // In a wheel, pip's copies lie beside the package.
  if (Dl_info self{}; dladdr(reinterpret_cast<void*>(&library_folders), &self) != 0) {
    std::filesystem::path above = std::filesystem::path(self.dli_fname).parent_path();
    for (int up = 0; up < 2; ++up) {
      above = above.parent_path();
      folders.push_back(above / "nvidia" / package / "lib");
    }
  }
  return folders;
}

/// NVRTC opens its builtins by name alone, which finds them only if they are loaded already.
void load_builtins(void* nvrtc) {
  Dl_info found{};
  if (dladdr(dlsym(nvrtc, "nvrtcVersion"), &found) == 0) return;
  int major = 0, minor = 0;
  reinterpret_cast<int (*)(int*, int*)>(found.dli_saddr)(&major, &minor);
  const auto path = std::filesystem::path(found.dli_fname)
                        .replace_filename(fmt::format("libnvrtc-builtins.so.{}.{}", major, minor));
  dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
}

}  // namespace

SharedLibrary::SharedLibrary(const LibraryName& name) {
  std::string reason;
  // The runtime's own version comes first, since the driver is known to serve it.
  for (const bool is_13 : {CUDART_VERSION >= 13000, CUDART_VERSION < 13000}) {
    name_ = fmt::format("lib{}.so.{}", name.stem, is_13 ? name.major_in_13 : name.major_in_12);
    for (const auto& folder : library_folders(is_13 ? "cu13" : name.package_in_12)) {
      handle_ = dlopen((folder / name_).c_str(), RTLD_NOW | RTLD_LOCAL);
      if (handle_ != nullptr && std::string_view(name.stem) == "nvrtc") load_builtins(handle_);
      if (handle_ != nullptr) return;
      if (reason.empty()) reason = dlerror();
    }
  }
  throw BackendError(
      fmt::format("cannot load lib{} of CUDA 12 or 13; install the CUDA Toolkit and set CUDA_HOME "
                  "to it, or give pip this package's extra 'cuda' ({})",
                  name.stem, reason));
}

std::string SharedLibrary::path() const {
  link_map* loaded = nullptr;
  return dlinfo(handle_, RTLD_DI_LINKMAP, static_cast<void*>(&loaded)) == 0 ? loaded->l_name
                                                                            : name_;
}

std::vector<std::string> describe_cuda_libraries() {
  std::vector<std::string> lines;
  for (const LibraryName& name : {nvrtc_name, cublas_name, cusolver_name}) {
    try {
      lines.push_back(fmt::format("{}: {}", name.stem, SharedLibrary(name).path()));
    } catch (const BackendError& error) {
      lines.push_back(fmt::format("{}: {}", name.stem, error.what()));
    }
  }
  return lines;
}

void* SharedLibrary::find(const char* symbol) const {
  void* address = dlsym(handle_, symbol);
  if (address == nullptr) throw BackendError(fmt::format("{} has no function {}", name_, symbol));
  return address;
}

}  // namespace lockstep::detail
