#pragma once

#include <string>

namespace lockstep::detail {

/// One of NVIDIA's libraries, by its names under CUDA 13 and 12.
struct LibraryName {
  const char* stem;
  int major_in_13, major_in_12;
  const char* package_in_12;  ///< Its folder in pip's `nvidia`. Under CUDA 13 they share `cu13`.
};

inline constexpr LibraryName nvrtc_name{"nvrtc", 13, 12, "cuda_nvrtc"},
    cublas_name{"cublas", 13, 12, "cublas"}, cusolver_name{"cusolver", 12, 11, "cusolver"};

/// A library that is loaded on first use, because loading takes longer than many whole runs.
class SharedLibrary {
 public:
  explicit SharedLibrary(const LibraryName& name);
  template <class Function>
  Function* get(const char* symbol) const {
    return reinterpret_cast<Function*>(find(symbol));
  }

  std::string path() const;

 private:
  void* find(const char* symbol) const;
  std::string name_;
  void* handle_ = nullptr;  // Never closed: NVIDIA's libraries keep state until the process ends.
};

/// A member that points to a function of `library`, with the type that its header declares.
#define LOCKSTEP_IMPORT(function) \
  decltype(::function)* function = library.get<decltype(::function)>(#function)

}  // namespace lockstep::detail
