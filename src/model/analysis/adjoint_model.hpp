// The adjoint of a model, as one more model.
//
// For a quantity G of a solution, lambda(t) is its derivative by the state at t. Going backward,
//   lambda' = -J^T lambda    and    q' = -(df/dp)^T lambda,
// so that q ends as G's derivative by the parameters. J is taken on the interpolants of the
// solution's steps, which come through a feed. Each lambda is carried times the size of its state,
// so that one atol suits them all. The q are no states, but integrals; see quadrature.hpp.
// A fast flux can magnify small errors of lambda in them, so one weighted sum of them all is a
// state too, for the sake of its error test.
#pragma once

#include "model/analysis/data.hpp"
#include "model/graph/partials.hpp"

namespace lockstep::detail {

/// Its parameters are the model's; the size of each state; q for each of `integrated`; the feed's
/// count; and then from the feed, where the step begins, one over its length, and its interpolant.
/// Its states are lambda, and that sum. `equations` are the model's whole ones.
ModelData adjoint_model(const ModelData& model, const Partials& equations,
                        std::span<const int> integrated);

}  // namespace lockstep::detail
