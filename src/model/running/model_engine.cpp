// A model is interpreted until its compiled form is at hand, or would repay the wait. The two give
// the same bits, so the change can come at any time, even within a call.
#include "model/running/model_engine.hpp"

#include <algorithm>
#include <chrono>

#include "model/running/interpreted_system.hpp"
#include "solve/notices.hpp"
#include "solve/rows.hpp"
#include "support/text.hpp"

namespace lockstep::detail {
namespace {

/// The share of the interpreter's time that compiling is taken to save.
constexpr double saved_share = 0.5;
/// A large model is faster compiled only in calls of so few systems that they leave most of the
/// interpreter's wider pack empty.
constexpr Index few_systems = 8;
/// A shorter trial says too little of the systems to come.
constexpr double least_trial_seconds = 0.05;
/// Between two looks at the clock, a call does so many times as many systems as before.
constexpr Index part_growth = 4;

/// A rough estimate for g++. An error here only moves the moment at which a run changes over.
double seconds_to_compile(const ModelData& model) {
  const double thousands = model.graph.size() / 1e3;
  return 5 + thousands * (4 + thousands / 4);
}

Problem interpreted_problem(Problem problem, const std::shared_ptr<const ModelData>& model) {
  problem.bind = [model, small = model->is_small()](TableStore& store, const Binding& binding) {
    return SystemImage(InterpretedSystem{
        {{int(model->states.size()), int(model->parameters.size()), model->base_size(),
          model->tangents.count, model->tangents.surfaces, int(model->first_switch()), model->feed},
         nullptr},
        place_programs(*model, binding, store),
        model->autonomous,
        small,
        model->has_triggers()});
  };
  problem.in_registers = false;
  problem.host_kernel = [precision = problem.precision](Family family) {
    return widest_kernel<LOCKSTEP_SETS>(
        [=]<InstructionSet Set>() { return interpreter_kernel<Set>(precision, family); });
  };
  return problem;
}

class ModelEngine final : public Engine {
 public:
  ModelEngine(const std::shared_ptr<const ModelData>& model, Problem compiled,
              const std::function<ModelSource(Family)>& source, Options options)
      : compiled_(std::move(compiled)),
        options_(std::move(options)),
        wait_(seconds_to_compile(*model)),
        may_compile_(options_.compile == Compile::automatic && has_host_compiler()) {
    if (may_compile_) {
      const ModelSource generated = source(family_of(options_));
      is_large_ = generated.is_large();
      if (is_compiled_for_host(generated) && compile()) return;
    }
    engine_ = make_kernel_engine(interpreted_problem(compiled_, model), options_);
    info = engine_->info;
    info.description.insert(info.description.size() - 1, ", interpreted");
  }

  Report run(Request request, const Job& job, const Progress& progress) override {
    if (!may_compile_ || (is_large_ && job.count > few_systems))
      return engine_->run(request, job, progress);
    if (progress) mark_untouched(job.fields[slot::outcome], job.count);
    Report total;
    const Progress of_part = !progress ? progress : Progress([&total, &progress](Index done) {
      return progress(total.systems + done);
    });
    const Index first_part =
        Index{64} * (options_.threads > 0 ? options_.threads : default_threads());
    while (total.systems < job.count) {
      const Index left = job.count - total.systems;
      if (may_compile_ && repays(left)) compile();
      const Index count =
          may_compile_ ? std::min(left, std::max(first_part, part_growth * systems_)) : left;
      const auto start = std::chrono::steady_clock::now();
      total.append(engine_->run(request, slice(job, total.systems, count), of_part));
      seconds_ += std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
      systems_ += count;
    }
    return total;
  }

  std::size_t workspace_bytes(const Job& job) const override {
    return engine_->workspace_bytes(job);
  }

 private:
  /// A solver that is not told of its future is taken to have as much ahead of it as behind.
  bool repays(Index left) const {
    const double expected = options_.expected_systems - double(systems_),
                 ahead = std::max(double(left), expected > 0 ? expected : double(systems_));
    return seconds_ > least_trial_seconds &&
           saved_share * seconds_ * ahead / double(systems_) > wait_;
  }

  bool compile() {
    may_compile_ = false;
    try {
      engine_ = make_kernel_engine(compiled_, options_);
    } catch (const BackendError& error) {
      notify(options_,
             {true, fmt::format("the model is interpreted, which is slower: {}", error.what())});
      return false;
    }
    info = engine_->info;
    return true;
  }

  Problem compiled_;
  Options options_;
  double wait_;
  bool may_compile_, is_large_ = false;
  std::unique_ptr<Engine> engine_;
  double seconds_ = 0;  ///< For which the interpreter has run, over so many systems.
  Index systems_ = 0;
};

}  // namespace

std::unique_ptr<Engine> make_model_engine(const std::shared_ptr<const ModelData>& model,
                                          Problem compiled,
                                          const std::function<ModelSource(Family)>& source,
                                          const Options& options) {
  if (!options.simd && options.compile == Compile::never)
    refuse("the interpreter works only on SIMD lanes, so simd cannot be switched off");
  if (!options.simd || options.compile == Compile::always)
    return make_kernel_engine(std::move(compiled), options);
  return std::make_unique<ModelEngine>(model, std::move(compiled), source, options);
}

}  // namespace lockstep::detail
