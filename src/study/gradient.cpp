#include "lockstep/gradient.hpp"

#include <algorithm>

#include "model/analysis/start.hpp"
#include "study/adjoint.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {

using namespace detail;

struct GradientSolver::Parts {
  Parts(Model source, const std::vector<std::string>& given_names, const Options& options)
      : model(std::move(source)),
        names(input_names(ModelAccess::data(model))),
        given(numbers_of(given_names)),
        starter(ModelAccess::data(model), given),
        adjoint(model, options) {}

  std::vector<int> numbers_of(const std::vector<std::string>& wanted) const {
    std::vector<int> numbers;
    numbers.reserve(wanted.size());
    for (const std::string& name : wanted) numbers.push_back(index_of_name(name, names));
    return numbers;
  }

  Model model;
  std::vector<std::string> names;
  std::vector<int> given;
  Starter starter;
  Adjoint adjoint;
};

GradientSolver::GradientSolver(const Model& model, const std::vector<std::string>& given,
                               const Options& options)
    : parts_(quietly([&] { return std::make_unique<Parts>(model, given, options); })) {}
GradientSolver::GradientSolver(GradientSolver&&) noexcept = default;
GradientSolver& GradientSolver::operator=(GradientSolver&&) noexcept = default;
GradientSolver::~GradientSolver() = default;

const std::vector<std::string>& GradientSolver::names() const { return parts_->names; }

Report GradientSolver::solve(std::span<const double> values, double t_start, double t_end,
                             const WeightedSum& sum, std::span<double> gradients,
                             std::span<Outcome> outcomes, const Progress& progress) {
  const FloatingPointScope scope;
  const std::size_t width = names().size(), count = gradients.size() / width,
                    given = parts_->given.size(), n = parts_->model.states().size(),
                    p = parts_->model.parameters().size();
  const auto check = [count](const char* name, std::size_t size, std::size_t each) {
    if (size != count * each)
      refuse("{} has {} values, but {} systems need {} each", name, size, count, each);
  };
  check("gradients", gradients.size(), width);
  check("values", values.size(), given);
  check("weights", sum.weights.size(), sum.times.size() * n);
  if (!sum.final_weights.empty()) check("final_weights", sum.final_weights.size(), n);
  if (!outcomes.empty()) check("outcomes", outcomes.size(), 1);

  std::vector<double> states(count * n), parameters(count * p), partial(count * (p + n));
  const std::vector<double> starts(count, t_start), ends(count, t_end);
  std::vector<Outcome> unwanted(outcomes.empty() ? count : 0);
  for (std::size_t i = 0; i < count; ++i)
    parts_->starter.fill(values.data() + i * given, t_start, parameters.data() + i * p,
                         &states[i * n]);
  const Report report = parts_->adjoint.run({states,
                                             parameters,
                                             starts,
                                             ends,
                                             sum.times,
                                             sum.weights,
                                             sum.final_weights,
                                             {},
                                             partial,
                                             outcomes.empty() ? unwanted : outcomes},
                                            scope.outside(progress));
  for (std::size_t i = 0; i < count; ++i) {
    std::copy_n(&partial[i * (p + n)], p + n, &gradients[i * width]);
    parts_->starter.pull_back(values.data() + i * given, t_start, parameters.data() + i * p,
                              &states[i * n], gradients.subspan(i * width, width));
  }
  return report;
}

}  // namespace lockstep
