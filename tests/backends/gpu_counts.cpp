// Prints the simulator's counts for the fused kernel, up to the moment when its queue runs dry.
// usage: gpu_counts robertson COUNT, or gpu_counts MECHANISM CELLS DT
// CELLS holds rows of doubles: the density, T and the mass fractions.
#include <cmath>
#include <cstring>
#include <iostream>

#include "../gpusim/gpusim.hpp"
#include "functors.hpp"
#include "model/cache.hpp"

using namespace lockstep;

int main(int argc, char** argv) try {
  if (argc < 3) return 2;
  const Options options{.backend = Backend::cuda, .lu = Lu::fused};
  const auto start = [](Index count) {
    gpusim::reset_counts(true);
    gpusim::watch_for_atomic(count);
  };
  Report report;
  if (argc == 3) {
    const int count = std::stoi(argv[2]);
    std::vector<double> y, k;
    for (int i = 0; i < count; ++i) {
      y.insert(y.end(), {1, 0, 0});
      k.insert(k.end(), {0.04 * std::pow(10, std::sin(i)), 3e7 * std::pow(10, std::sin(2 * i)),
                         1e4 * std::pow(10, std::sin(3 * i))});
    }
    BasicSolver solver = robertson_solver(options);
    start(count);
    report = solver.advance(y, k, {0.0, 1e5});
  } else {
    Reactor reactor(Mechanism{argv[1]}, {ReactorKind::constant_volume}, options);
    const std::string bytes = detail::read_file(argv[2]);
    std::vector<double> rows(bytes.size() / sizeof(double));
    std::memcpy(rows.data(), bytes.data(), rows.size() * sizeof(double));
    const Index width = reactor.mechanism().species_count() + 2, count = std::ssize(rows) / width;
    const auto view = [&](int offset) { return View::strided(&rows[offset], count, width); };
    start(count);
    report =
        reactor.advance({.temperature = view(1), .density = view(0), .mass_fractions = view(2)},
                        std::stod(argv[3]));
  }
  const gpusim::Counts all = gpusim::counts(), busy = gpusim::counts_at_watch();
  const auto per_step = [&report](std::uint64_t count) {
    return double(count) / double(report.steps + report.rejected);
  };
  std::cout << per_step(all.thread_instructions) << ' ' << per_step(all.flops) << ' '
            << per_step(all.global.useful_bytes) << ' '
            << double(busy.thread_instructions) / double(32 * busy.warp_instructions) << ' '
            << double(busy.largest_allocation.useful_bytes) /
                   double(32 * busy.largest_allocation.sectors)
            << '\n';
  return report.ok() ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
