// The machine's back ends side by side, on the same systems in one run.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <random>
#include <utility>

#include "cli/commands.hpp"
#include "lockstep/machine.hpp"
#include "lockstep/model.hpp"
#include "lockstep/reactor.hpp"
#include "study/tolerances.hpp"
#include "support/text.hpp"

namespace lockstep::cli {
namespace {

constexpr std::string_view robertson = R"(
parameters: {k1: 0.04, k2: 3e7, k3: 1e4}
states: {A: 1, B: 0, C: 0}
equations: {A: -k1*A + k3*B*C, B: k1*A - k2*B^2 - k3*B*C, C: k2*B^2}
)";

/// Advances a copy of the initial rows in place.
using Run = std::function<Report(std::vector<double>& rows)>;

struct Workload {
  std::string title;
  std::vector<std::string> components;
  std::vector<double> rows;
  std::function<Run(const Options&)> prepare;
};

/// Cells from along the way to ignition and beyond, each blended with a little fresh mixture.
Workload chemistry_work(const Mechanism& mechanism, const std::string& name,
                        const std::string& fuel, const Arguments& arguments, Index count) {
  const Index n = mechanism.species_count(), width = n + 2;
  const double dt = arguments.dt.empty() ? 1e-5 : number_option("--dt", arguments.dt);
  std::mt19937_64 random(1);  // Every run has the same work.
  const auto between = [&random](double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  const auto cells = [width](std::vector<double>& rows) {
    const auto view = [&](int offset) {
      return View::strided(rows.data() + offset, std::ssize(rows) / width, width);
    };
    return Cells{.temperature = view(0), .pressure = view(1), .mass_fractions = view(2)};
  };
  std::vector<double> fresh;
  for (Index i = 0; i < count; ++i) {
    fresh.insert(fresh.end(), {between(1100, 1600), 101325 * between(1, 10)});
    for (const double fraction : mechanism.premixed(fuel, arguments.oxidizer, between(0.5, 2)))
      fresh.push_back(fraction);
  }
  std::vector<double> rows = fresh, durations(count);
  std::vector<Outcome> outcomes(count);
  Cells igniting = cells(rows);
  igniting.outcomes = outcomes;
  const Options rough{.rtol = 1e-3, .atol = 1e-9, .backend = Backend::cpu};
  Reactor(mechanism, {.stop_at_rise = 400}, rough).advance(igniting, 1.0);
  for (Index i = 0; i < count; ++i) durations[i] = outcomes[i].t * between(0.7, 1.3);
  rows = fresh;
  Reactor(mechanism, {}, rough).advance(cells(rows), durations);
  for (Index i = 0; i < count; ++i) {
    const double share = between(0, 0.05);
    for (Index k = i * width; k < (i + 1) * width; ++k) rows[k] += share * (fresh[k] - rows[k]);
  }
  return {fmt::format("{}: {} cells, dt = {} s", name, count, dt), component_names(mechanism), rows,
          [=](const Options& options) -> Run {
            return [=, reactor = std::make_shared<Reactor>(mechanism, ReactorOptions{}, options)](
                       std::vector<double>& state) { return reactor->advance(cells(state), dt); };
          }};
}

/// Each parameter is its default times a factor between 1 / spread and spread.
Workload model_work(const Model& model, const std::string& name, double end, double spread,
                    Index count) {
  std::mt19937_64 random(1);  // Every run has the same work.
  std::vector<double> parameters, states;
  for (Index i = 0; i < count; ++i) {
    std::vector<double> drawn = model.default_parameters();
    for (double& value : drawn)
      parameters.push_back(value *=
                           std::pow(spread, std::uniform_real_distribution(-1.0, 1.0)(random)));
    for (const double value : model.initial_state(drawn)) states.push_back(value);
  }
  return {fmt::format("{}: {} systems to t = {}", name, count, end), model.states(), states,
          [=](const Options& options) -> Run {
            return [=, solver = std::make_shared<ModelSolver>(model, options)](
                       std::vector<double>& state) {
              return solver->advance(state, parameters, {0.0, end});
            };
          }};
}

std::vector<std::pair<std::string, Options>> back_ends(Options options) {
  const Machine found = machine();
  const int threads = options.threads > 0 ? options.threads : found.threads;
  std::vector<std::pair<std::string, Options>> list;
  const int team = std::exchange(options.team, 0);
  options.backend = Backend::cpu;
  options.threads = 1;
  options.simd = false;
  list.emplace_back("scalar, 1 thread", options);
  options.simd = true;
  list.emplace_back("SIMD, 1 thread", options);
  options.threads = threads;
  if (threads > 1) list.emplace_back(fmt::format("SIMD, {} threads", threads), options);
  for (const char* lu : {"fused", "cublas", "cusolver"}) {
    options.backend = Backend::cuda;
    options.set("lu", lu);
    options.team = options.lu == Lu::fused ? team : 0;
    if (found.why_no_gpu.empty()) list.emplace_back(fmt::format("GPU, {}", lu), options);
  }
  return list;
}

bool compare(const Workload& work, const Arguments& arguments) {
  using Clock = std::chrono::steady_clock;
  const auto list = back_ends(solver_options(arguments, work.components, Ranks()));
  write_text("", fmt::format("{}\n  {:<18} {:>12} {:>9} {:>12} {:>8}\n", work.title, "back end",
                             "systems/s", "speed-up", "difference", "failed"));
  std::vector<double> reference;
  double reference_seconds = 0;
  bool ok = true;
  for (const auto& [name, options] : list) {
    Run run;
    try {
      run = work.prepare(options);
    } catch (const Error& error) {
      // Only a compiler can make a model scalar.
      if (options.simd) throw;
      write_text("", fmt::format("  {:<18} left out: {}\n", name, error.what()));
      continue;
    }
    std::vector<double> rows;
    Report report;
    double best = HUGE_VAL, total = 0;
    // The first call also allocates, and on a GPU loads the kernel.
    for (int repeat = 0; repeat < 2 || (repeat < 5 && total < 1); ++repeat) {
      rows = work.rows;
      const Clock::time_point start = Clock::now();
      report = run(rows);
      const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
      best = std::min(best, seconds);
      total += seconds;
    }
    if (reference.empty()) std::tie(reference, reference_seconds) = std::pair(rows, best);
    double difference = 0;
    for (std::size_t i = 0; i < rows.size(); ++i)
      difference =
          std::max(difference, std::abs(rows[i] - reference[i]) / (std::abs(reference[i]) + 1e-6));
    write_text("", fmt::format("  {:<18} {:>12.0f} {:>9.2f} {:>12.1e} {:>8}\n", name,
                               double(report.systems) / best, reference_seconds / best, difference,
                               report.failures()));
    ok = ok && report.ok();
  }
  return ok;
}

}  // namespace

int bench(const Arguments& arguments) {
  const double given =
      arguments.systems.empty() ? 1 : number_option("--systems", arguments.systems);
  if (given < 1 || given > 1e7 || given != std::round(given))
    refuse("--systems must be a whole number from 1 to 10000000");
  const auto count = [&](Index usual) { return arguments.systems.empty() ? usual : Index(given); };
  bool ok = true;
  if (arguments.file.empty()) {
    ok = compare(chemistry_work(Mechanism::hydrogen(), "hydrogen", "H2", arguments, count(8192)),
                 arguments);
    ok = compare(model_work(Model::from_yaml(robertson), "Robertson", 1e5, 10, count(65536)),
                 arguments) &&
         ok;
  } else if (!arguments.fuel.empty()) {
    ok = compare(chemistry_work(Mechanism(arguments.file, arguments.phase), arguments.file,
                                arguments.fuel, arguments, count(2048)),
                 arguments);
  } else if (!arguments.t_end.empty()) {
    ok = compare(model_work(Model(arguments.file), arguments.file,
                            number_option("--t-end", arguments.t_end), 1.1, count(16384)),
                 arguments);
  } else {
    refuse("give --fuel with a mechanism, or --t-end with a model");
  }
  write_text("",
             "The difference is the largest |y - y0| / (|y0| + 1e-6) from the scalar result.\n");
  return ok ? 0 : 1;
}

}  // namespace lockstep::cli
