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

/// Times a second call, as in a program that calls in every step of its own.
template <class Advance>
double timed(const Work& work, Index width, Report& report, Advance advance) {
  std::vector<double> warm_up(work.states, work.states + std::min<Index>(work.count, 16) * width);
  advance(warm_up.data(), std::ssize(warm_up) / width);
  return seconds_of([&] { report = advance(work.states, work.count); });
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
  std::vector<double> density(work.count);
  return timed(work, width, report, [&](double* rows, Index count) {
    std::copy_n(work.parameters, count, density.begin());
    return reactor.advance({.temperature = View::strided(rows, count, width),
                            .density = View(density.data(), count),
                            .mass_fractions = View::strided(rows + 1, count, width)},
                           work.duration);
  });
}

double run_robertson(const Work& work, BasicSolver&& solver, Report& report) {
  return timed(work, 3, report, [&](double* rows, Index count) {
    return solver.advance({rows, 3 * count}, {work.parameters, 3 * count}, {0.0, work.duration});
  });
}

}  // namespace

double run_lockstep(const Work* work, const char* settings, std::int64_t* counts) try {
  Options options{.rtol = work->rtol, .atol = work->atol, .backend = Backend::cpu, .threads = 1};
  std::string model;
  std::istringstream words(settings);
  for (std::string word; words >> word;) {
    const std::string name = word.substr(0, word.find('=')),
                      value = word.substr(word.find('=') + 1);
    if (name == "model") model = value;
    else options.set(name, value);
  }
  Report report;
  double seconds = 0;
  if (work->mechanism != nullptr) seconds = run_chemistry(*work, options, report);
  else if (!model.empty())
    seconds = run_robertson(*work, ModelSolver(Model(model), options), report);
  else seconds = run_robertson(*work, Solver(Robertson{}, options), report);
  std::ranges::copy(std::array{report.steps, report.rejected, report.evaluations, report.jacobians,
                               report.factorizations},
                    counts);
  return report.ok() ? seconds : NAN;
} catch (const Error& error) {
  std::cerr << error.what() << '\n';
  return NAN;
}
