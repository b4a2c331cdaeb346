// The files that GPUSIM_COUNTS and GPUSIM_PROFILE ask for.
#include <fmt/format.h>

#include <cstdlib>
#include <fstream>

#include "ptx.hpp"

namespace gpusim {
namespace {

void write_counts(std::ostream& out, const Counts& c) {
  const std::pair<const char*, std::uint64_t> totals[] = {
      {"warp_instructions", c.warp_instructions},
      {"private_bytes", c.private_bytes},
      {"table_bytes", c.table_bytes},
      {"missed_bytes", c.missed_bytes},
      {"wavefronts", c.wavefronts},
      {"private_wavefronts", c.private_wavefronts},
      {"thread_instructions", c.thread_instructions},
      {"double_instructions", c.double_instructions},
      {"flops", c.flops},
      {"launches", c.launches},
      {"modules_loaded", c.modules_loaded},
      {"modules_compiled", c.modules_compiled}};
  out << "{\n";
  for (const auto& [name, value] : totals) out << fmt::format("  \"{}\": {},\n", name, value);
  std::array<std::string, double_latencies.size()> cycles;
  for (std::size_t i = 0; i < c.cycles.size(); ++i)
    cycles[i] = fmt::format("\"{}\": {}", double_latencies[i], c.cycles[i]);
  out << fmt::format("  \"cycles_by_double_latency\": {{{}}},\n", fmt::join(cycles, ", "));
  out << fmt::format(
      "  \"longest_launch\": {{\"kernel\": \"{}\", \"warp_instructions\": {}, \"threads\": {}, "
      "\"block_rows\": {}, \"shared_bytes\": {}}}\n}}\n",
      c.longest.kernel, c.longest.warp_instructions, c.longest.threads, c.longest.block_rows,
      c.longest.shared_bytes);
}

/// For each instruction: executions, wavefronts, cycles, its name, and its lines.
void write_profile(std::ostream& out) {
  for (const Module* module : Module::loaded()) {
    for (const auto& [name, function] : module->functions()) {
      for (const Instruction& instruction : function.code) {
        const Tally& tally = instruction.tally;
        if (tally.executions == 0) continue;
        out << fmt::format("{}\t{}\t{}\t{}", tally.executions, tally.wavefronts, tally.cycles,
                           instruction.name);
        for (const Line& line : module->lines(instruction.location))
          out << fmt::format("\t{}:{}", line.file, line.number);
        out << '\n';
      }
    }
  }
}

template <class Write>
void write_if_asked(const char* variable, Write write) {
  const char* path = std::getenv(variable);
  if (path == nullptr) return;
  std::ofstream out(path);
  write(out);
  if (!out.flush()) fault("cannot write {}, which {} names", path, variable);
}

}  // namespace

void write_reports() {
  const Locked device;
  write_if_asked("GPUSIM_COUNTS", [&](std::ostream& out) { write_counts(out, device->counts); });
  write_if_asked("GPUSIM_PROFILE", write_profile);
}

}  // namespace gpusim
