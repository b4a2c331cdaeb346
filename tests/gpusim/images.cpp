#include "images.hpp"

#include <elf.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "fault.hpp"

namespace gpusim {

bool assembles(std::string_view ptx, int capability) {
  const int file = memfd_create("ptx", 0);
  if (file < 0 || write(file, ptx.data(), ptx.size()) != std::ssize(ptx))
    fault("cannot hand the PTX to ptxas");
  std::string words[] = {GPUSIM_PTXAS, "-O0",       fmt::format("-arch=sm_{}", capability),
                         "-o",         "/dev/null", fmt::format("/proc/self/fd/{}", file)};
  char* arguments[std::size(words) + 1] = {};
  std::ranges::transform(words, arguments, [](std::string& word) { return word.data(); });
  pid_t child = 0;
  int status = 0;
  if (posix_spawn(&child, GPUSIM_PTXAS, nullptr, nullptr, arguments, environ) != 0 ||
      waitpid(child, &status, 0) != child)
    fault("cannot run {}", GPUSIM_PTXAS);
  close(file);
  return status == 0;
}

const char* text_after_machine_code(const char* image) {
  if (std::strncmp(image, ELFMAG, SELFMAG) != 0) return nullptr;
  Elf64_Ehdr header{};
  std::memcpy(&header, image, sizeof header);
  if (header.e_machine != EM_CUDA) fault("the machine code is not a GPU's");
  return image + std::max(header.e_shoff + std::size_t{header.e_shnum} * header.e_shentsize,
                          header.e_phoff + std::size_t{header.e_phnum} * header.e_phentsize);
}

}  // namespace gpusim
