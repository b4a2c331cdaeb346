// The runtime calls by which nvcc's host code, and NVRTC's users, register and launch kernels.
#include <cuda_runtime_api.h>

#include "images.hpp"
#include "status.hpp"
#include "warp.hpp"

using namespace gpusim;

namespace {

/// The limits of compute capability 7.5. A kernel may ask for more shared memory.
constexpr std::size_t max_parameter_bytes = 32764, usual_shared_bytes = 48 << 10,
                      max_frame_bytes = 512 << 10;

struct Kernel {
  Module* module;
  std::string name;

  Function& function() const {
    Function* found = module->find(name);
    if (found == nullptr) fault("the PTX has no kernel {}", name);
    return *found;
  }
};

/// By the address of the host's stub, or by its own, which serves as its cudaKernel_t.
std::map<const void*, Kernel*>& kernels() {
  static auto* const table = new std::map<const void*, Kernel*>;
  return *table;
}

Kernel& kernel_of(const void* handle) {
  if (!kernels().contains(handle)) fault("{} is not a kernel", handle);
  return *kernels()[handle];
}

Kernel* add_kernel(Module* module, const char* name) {
  auto* kernel = new Kernel{module, name};
  return kernels()[kernel] = kernel;
}

bool fits(const Function& kernel, std::size_t dynamic_shared) {
  const std::size_t raised = kernel.dynamic_shared_limit[current_device];
  return raised > 0 ? dynamic_shared <= raised
                    : kernel.shared_bytes + dynamic_shared <= usual_shared_bytes;
}

struct Configuration {
  dim3 grid, block;
  std::size_t shared;
  void* stream;
};
thread_local std::vector<Configuration> configurations;

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier): these are the names that nvcc's code calls.
extern "C" {

void** __cudaRegisterFatBinary(void* wrapper) {
  // The wrapper's second word points to a header, whose second word is the size of what follows.
  const char* binary = static_cast<const char**>(wrapper)[1];
  const std::string_view content(binary + 16, reinterpret_cast<const std::uint64_t*>(binary)[1]);
  const std::size_t start = content.find("\n.version");
  return reinterpret_cast<void**>(
      new Module(start == std::string_view::npos ? ".no_PTX_text_in_the_binary" : &content[start]));
}
void __cudaRegisterFatBinaryEnd(void** /*module*/) {}
void __cudaUnregisterFatBinary(void** /*module*/) {}
char __cudaInitModule(void** /*module*/) { return 1; }
void __cudaRegisterVar(void** /*module*/, char* /*host*/, char* /*device*/, const char* /*name*/,
                       int /*external*/, std::size_t /*size*/, int /*constant*/, int /*global*/) {}

void __cudaRegisterFunction(void** module, const char* stub, char* /*function*/, const char* name,
                            int /*limit*/, void* /*tid*/, void* /*bid*/, void* /*block*/,
                            void* /*grid*/, int* /*warp*/) {
  const Locked device;
  kernels()[stub] = add_kernel(reinterpret_cast<Module*>(module), name);
}

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, std::size_t shared, void* stream) {
  configurations.push_back({grid, block, shared, stream});
  return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, std::size_t* shared,
                                       void** stream) {
  std::tie(*grid, *block, *shared, *stream) =
      std::tie(configurations.back().grid, configurations.back().block,
               configurations.back().shared, configurations.back().stream);
  configurations.pop_back();
  return cudaSuccess;
}

cudaError_t __cudaGetKernel(cudaKernel_t* kernel, const void* stub) {
  const Locked device;
  *kernel = reinterpret_cast<cudaKernel_t>(&kernel_of(stub));
  return cudaSuccess;
}

cudaError_t __cudaLaunchKernel(cudaKernel_t kernel, dim3 grid, dim3 block, void** arguments,
                               std::size_t shared, cudaStream_t stream) {
  return cudaLaunchKernel(kernel, grid, block, arguments, shared, stream);
}
// NOLINTEND(bugprone-reserved-identifier)

cudaError_t cudaGetKernel(cudaKernel_t* kernel, const void* stub) {
  return fallible([&](Device& /*device*/) { return __cudaGetKernel(kernel, stub); });
}

