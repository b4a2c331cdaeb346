// Criteria of ignition.
#pragma once

#include "lockstep/detail/step/plan.hpp"
#include "lockstep/reactor.hpp"

namespace lockstep::detail {

struct Criterion {
  Watch::Kind kind = Watch::nothing;
  std::string species{};  ///< Empty for T and for the pressure.
  bool of_pressure = false, first_stage = false;
};

/// By its form alone. Throws InputError.
Criterion parse_criterion(const std::string& text);
/// The same, in which P is the pressure unless a species has that name.
Criterion criterion_of(const Mechanism& mechanism, const ReactorOptions& reactor);
/// A laboratory reactor has an unknown of its own for the signal.
Watch watch_of(const Mechanism& mechanism, const ReactorOptions& reactor, bool laboratory = false);

}  // namespace lockstep::detail
