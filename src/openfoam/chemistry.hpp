// SPDX-License-Identifier: GPL-3.0-or-later
//
// Lockstep's side of the plug-in, for C++17.
#pragma once

#include <memory>

#include "openfoam/case.hpp"

namespace lockstep::openfoam {

/// In a parallel run every call is collective, and an error on one rank is thrown on all.
class Chemistry {
 public:
  explicit Chemistry(const Case& source);
  ~Chemistry();

  /// What is in use, for the log.
  const std::string& description() const;

  struct Step {
    std::string summary;  ///< Of all ranks.
    std::string remarks;  ///< This rank's failures and warnings.
    bool stops = false;   ///< A cell of this rank has failed, and the run is to end.
    double shortest = 0;  ///< Of the next steps of this rank's cells.
  };
  Step advance(const Fields& fields);
  /// The production and the chemical times, whichever `fields` has, at this instant.
  Step evaluate(const Fields& fields);

 private:
  class Implementation;
  std::unique_ptr<Implementation> locals_;
};

}  // namespace lockstep::openfoam
