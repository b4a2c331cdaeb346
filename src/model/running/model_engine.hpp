#pragma once

#include "model/analysis/data.hpp"
#include "model/running/compile.hpp"
#include "solve/engine.hpp"

namespace lockstep::detail {

/// The host's engine for a model, which interprets it or compiles it. `compiled` is its problem as
/// a functor, and `source` that functor's.
std::unique_ptr<Engine> make_model_engine(const std::shared_ptr<const ModelData>& model,
                                          Problem compiled,
                                          const std::function<ModelSource(Family)>& source,
                                          const Options& options);

}  // namespace lockstep::detail
