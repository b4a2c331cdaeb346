// Runs the fused kernel, and prints the steps that it attempted and the seconds that it took.
// Linked to the simulator, it also prints how well threads and sectors were used until the queue
// ran dry.
//
// usage: gpu_counts robertson COUNT END [OPTION=VALUE...]
//        gpu_counts model FILE COUNT END [OPTION=VALUE...]
//        gpu_counts cells MECHANISM PHASE FILE DT [OPTION=VALUE...]
// The file of cells holds rows of doubles: the density, T and the mass fractions.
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
int measure(Index count, Run run) {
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
  return report.count(Status::ok) == count ? 0 : 1;
}

}  // namespace

int main(int argc, char** argv) try {
  // Named, so that every step that is counted is one of its steps.
  Options options{
      .method = "Rodas5P", .backend = Backend::cuda, .lu = Lu::fused, .gpu_check = false};
  std::vector<std::string> words;
  for (const std::string word : std::span(argv + 1, argc - 1)) {
    if (const std::size_t equals = word.find('='); equals == std::string::npos)
      words.push_back(word);
    else options.set(word.substr(0, equals), word.substr(equals + 1));
  }
  const double end = std::stod(words.back());
  if (words.at(0) == "model") {
    const Model model(words.at(1));
    const int count = std::stoi(words.at(2));
    const std::vector<double> start = model.initial_state(model.default_parameters());
    ModelSolver solver(model, options);
    return measure(count, [&] {
      std::vector<double> y;
      for (int i = 0; i < count; ++i) y.insert(y.end(), start.begin(), start.end());
      return solver.advance(y, model.default_parameters(), {0.0, end});
    });
  }
  if (words.at(0) == "robertson") {
    const int count = std::stoi(words.at(1));
    std::vector<double> y, k;
    for (int i = 0; i < count; ++i) {
      y.insert(y.end(), {1, 0, 0});
      k.insert(k.end(), {0.04 * std::pow(10, std::sin(i)), 3e7 * std::pow(10, std::sin(2 * i)),
                         1e4 * std::pow(10, std::sin(3 * i))});
    }
    BasicSolver solver = robertson_solver(options);
    return measure(count, [&] {
      std::vector<double> states = y;
      return solver.advance(states, k, {0.0, end});
    });
  }
  Reactor reactor(Mechanism(words.at(1), words.at(2)), {}, options);
  const std::string bytes = detail::read_file(words.at(3));
  std::vector<double> rows(bytes.size() / sizeof(double));
  const Index width = reactor.mechanism().species_count() + 2, count = std::ssize(rows) / width;
  const auto view = [&](int offset) { return View::strided(&rows[offset], count, width); };
  return measure(count, [&] {
    std::memcpy(rows.data(), bytes.data(), rows.size() * sizeof(double));
    return reactor.advance({.temperature = view(1), .density = view(0), .mass_fractions = view(2)},
                           end);
  });
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
