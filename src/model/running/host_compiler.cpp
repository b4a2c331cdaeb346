// Runs the system's C++ compiler, directly and never through a shell.
#include <dlfcn.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>

#include "model/running/cache.hpp"
#include "model/running/compile.hpp"
#include "support/embedded.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

namespace fs = std::filesystem;

fs::path find_compiler() {
  const char *chosen = std::getenv("LOCKSTEP_CXX"), *path = std::getenv("PATH");
  const bool has_choice = chosen != nullptr && *chosen != '\0';
  for (const std::string& name : has_choice ? std::vector<std::string>{chosen}
                                            : std::vector<std::string>{"c++", "g++", "clang++"}) {
    for (const std::string_view folder : split(name.find('/') != std::string::npos ? "."
                                               : path != nullptr                   ? path
                                                                                   : "/usr/bin",
                                               ':')) {
      fs::path candidate = fs::path(folder) / name;
      if (!folder.empty() && access(candidate.c_str(), X_OK) == 0) return candidate;
    }
  }
  throw BackendError(
      fmt::format("compiling a model needs a C++20 compiler, but {}. Install g++ 12 or later (on "
                  "Debian: apt-get install g++), or set LOCKSTEP_CXX to one",
                  has_choice ? "LOCKSTEP_CXX names " + quote(chosen) + ", which was not found"
                             : "none is on the PATH"));
}

void run(std::vector<std::string> command, const fs::path& log) {
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (std::string& word : command) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT,
                                   S_IRUSR | S_IWUSR);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t none;
  sigemptyset(&none);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setflags(
      &attributes,
      POSIX_SPAWN_SETSIGMASK | (leftovers_are_supervised() ? POSIX_SPAWN_SETPGROUP : 0));
  pid_t child = 0;
  auto lock = hold_leftovers();
  const int failure =
      posix_spawn(&child, arguments[0], &actions, &attributes, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  posix_spawnattr_destroy(&attributes);
  if (failure != 0)
    throw BackendError(
        fmt::format("cannot run {}: {}", command[0], std::generic_category().message(failure)));
  const Leftover compiler(child);
  lock.unlock();
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (status != 0)
    throw BackendError(fmt::format(
        "{} could not compile the model; it must support C++20, as g++ 12 does. It said:\n{}",
        command[0], read_file(log).substr(0, 2000)));
}

struct Compilation {
  std::string text, key;
  std::vector<std::string> command;

  Compilation(const ModelSource& source, bool simd);
};

Compilation::Compilation(const ModelSource& source, bool simd) {
  text =
      "#define LOCKSTEP_NO_DISPATCH\n#define LOCKSTEP_FUSE_BY_HAND\n#include "
      "\"lockstep/detail/solve/host_driver.hpp\"\n" +
      source.text +
      "extern \"C\" __attribute__((visibility(\"default\"))) void "
      "lockstep_model_kernel(lockstep::detail::HostKernel* kernel) {\n"
      "  using namespace lockstep::detail;\n  *kernel = host_kernel<System, Real, family, " +
      (simd ? "HostLane<Real>" : "Real") + ">();\n}\n";
  const fs::path compiler = find_compiler();
  command = {compiler.string(),
             "-std=c++20",
             source.is_large() ? "-O1" : "-O2",
             "-shared",
             "-fPIC",
             "-w",
             "-fvisibility=hidden",
             "-fno-math-errno",
             "-ffp-contract=off",
             "-fno-exceptions"};
  if (instruction_set() != InstructionSet::baseline)
    command.insert(command.end(), {"-mavx2", "-mfma"});
  if (instruction_set() == InstructionSet::avx512)
    command.insert(command.end(), {"-mavx512f", "-mavx512dq"});
  std::error_code ignored;
  key = fmt::format("{} {} {} {}\n{}", join(command, " "),
                    fs::canonical(compiler, ignored).string(), fs::file_size(compiler, ignored),
                    fs::last_write_time(compiler, ignored).time_since_epoch().count(), text);
}

}  // namespace

bool has_host_compiler() {
  try {
    return !find_compiler().empty();
  } catch (const BackendError&) {
    return false;
  }
}

bool is_compiled_for_host(const ModelSource& source) {
  return is_cached(Compilation(source, true).key);
}

HostKernel compile_for_host(const ModelSource& source, bool simd, std::shared_ptr<void>& code) {
  const Compilation compilation(source, simd);
  const auto build = [&](const fs::path& folder) {
    for (const EmbeddedFile& header : kernel_headers())
      write_file(folder / header.name, header.text);
    write_file(folder / "model.cpp", compilation.text);
    std::vector<std::string> command = compilation.command;
    command.insert(command.end(), {"-I", folder.string(), (folder / "model.cpp").string(), "-o",
                                   (folder / "model.so").string()});
    run(command, folder / "log");
    return read_file(folder / "model.so");
  };
  HostKernel kernel{};
  with_cached(compilation.key, build, [&](const fs::path& file, const std::string& /*bytes*/) {
    void* library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
    void* entry = library != nullptr ? dlsym(library, "lockstep_model_kernel") : nullptr;
    if (entry == nullptr)
      throw BackendError(
          fmt::format("cannot load the compiled model: {}. Set LOCKSTEP_CACHE to a folder from "
                      "which programs may run",
                      dlerror()));
    code = {library, dlclose};
    reinterpret_cast<void (*)(HostKernel*)>(entry)(&kernel);
  });
  return kernel;
}

}  // namespace lockstep::detail
