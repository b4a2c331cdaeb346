#include "lockstep/machine.hpp"

#include <algorithm>
#include <cstdlib>
#include <thread>

#include "solve/engine.hpp"
#include "solve/gpu_probe.hpp"
#include "support/text.hpp"

namespace lockstep {
namespace detail {

void share_node(Options& options, NodePlace place) {
  const int gpus = options.backend == Backend::cpu ? 0 : int(machine().gpus.size());
  if (options.device == -1 && gpus > 0) options.device = place.rank % gpus;
  if (options.threads == 0)
    options.threads =
        std::clamp(int(std::thread::hardware_concurrency()) / place.size, 1, default_threads());
}

InstructionSet instruction_set() {
  InstructionSet widest = InstructionSet::baseline;
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    widest = InstructionSet::avx2;
  if (widest == InstructionSet::avx2 && __builtin_cpu_supports("avx512f") &&
      __builtin_cpu_supports("avx512dq"))
    widest = InstructionSet::avx512;
#endif
  const char* setting = std::getenv("LOCKSTEP_ISA");
  if (setting == nullptr || *setting == '\0') return widest;
  const std::string names[] = {"baseline", "avx2", "avx512"};
  const int limit = find_name(setting, names);
  if (limit < 0) refuse("LOCKSTEP_ISA must be baseline, avx2 or avx512, not {}", quote(setting));
  return std::min(widest, InstructionSet(limit));
}

const char* name(InstructionSet set) {
  if (set == InstructionSet::baseline) return LOCKSTEP_ISA_NAME;
  return set == InstructionSet::avx2 ? "AVX2" : "AVX-512";
}

}  // namespace detail

std::string_view version() { return LOCKSTEP_VERSION; }

Machine machine() {
  Machine result{detail::name(detail::instruction_set()), detail::default_threads(), {}, {}};
  detail::find_gpus(result);
  return result;
}

}  // namespace lockstep
