// Compiles a model for the current device with NVRTC.
#include <nvrtc.h>

#include <algorithm>

#include "model/cache.hpp"
#include "model/compile.hpp"
#include "runtime.hpp"
#include "support/embedded.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

struct Nvrtc {
  SharedLibrary library{LOCKSTEP_NVRTC_LIBRARY};
  LOCKSTEP_IMPORT(nvrtcGetErrorString);
  LOCKSTEP_IMPORT(nvrtcGetNumSupportedArchs);
  LOCKSTEP_IMPORT(nvrtcGetSupportedArchs);
  LOCKSTEP_IMPORT(nvrtcCreateProgram);
  LOCKSTEP_IMPORT(nvrtcDestroyProgram);
  LOCKSTEP_IMPORT(nvrtcAddNameExpression);
  LOCKSTEP_IMPORT(nvrtcCompileProgram);
  LOCKSTEP_IMPORT(nvrtcGetProgramLogSize);
  LOCKSTEP_IMPORT(nvrtcGetProgramLog);
  LOCKSTEP_IMPORT(nvrtcGetLoweredName);
  LOCKSTEP_IMPORT(nvrtcGetPTXSize);
  LOCKSTEP_IMPORT(nvrtcGetPTX);

  void check(nvrtcResult status) const {
    if (status != NVRTC_SUCCESS)
      throw BackendError(fmt::format("NVRTC failed: {}", nvrtcGetErrorString(status)));
  }

  /// The newest target that the device can run.
  int target(int capability) const {
    int count = 0;
    check(nvrtcGetNumSupportedArchs(&count));
    std::vector<int> targets(count);
    check(nvrtcGetSupportedArchs(targets.data()));
    std::erase_if(targets, [capability](int known) { return known > capability; });
    return targets.empty() ? capability : std::ranges::max(targets);
  }

  /// The kernel's symbol, a newline, and the PTX.
  std::string compile(const std::string& text, const std::string& kernel, int capability) const {
    std::vector<const char*> names, headers;
    for (const EmbeddedFile& header : kernel_headers()) {
      names.push_back(header.name);
      headers.push_back(header.text);
    }
    nvrtcProgram program = nullptr;
    check(nvrtcCreateProgram(&program, text.c_str(), "model.cu", int(names.size()), headers.data(),
                             names.data()));
    const std::unique_ptr<nvrtcProgram, decltype(nvrtcDestroyProgram)> owner(&program,
                                                                             nvrtcDestroyProgram);
    check(nvrtcAddNameExpression(program, kernel.c_str()));
    const std::string architecture =
        fmt::format("--gpu-architecture=compute_{}", target(capability));
    const char* options[] = {"-std=c++20", architecture.c_str(), "-default-device", "-w"};
    std::size_t size = 0;
    if (const nvrtcResult status = nvrtcCompileProgram(program, int(std::size(options)), options);
        status != NVRTC_SUCCESS) {
      check(nvrtcGetProgramLogSize(program, &size));
      std::string log(size, '\0');
      check(nvrtcGetProgramLog(program, log.data()));
      throw BackendError(fmt::format("NVRTC could not compile the model ({}):\n{}",
                                     nvrtcGetErrorString(status), log.substr(0, 2000).c_str()));
    }
    const char* symbol = nullptr;
    check(nvrtcGetLoweredName(program, kernel.c_str(), &symbol));
    check(nvrtcGetPTXSize(program, &size));
    std::string ptx(size, '\0');
    check(nvrtcGetPTX(program, ptx.data()));
    return fmt::format("{}\n{}", symbol, ptx.c_str());
  }
};

}  // namespace

GpuKernel compile_for_gpu(const ModelSource& source, GpuForm form, std::shared_ptr<void>& code) {
  const std::string text = "#include \"lockstep/detail/solve/gpu_kernels.hpp\"\n" + source.text;
  const std::string name = fmt::format(
      "lockstep::detail::{}_kernel<lockstep::detail::System, lockstep::detail::Real, "
      "lockstep::detail::family{}>",
      form == GpuForm::thread ? "fused" : form == GpuForm::staged ? "staged" : "team",
      form < GpuForm::team ? "" : fmt::format(", lockstep::detail::GpuForm({})", int(form)));
  const int capability = 10 * device_attribute(cudaDevAttrComputeCapabilityMajor) +
                         device_attribute(cudaDevAttrComputeCapabilityMinor);
  const auto build = [&](const std::filesystem::path& /*scratch*/) {
    static const Nvrtc nvrtc;
    return nvrtc.compile(text, name, capability);
  };
  cudaKernel_t kernel = nullptr;
  with_cached(fmt::format("CUDA {} sm_{} {}\n{}", CUDART_VERSION, capability, name, text), build,
              [&](const std::filesystem::path& /*file*/, const std::string& bytes) {
                const std::size_t newline = bytes.find('\n');
                cudaLibrary_t library = nullptr;
                check(cudaLibraryLoadData(&library, bytes.c_str() + newline + 1, nullptr, nullptr,
                                          0, nullptr, nullptr, 0),
                      "loading the compiled model");
                code = {library, cudaLibraryUnload};
                check(cudaLibraryGetKernel(&kernel, library, bytes.substr(0, newline).c_str()),
                      "finding the model's kernel");
              });
  return kernel;
}

}  // namespace lockstep::detail
