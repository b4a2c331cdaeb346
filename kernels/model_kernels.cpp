// Compiles a model for the current device with NVRTC.
#include <nvrtc.h>

#include <algorithm>

#include "model/running/cache.hpp"
#include "model/running/compile.hpp"
#include "runtime.hpp"
#include "shared_library.hpp"
#include "solve/notices.hpp"
#include "support/embedded.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

struct Nvrtc {
  SharedLibrary library{nvrtc_name};
  LOCKSTEP_IMPORT(nvrtcVersion);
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
  LOCKSTEP_IMPORT(nvrtcGetCUBINSize);
  LOCKSTEP_IMPORT(nvrtcGetCUBIN);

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

  /// A line with the kernel's symbol and the size of its machine code; that code; and the PTX.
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
    const std::string architecture = fmt::format(
        "--gpu-architecture={}_{}", target(capability) / 10 == capability / 10 ? "sm" : "compute",
        target(capability));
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
    check(nvrtcGetCUBINSize(program, &size));
    std::string code(size, '\0');
    if (size > 0) check(nvrtcGetCUBIN(program, code.data()));
    return fmt::format("{} {}\n{}{}", symbol, size, code, ptx.c_str());
  }
};

}  // namespace

GpuKernel compile_for_gpu(const ModelSource& source, GpuForm form, const Options& options,
                          std::shared_ptr<void>& code) {
  const std::string text = "#include \"lockstep/detail/solve/gpu_kernels.hpp\"\n" + source.text;
  const std::string name = fmt::format(
      "lockstep::detail::{}_kernel<lockstep::detail::System, lockstep::detail::Real, "
      "lockstep::detail::family{}>",
      form == GpuForm::thread   ? "fused"
      : form == GpuForm::staged ? "staged"
                                : "team",
      form < GpuForm::team ? "" : fmt::format(", lockstep::detail::GpuForm({})", int(form)));
  const int capability = device_capability();
  static const Nvrtc nvrtc;
  int major = 0, minor = 0;
  nvrtc.check(nvrtc.nvrtcVersion(&major, &minor));
  const auto build = [&](const std::filesystem::path& /*scratch*/) {
    return nvrtc.compile(text, name, capability);
  };
  cudaKernel_t kernel = nullptr;
  const auto load = [&](const std::filesystem::path& /*file*/, const std::string& bytes) {
    const std::size_t space = bytes.find(' '), newline = bytes.find('\n');
    const std::size_t machine_bytes = std::stoul(bytes.substr(space, newline - space));
    // A copy, since machine code must be aligned.
    const std::string images = bytes.substr(newline + 1);
    cudaLibrary_t library = nullptr;
    const auto open = [&](std::size_t offset) {
      return cudaLibraryLoadData(&library, images.c_str() + offset, nullptr, nullptr, 0, nullptr,
                                 nullptr, 0);
    };
    // Machine code comes first: a driver that is older than NVRTC refuses its PTX.
    cudaError_t status = machine_bytes > 0 ? open(0) : cudaErrorNoKernelImageForDevice;
    if (status == cudaErrorNoKernelImageForDevice) {
      cudaGetLastError();
      notify(
          options,
          {false,
           fmt::format(
               "NVRTC {}.{} has no machine code for this GPU, so the driver now compiles the model",
               major, minor)});
      status = open(machine_bytes);
    }
    check(status, "loading the compiled model");
    code = {library, cudaLibraryUnload};
    check(cudaLibraryGetKernel(&kernel, library, bytes.substr(0, space).c_str()),
          "finding the model's kernel");
  };
  with_cached(fmt::format("NVRTC {}.{} sm_{} {}\n{}", major, minor, capability, name, text), build,
              load);
  return kernel;
}

}  // namespace lockstep::detail
