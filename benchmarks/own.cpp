#include <algorithm>
#include <cmath>
#include <iostream>
#include <lockstep/lockstep.hpp>
#include <map>
#include <sstream>

#include "robertson.hpp"
#include "solvers.hpp"

using namespace lockstep;

namespace {

/// Times later calls, as in a program that calls in every step of its own.
/// `advance(rows, first, count)` is one call.
template <class Advance>
double timed(const Work& work, Index width, Report& total, Advance advance) {
  const auto in_batches = [&](double* rows, Index count) {
    total = {};
    for (Index first = 0; first < count; first += work.batch) {
      const Report own = advance(rows + first * width, first, std::min(work.batch, count - first));
      total.steps += own.steps;
      total.rejected += own.rejected;
      total.evaluations += own.evaluations;
      total.jacobians += own.jacobians;
      total.factorizations += own.factorizations;
      if (!own.ok()) throw Error("a system failed");
    }
  };
  const Index warming = work.calls > 1 ? work.count : std::min<Index>(work.count / 4, 16);
  const std::vector start(work.states, work.states + work.count * width);
  for (int call = 0; call < 3; ++call) in_batches(std::vector(start).data(), warming);
  double seconds = 0;
  for (int call = 0; call < work.calls; ++call) {
    std::ranges::copy(start, work.states);
    seconds += seconds_of([&] { in_batches(work.states, work.count); });
  }
  return seconds / work.calls;
}

double run_chemistry(const Work& work, const Options& options, Report& report) {
  static std::map<std::string, Mechanism> loaded;
  const Mechanism& mechanism =
      loaded.try_emplace(work.mechanism, work.mechanism, work.phase).first->second;
  Reactor reactor(
      mechanism,
      {work.constant_pressure != 0 ? ReactorKind::constant_pressure : ReactorKind::constant_volume},
      options);
  const Index width = mechanism.species_count() + 1;
  std::vector<double> density(work.count), step(work.count);
  return timed(work, width, report, [&](double* rows, Index first, Index count) {
    std::copy_n(work.parameters + first, count, density.begin());
    return reactor.advance({.temperature = View::strided(rows, count, width),
                            .density = View(density.data(), count),
                            .mass_fractions = View::strided(rows + 1, count, width),
                            .step = work.calls > 1 ? View(&step[first], count) : View()},
                           work.duration);
  });
}

double run_sweep(const Work& work, BasicSolver&& solver, Report& report) {
  const Index n = work.state_count, p = work.parameter_count;
  return timed(work, n, report, [&](double* rows, Index first, Index count) {
    return solver.advance({rows, n * count}, {work.parameters + first * p, p * count},
                          {0.0, work.duration});
  });
}

}  // namespace

double run_lockstep(const Work* work, const char* settings, std::int64_t* counts) try {
  Options options{.rtol = work->rtol, .atol = work->atol, .backend = Backend::cpu, .threads = 1};

  std::istringstream words(settings);
  for (std::string word; words >> word;) {
    const std::string name = word.substr(0, word.find('=')),
                      value = word.substr(word.find('=') + 1);
    options.set(name, value);
  }
  Report report;
  double seconds = 0;
  if (work->mechanism != nullptr) seconds = run_chemistry(*work, options, report);
  else if (work->model != nullptr)
    seconds = run_sweep(*work, ModelSolver(Model(work->model), options), report);
  else seconds = run_sweep(*work, Solver(Robertson{}, options), report);
  std::ranges::copy(std::array{report.steps, report.rejected, report.evaluations, report.jacobians,
                               report.factorizations},
                    counts);
  return seconds;
} catch (const Error& error) {
  std::cerr << error.what() << '\n';
  return NAN;
}
