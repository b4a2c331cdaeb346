// Gives a model the inlets through which records dose it.
#pragma once

#include "study/records.hpp"

namespace lockstep::detail {

using DosedStates = std::pair<std::set<int>, std::set<int>>;
DosedStates dosed_states(const Model& model, const Records& records);

/// The same model, with a parameter for the rate into each state that is infused. If it has events,
/// boluses also go through one, so that their jumps can fire the others. It has no sensitivities
/// yet.
Model with_inlets(const Model& model, const Records& records);
/// The same, given the states that are infused and those that get boluses.
Model with_inlets(const Model& model, const DosedStates& dosed);

/// Where the doses of one state go, in a model from `with_inlets`.
struct Inlet {
  int bolus;  ///< A state.
  int rate;   ///< A parameter; -1 if it is never infused.
};
std::vector<Inlet> inlets_of(const ModelData& model);

}  // namespace lockstep::detail
