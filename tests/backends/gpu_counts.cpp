// Runs the fused kernel, and prints the steps that it attempted and the seconds that it took.
// Linked to the simulator, it also prints how well threads and sectors were used until the queue
// ran dry. usage: gpu_counts robertson COUNT, or gpu_counts MECHANISM PHASE CELLS DT TEAM CELLS
// holds rows of doubles: the density, T and the mass fractions.
#include <chrono>
#include <cmath>
#include <cstring>
#include <iostream>

#include "../gpusim/gpusim.hpp"
#include "functors.hpp"
#include "model/running/cache.hpp"

using namespace lockstep;

namespace {

template <class Run>
int measure([[maybe_unused]] Index count, Run run) {
#ifdef LOCKSTEP_SIMULATED
  gpusim::reset_counts(true);
  gpusim::watch_for_atomic(count);
#else
  run();
#endif
  const auto start = std::chrono::steady_clock::now();
  const Report report = run();
  std::cout << report.steps + report.rejected << ' '
            << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
#ifdef LOCKSTEP_SIMULATED
  const gpusim::Counts busy = gpusim::counts_at_watch();
  std::cout << ' ' << double(busy.thread_instructions) / double(32 * busy.warp_instructions) << ' '
            << double(busy.largest_allocation.useful_bytes) /
                   double(32 * busy.largest_allocation.sectors);
#endif
  return report.ok() ? 0 : 1;
}

}  // namespace

int main(int argc, char** argv) try {
  // Named, so that every step that is counted is one of its steps.
  Options options{
      .method = "Rodas5P", .backend = Backend::cuda, .lu = Lu::fused, .gpu_check = false};
  if (argc == 3) {
    const int count = std::stoi(argv[2]);
    std::vector<double> y, k;
    for (int i = 0; i < count; ++i) {
      y.insert(y.end(), {1, 0, 0});
      k.insert(k.end(), {0.04 * std::pow(10, std::sin(i)), 3e7 * std::pow(10, std::sin(2 * i)),
                         1e4 * std::pow(10, std::sin(3 * i))});
    }
    BasicSolver solver = robertson_solver(options);
    return measure(count, [&] {
      std::vector<double> own = y;
      return solver.advance(own, k, {0.0, 1e5});
    });
  }
  if (argc != 6) return 2;
  options.set("team", argv[5]);
  Reactor reactor(Mechanism(argv[1], argv[2]), {}, options);
  const std::string bytes = detail::read_file(argv[3]);
  std::vector<double> rows(bytes.size() / sizeof(double));
  const Index width = reactor.mechanism().species_count() + 2, count = std::ssize(rows) / width;
  const auto view = [&](int offset) { return View::strided(&rows[offset], count, width); };
  return measure(count, [&] {
    std::memcpy(rows.data(), bytes.data(), rows.size() * sizeof(double));
    return reactor.advance({.temperature = view(1), .density = view(0), .mass_fractions = view(2)},
                           std::stod(argv[4]));
  });
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
