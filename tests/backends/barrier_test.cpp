// Every barrier of the teams' code is needed, and the simulator sees its absence.
#include <filesystem>
#include <fstream>

#include "../core/cells.hpp"
#include "functors.hpp"
#include "hardware.hpp"
#include "paths.hpp"

using namespace lockstep;
namespace fs = std::filesystem;

namespace {

gpusim::Line by_name(const gpusim::Line& line) {
  return {fs::path(line.file).filename(), line.number};
}

std::set<gpusim::Line> barriers_in_the_source() {
  std::set<gpusim::Line> lines;
  for (const auto& entry : fs::recursive_directory_iterator(LOCKSTEP_TEST_DATA "/../../include")) {
    std::ifstream file(entry.path());
    int number = 0;
    for (std::string text; entry.is_regular_file() && std::getline(file, text);) {
      ++number;
      if (text.ends_with("sync();")) lines.insert(by_name({entry.path(), number}));
    }
  }
  return lines;
}

Options teams_of(int team, Options options = {}) {
  options.backend = Backend::cuda;
  options.team = team;
  options.gpu_check = false;
  return options;
}

void react(const Mechanism& mechanism, const char* fuel, double dt, const Options& options,
           const ReactorOptions& kind = {}) {
  TestCells cells(mechanism, fuel, 1, 1700);
  Reactor(mechanism, kind, options).advance(cells.views(), dt);
}

void run_chain(const Options& options) {
  std::vector<double> y(9, 1.0);
  chain_solver(options).advance(y, std::vector{1.0, 1e3}, {0.0, 1.0});
}

TEST(Barriers, TakingOutAnyOneIsARace) {
  const Mechanism hydrogen = Mechanism::hydrogen(), methane("gri30.yaml");
  const std::function<void()> runs[] = {
      [&] { react(methane, "CH4", 1e-13, teams_of(64, {.method = "Rodas5P"})); },
      [&] {
        react(hydrogen, "H2", 1e-13,
              teams_of(16, {.method = "Rodas5P", .precision = Precision::f32}));
      },
      [&] {
        react(hydrogen, "H2", 1e-13,
              teams_of(16, {.method = "Rodas5P", .precision = Precision::mixed}));
      },
      [&] { react(hydrogen, "H2", 1e-13, teams_of(16, {.method = "ESDIRK436L2SA-6-3-4"})); },
      [&] {
        react(hydrogen, "H2", 1e-4, teams_of(16, {.rtol = 1e-2, .atol = 1e-6}),
              {.stop_at_rise = 20});
      },
      [&] { run_chain(teams_of(8, {.method = "Ros3", .fixed_step = 0.5})); },
      [&] { run_chain(teams_of(8, {.method = "ARK436L2SA", .fixed_step = 0.5})); },
      [&] {
        const WithHardware pausing(slow_clock);
        react(hydrogen, "H2", 1e-8, teams_of(16));
      }};
  // Which runs pass which barriers.
  std::map<gpusim::Line, std::set<const std::function<void()>*>> passing;
  for (const auto& run : runs) {
    gpusim::omit_barriers([&](const std::vector<gpusim::Line>& lines) {
      for (const gpusim::Line& line : lines) passing[by_name(line)].insert(&run);
      return false;
    });
    ASSERT_EQ(gpusim::catch_fault(run), "");
  }
  const std::set<gpusim::Line> barriers = barriers_in_the_source();
  EXPECT_GT(barriers.size(), 25);
  for (const gpusim::Line& barrier : barriers) {
    gpusim::omit_barriers([&](const std::vector<gpusim::Line>& lines) {
      return std::ranges::count(lines, barrier, by_name) > 0;
    });
    const auto races = [](const std::function<void()>* run) {
      const std::string fault = gpusim::catch_fault([run] {
        try {
          (*run)();
        } catch (const BackendError&) {  // NOLINT(bugprone-empty-catch): the fault says why.
        }
      });
      return fault.find("race in") != std::string::npos;
    };
    EXPECT_TRUE(std::ranges::any_of(passing[barrier], races))
        << barrier.file << ":" << barrier.number << ", which " << passing[barrier].size()
        << " runs pass";
  }
  gpusim::omit_barriers({});
}

}  // namespace
