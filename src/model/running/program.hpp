// A model as programs for a register machine, whose registers each hold a whole pack of systems.
#pragma once

#include "lockstep/detail/solve/problem.hpp"
#include "model/running/procedures.hpp"

namespace lockstep::detail {

/// The machine has every Op but `parameter`, and these. A condition is the number 0 or 1.
enum class Code : int {
  scale = op_count,  ///< a * value
  sum,               ///< c + a * value, and so on for the b instructions that follow
  ab_plus_c,
  ab_minus_c,
  c_minus_ab,
  put,     ///< out[to] = a
  add_to,  ///< out[to] += a
  end,
};

struct Bytecode {
  int code, to, a, b,
      c;  ///< All but the first are registers, or for `state` and the outputs, indices.
  double value;
};

struct Procedure {
  const Bytecode* first = nullptr;  ///< Null if there are no results.
  int results = 0;
  const double* tables = nullptr;
};

/// The first registers are the parameters, and then the invariants.
struct Programs {
  Procedure procedures[int(Role::count)];
  const Procedure *actions = nullptr, *surfaces = nullptr;
  const EventRule* rules = nullptr;
  int registers = 0, first_invariant = 0;
  int double_registers = 0;  ///< Of the procedures that run in double precision or on intervals.
  Shape shape;
  bool fills_rhs = false;  ///< Every state has an equation, besides any explicit terms.

  LOCKSTEP_FN const Procedure& operator[](Role role) const { return procedures[int(role)]; }
};

struct ModelData;
Programs place_programs(const ModelData& model, const Binding& binding, TableStore& store);

}  // namespace lockstep::detail
