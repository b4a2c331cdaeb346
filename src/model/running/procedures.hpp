// The procedures of a model, listed once. The generator writes each as a member of a functor, and
// the interpreter assembles each as a program.
#pragma once

#include <string_view>
#include <vector>

#include "model/graph/expression.hpp"

namespace lockstep::detail {

enum class Role : int {
  // These place events and stops, so they run in double precision or on intervals.
  when,
  breakpoints,
  knots,
  switch_times,
  conditions,

  tangent_scales,
  stable_step,
  guard_screen,
  guard_bounds,
  invariants,
  equations,
  explicit_terms,
  jacobian,
  explicit_jacobian,
  time_derivative,
  integrands,
  integrand_slopes,
  count,
};

struct ModelProcedure {
  enum Flags : unsigned {
    takes_time = 1,
    takes_state = 2,
    takes_parameters = 4,
    at_point = takes_time | takes_state | takes_parameters,
    returns = 8,     ///< Its one result is the functor's return value.
    in_steps = 16,   ///< It runs in every step, so it reads invariants and fuses multiply-adds.
    adds = 32,       ///< The interpreter adds its results to those of the stiff terms.
    in_matrix = 64,  ///< Its results are the entries of the Jacobian's pattern.
    in_place = 128,  ///< Each result replaces a parameter that no other result needs.
  };

  Role role;
  std::string_view name;        ///< Of the functor's member.
  std::string_view count_name;  ///< Of the constant with the number of its results, if any.
  std::vector<NodeId> roots;
  unsigned flags;
  const Graph* graph = nullptr;  ///< Of the roots.

  bool is(Flags flag) const { return (flags & flag) != 0; }
};

struct ModelData;
/// Those that the model has, in the order of Role.
std::vector<ModelProcedure> procedures_of(const ModelData& model);

}  // namespace lockstep::detail
