// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lockstep/mechanism.hpp"
#include "openfoam/case.hpp"

namespace lockstep::openfoam {

/// The case's own mechanism. Throws InputError if its rates are not OpenFOAM's.
Mechanism mechanism_of(const Case& source);

/// For each species of the case, its index in a mechanism from a file. Throws InputError unless
/// both have the same species, with nearly the same weights and enthalpies.
std::vector<int> match_species(const Case& source, const Mechanism& mechanism);

}  // namespace lockstep::openfoam
