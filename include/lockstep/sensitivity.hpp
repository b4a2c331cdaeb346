// A functor's solution together with its derivatives. docs/studies.md describes them.
#pragma once

#include <algorithm>
#include <array>
#include <string>

#include "lockstep/detail/solve/tangent_system.hpp"
#include "lockstep/solver.hpp"

namespace lockstep {
namespace detail {

/// Whether a breakpoint or a switch in time moves with a parameter, at some arbitrary values.
template <class F>
bool moves_a_stop(const F& functor, int parameter) {
  using System = FunctorSystem<F>;
  std::array<Dual<double>, System::fixed_parameters + System::fixed_size> p;
  for (int i = 0; i < int(p.size()); ++i) p[i] = {1 + 1.0 / (i + 2), i == parameter ? 1.0 : 0.0};
  const auto any_moves = [](const auto& times) {
    return std::ranges::any_of(times, [](const Dual<double>& time) { return time.slope != 0; });
  };
  if constexpr (HasBreakpoints<F>) {
    std::array<Dual<double>, F::breakpoints> times{};
    if constexpr (requires { functor.breakpoint_times(p.data(), times.data()); })
      functor.breakpoint_times(p.data(), times.data());
    else functor.breakpoint_times(Dual<double>(10), p.data(), times.data());
    if (any_moves(times)) return true;
  }
  if constexpr (HasSwitchTimes<F>) {
    std::array<Dual<double>, F::switches> times{};
    functor.switch_times(p.data(), times.data());
    if (any_moves(times)) return true;
  }
  return false;
}

inline namespace LOCKSTEP_COMPILER_NAMESPACE {

template <class F, int Count, class Real>
Problem tangent_problem(const F& functor, const std::array<By, Count>& sources) {
  using Base = FunctorSystem<F>;
  static_assert(FunctorChecks<F, Real>::pass);
  static_assert(Base::fixed_size > 0, "lockstep: sensitivities need a functor with static sizes");
  static_assert(
      !Base::triggers && !HasConditions<F> && !Base::has_tangents,
      "lockstep: for the sensitivities of this model, use lockstep codegen --sensitivity");
  TangentSystem<F, Count> system{{functor, nullptr}, {}};
  for (int k = 0; k < Count; ++k) {
    const auto [index, is_initial_value] = system.sources[k] = sources[k];
    const std::string name = (is_initial_value ? "state " : "parameter ") + std::to_string(index);
    if (index < 0 || index >= (is_initial_value ? Base::fixed_size : Base::fixed_parameters))
      throw InputError("the functor has no " + name);
    if (!is_initial_value && moves_a_stop(functor, index))
      throw InputError("a sensitivity to " + name +
                       ", which moves a breakpoint, is not supported; make that an event");
  }
  Problem problem = checked_functor_problem<Real>(system);
  // A tangent's equation can depend on a state only if the state's own equation does.
  const bool dense = !HasPattern<F> || HasMass<F>;
  for (int first = Base::fixed_size; first < problem.size; first += Base::fixed_size) {
    for (int j = 0; j < Base::fixed_size; ++j) {
      for (int i = 0; dense && i < Base::fixed_size; ++i)
        problem.tangent_entries.push_back({first + i, j});
      for (const Entry& entry : problem.pattern) {
        if (!dense && entry.column == j) problem.tangent_entries.push_back({first + entry.row, j});
      }
    }
  }
  return problem;
}

}  // namespace LOCKSTEP_COMPILER_NAMESPACE
}  // namespace detail

inline namespace LOCKSTEP_COMPILER_NAMESPACE {

/// A solver whose rows hold the functor's states, and then their derivatives by each source.
template <class Functor, int Count, class Real = double>
class SensitivitySolver : public BasicSolver {
 public:
  static constexpr int width = Functor::states * (1 + Count);

  SensitivitySolver(const Functor& functor, const std::array<By, Count>& sources,
                    const Options& options = {})
      : BasicSolver(detail::kernel_interface,
                    detail::tangent_problem<Functor, Count, Real>(functor, sources), options),
        sources_(sources) {}

  /// The row of a system that starts in this state.
  std::array<double, width> start(const std::array<double, Functor::states>& state) const {
    std::array<double, width> row{};
    std::ranges::copy(state, row.begin());
    for (int k = 0; k < Count; ++k) {
      if (sources_[k].is_initial_value) row[(k + 1) * Functor::states + sources_[k].index] = 1;
    }
    return row;
  }

 private:
  std::array<By, Count> sources_;
};

}  // namespace LOCKSTEP_COMPILER_NAMESPACE
}  // namespace lockstep
