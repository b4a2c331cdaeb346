#include <algorithm>
#include <deque>
#include <numeric>

#include "model/analysis/start.hpp"
#include "model/analysis/tangents.hpp"
#include "model/running/model_engine.hpp"
#include "model/sbml/sbml.hpp"
#include "support/floating_point.hpp"
#include "support/input_file.hpp"
#include "support/limits.hpp"

namespace lockstep {

using namespace detail;

namespace {

/// FunctorSystem of a generated functor. The generated source checks that the two agree.
struct SystemBytes {
  const double* tables;
  const int* positions;
};

/// Of generated code, for each operation.
constexpr std::size_t line_bytes = 20;

/// Guards are seldom run, and most of an adjoint, which repeats its lines, only once in a step.
std::size_t seldom_run_bytes(const ModelData& m) {
  if (m.feed.values > 0) return 2 * line_bytes * m.graph.size();
  return m.guards ? line_bytes * m.guards->graph.size() : 0;
}

ModelData read_either_kind(const std::filesystem::path& file) {
  const std::string text = read_text(file, limits::yaml_bytes);
  if (trim(text).starts_with('<') && !trim(text).starts_with("<<")) return read_sbml(text, file);
  return read_model(Yaml::parse(text, file.string()), file.parent_path());
}

Problem model_problem(const std::shared_ptr<const ModelData>& model, const Options& options) {
  const ModelData& m = *model;
  Problem problem;
  problem.precision = options.precision.value_or(Precision::f64);
  if (is_mixed(problem.precision))
    refuse("mixed precision is for chemistry; a model takes double or single");
  problem.size = int(m.states.size());
  problem.parameters = int(m.parameters.size());
  problem.in_registers = m.is_small() && fits_in_registers(problem.size, problem.parameters);
  if (m.has_pattern()) problem.pattern = m.pattern;
  problem.tangents = m.tangents.count;
  problem.tangent_entries = tangent_entries_of(m.pattern, problem);
  problem.usual_team =
      problem.in_registers || m.has_constraints() || problem.tangents > 0 || m.feed.values > 0
          ? 0
          : functor_team(problem.size);
  problem.kinds = m.kinds;
  problem.knots = double(m.knot_count);
  problem.atol = scaled_atol(m, options);
  if (m.has_constraints()) {
    problem.write_mass = [model](double* mass) {
      const Index n = model->base_size();
      for (int i = 0; i < n; ++i)
        mass[i * (n + 1)] = std::ranges::count(model->constrained, i) > 0 ? 0 : 1;
    };
  }
  problem.bind = [model](TableStore& store, const Binding& binding) {
    const Shape shape = model->shape(model->first_invariant() + int(model->invariants.size()));
    const SystemBytes system{store.place(model->graph.tables()), binding.positions};
    return SystemImage(&system, sizeof system, shape);
  };

  const auto source = [model, real = types_of(problem.precision).state.cpp_name,
                       small = problem.in_registers](Family family) {
    return ModelSource{
        fmt::format(
            "#include \"lockstep/detail/solve/functor_system.hpp\"\n{}namespace lockstep::detail "
            "{{\nusing System = FunctorSystem<Generated>;\nusing Real = {};\n"
            "static_assert(sizeof(System) == {} && System::in_registers == {});\nconstexpr Family "
            "family = Family({});\n}}\n",
            functor_source(*model, "Generated", true), real, sizeof(SystemBytes), small,
            int(family)),
        seldom_run_bytes(*model)};
  };
  problem.host_engine = [model, source](Problem compiled, const Options& chosen) {
    return make_model_engine(model, std::move(compiled), source, chosen);
  };
  // The engine keeps the problem, and with it the loaded code.
  const auto code = std::make_shared<std::deque<std::shared_ptr<void>>>();
  problem.host_kernel = [source, code](Family family) {
    return compile_for_host(source(family), true, code->emplace_back());
  };
  problem.scalar_kernel = [source, code](Family family) {
    return compile_for_host(source(family), false, code->emplace_back());
  };
  problem.gpu_kernel = [source, code, options](Family family, GpuForm form) {
    return compile_for_gpu(source(family), form, options, code->emplace_back());
  };
  return problem;
}

}  // namespace

Model::Model(const std::filesystem::path& file)
    : data_(quietly([&] { return std::make_shared<ModelData>(read_either_kind(file)); })) {}

Model Model::from_yaml(std::string_view text, std::string_view origin) {
  return Model(quietly([&] {
    return std::make_shared<const ModelData>(
        read_model(Yaml::parse(text, std::string(origin)), {}));
  }));
}

const std::vector<std::string>& Model::states() const { return data_->states; }
const std::vector<std::string>& Model::parameters() const { return data_->parameters; }
const std::vector<std::string>& Model::events() const { return data_->event_names; }
const std::vector<std::string>& Model::warnings() const { return data_->warnings; }
const std::vector<double>& Model::default_parameters() const { return data_->defaults; }

std::vector<double> Model::initial_state(std::span<const double> parameters) const {
  if (parameters.size() != data_->parameters.size())
    refuse("the model has {} parameters, not {}", data_->parameters.size(), parameters.size());
  const FloatingPointScope scope;
  std::vector<int> given(parameters.size());
  std::iota(given.begin(), given.end(), 0);
  std::vector<double> same(parameters.size()), state(data_->states.size());
  Starter(*data_, given).fill(parameters.data(), 0, same.data(), state.data());
  return state;
}

Model::Start Model::start(const std::map<std::string, double>& values, double t) const {
  const FloatingPointScope scope;
  const std::vector<std::string> names = input_names(*data_);
  std::vector<int> given;
  std::vector<double> inputs;
  for (const auto& [name, value] : values) {
    given.push_back(index_of_name(name, names));
    inputs.push_back(value);
  }
  Start start{data_->defaults, std::vector<double>(data_->states.size())};
  Starter(*data_, given).fill(inputs.data(), t, start.parameters.data(), start.state.data());
  return start;
}

Model Model::with_sensitivities(const std::vector<std::string>& names) const {
  if (names.empty()) return *this;
  return Model(
      quietly([&] { return std::make_shared<const ModelData>(with_tangents(*data_, names)); }));
}

std::string Model::header(std::string_view functor_name) const {
  const auto allowed = [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_';
  };
  // A capital first letter rules out every keyword; T is the functions' own template parameter.
  if (functor_name.empty() || functor_name[0] < 'A' || functor_name[0] > 'Z' ||
      functor_name == "T" || !std::ranges::all_of(functor_name, allowed)) {
    refuse("{} cannot name a functor: begin with a capital letter, and use letters, digits and _",
           quote(functor_name));
  }
  return "// Generated by Lockstep. States, parameters and events are numbered in the model file's "
         "order.\n#pragma once\n\n#include <lockstep/math.hpp>\n\n" +
         functor_source(*data_, functor_name);
}

ModelSolver::ModelSolver(const Model& model, const Options& options)
    : BasicSolver(kernel_interface, model_problem(ModelAccess::shared(model), options), options) {}

}  // namespace lockstep