cudaError_t cudaLaunchKernel(const void* handle, dim3 grid, dim3 block, void** arguments,
                             std::size_t shared, cudaStream_t stream) {
  return fallible([&](Device& device) {
    Function& kernel = kernel_of(handle).function();
    const auto require = [&kernel](bool within, std::string_view what) {
      if (!within)
        fault("the launch of {} is beyond the hardware's limit on {}", kernel.name, what);
    };
    if (kernel.module->target > device.capability()) return cudaErrorNoKernelImageForDevice;
    if (device.stream(stream)->device != current_device) return cudaErrorInvalidResourceHandle;
    if (grid.y * grid.z * block.z != 1)
      fault("the launch of {} has more dimensions than are simulated", kernel.name);
    const unsigned threads = block.x * block.y;
    require(threads >= 1 && threads <= unsigned(kernel.max_threads), "threads");
    require(grid.x >= 1 && grid.x <= INT32_MAX, "blocks");
    require(fits(kernel, shared), "shared memory");
    require(kernel.parameter_bytes <= max_parameter_bytes, "parameters");
    require(kernel.frame_bytes <= max_frame_bytes, "local memory");
    Launch launch{&kernel,
                  current_device,
                  grid.x,
                  threads,
                  block.y,
                  shared,
                  std::vector(kernel.parameter_bytes, poison)};
    for (const Slot& slot : kernel.parameters)
      std::memcpy(&launch.parameters[slot.offset], *arguments++, slot.bytes);
    ++device.counts.launches;
    device.enqueue(stream,
                   [&device, launch = std::move(launch)]() mutable { run_kernel(device, launch); });
    return cudaSuccess;
  });
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* config, const void* handle,
                                void** arguments) {
  for (const cudaLaunchAttribute& attribute : std::span(config->attrs, config->numAttrs)) {
    if (attribute.id != cudaLaunchAttributeProgrammaticStreamSerialization)
      fault("the launch attribute {} is not simulated", int(attribute.id));
    // Such a kernel must wait for the one before by itself, with an instruction that PTX for an
    // older target lacks.
    const Locked device;
    const Function& kernel = kernel_of(handle).function();
    if (attribute.val.programmaticStreamSerializationAllowed != 0 && device->capability() >= 90 &&
        kernel.module->target < 90)
      fault("race: {} may start before the kernel ahead of it has ended", kernel.name);
  }
  return cudaLaunchKernel(handle, config->gridDim, config->blockDim, arguments,
                          config->dynamicSmemBytes, config->stream);
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* handle) {
  const Locked device;
  const Function& kernel = kernel_of(handle).function();
  *attributes = {};
  attributes->ptxVersion = attributes->binaryVersion = kernel.module->target;
  attributes->maxThreadsPerBlock = kernel.max_threads;
  attributes->sharedSizeBytes = kernel.shared_bytes;
  attributes->localSizeBytes = kernel.frame_bytes;
  return cudaSuccess;
}

cudaError_t cudaFuncSetAttribute(const void* handle, cudaFuncAttribute attribute, int value) {
  return fallible([&](Device& device) {
    Function& kernel = kernel_of(handle).function();
    if (attribute == cudaFuncAttributePreferredSharedMemoryCarveout) return cudaSuccess;
    if (attribute != cudaFuncAttributeMaxDynamicSharedMemorySize)
      fault("cudaFuncSetAttribute does not know attribute {}", int(attribute));
    if (kernel.shared_bytes + value > device.hardware.shared_bytes) return cudaErrorInvalidValue;
    kernel.dynamic_shared_limit[current_device] = value;
    return cudaSuccess;
  });
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* blocks, const void* handle,
                                                                   int /*threads*/,
                                                                   std::size_t shared,
                                                                   unsigned /*flags*/) {
  return fallible([&](Device& device) {
    const Function& kernel = kernel_of(handle).function();
    if (kernel.module->target > device.capability()) return cudaErrorNoKernelImageForDevice;
    *blocks = fits(kernel, shared) ? device.hardware.resident_blocks : 0;
    return cudaSuccess;
  });
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int* blocks, const void* handle,
                                                          int threads, std::size_t shared) {
  return cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(blocks, handle, threads, shared, 0);
}

cudaError_t cudaLibraryLoadData(cudaLibrary_t* library, const void* code,
                                cudaJitOption* /*options*/, void** /*values*/, unsigned /*count*/,
                                cudaLibraryOption* /*own_options*/, void** /*own_values*/,
                                unsigned /*own_count*/) {
  return fallible([&](Device& device) {
    const char* text = static_cast<const char*>(code);
    if (const char* source = text_after_machine_code(text)) {
      if (!device.hardware.loads_machine_code) return cudaErrorNoKernelImageForDevice;
      text = source;
    } else {
      if (!device.hardware.loads_ptx) return cudaErrorUnsupportedPtxVersion;
      if (!assembles(text, device.capability())) return cudaErrorInvalidPtx;
      ++device.counts.modules_compiled;
    }
    *library = reinterpret_cast<cudaLibrary_t>(new Module(text));
    return cudaSuccess;
  });
}

cudaError_t cudaLibraryGetKernel(cudaKernel_t* kernel, cudaLibrary_t library, const char* name) {
  return fallible([&](Device& /*device*/) {
    auto* module = reinterpret_cast<Module*>(library);
    if (module->find(name) == nullptr) return cudaErrorSymbolNotFound;
    *kernel = reinterpret_cast<cudaKernel_t>(add_kernel(module, name));
    return cudaSuccess;
  });
}

cudaError_t cudaLibraryUnload(cudaLibrary_t library) {
  const Locked device;
  device->synchronise_all();
  const std::unique_ptr<Module> module(reinterpret_cast<Module*>(library));
  std::erase_if(kernels(),
                [&module](const auto& entry) { return entry.second->module == module.get(); });
  return cudaSuccess;
}

}  // extern "C"
