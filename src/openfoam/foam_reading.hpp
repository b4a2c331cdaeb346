// SPDX-License-Identifier: GPL-3.0-or-later
//
// OpenFOAM keeps its coefficients private, but writes them. These read them back.
#pragma once

#include "openfoam/foam_prelude.hpp"
// The prelude comes first.
#include "StringStream.H"
#include "dictionary.H"
#include "openfoam/case.hpp"

namespace lockstep::openfoam {

template <class Object>
std::string written(const Object& object) {
  Foam::OStringStream stream;
  stream.precision(17);
  object.write(stream);
  return stream.str();
}

/// Sets the fits from a written `janaf` thermo. False if it is of another kind.
bool read_fits(const std::string& text, Species& species);

/// `sides` has the name, the reactants and the products. Throws for a law that Lockstep lacks.
void add_reaction(Reaction sides, const std::string& type, const std::string& text,
                  std::vector<Reaction>& reactions);

/// Each entry as on the command line.
std::vector<std::pair<std::string, std::string>> read_options(const Foam::dictionary& coefficients);

}  // namespace lockstep::openfoam
