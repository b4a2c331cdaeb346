#pragma once

#include <array>
#include <functional>
#include <string>
#include <string_view>

#include "lockstep/status.hpp"

namespace lockstep {

/// "ok", "bad-input" and so on.
std::string_view name(Status status);

/// The sum of a call's outcomes.
struct Report {
  Index systems = 0;
  Index by_status[status_count] = {};
  Index first_failure = -1;  ///< The lowest index of a system that failed.
  Index steps = 0, rejected = 0, evaluations = 0, jacobians = 0, factorizations = 0, iterations = 0,
        events = 0;

  Index count(Status status) const { return by_status[int(status)]; }
  Index failures() const { return systems - count(Status::ok) - count(Status::skipped); }
  bool ok() const { return failures() == 0; }
  /// Adds the report of the systems that follow these.
  void append(const Report& later);
};

/// Called now and then on the calling thread, with the number of systems done. False cancels.
using Progress = std::function<bool(Index done)>;

/// What a solver runs on.
struct SolverInfo {
  std::string backend;  ///< "cpu" or "cuda".
  std::string driver;   ///< "host", "fused", "cublas" or "cusolver".
  std::string description;
  std::string method;
};

}  // namespace lockstep
