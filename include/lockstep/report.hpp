#pragma once

#include <array>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "lockstep/status.hpp"

namespace lockstep {

/// "ok", "bad-input" and so on.
std::string_view name(Status status);

/// The systems that failed with one status, or drew one warning, and what is known of the first.
struct Finding {
  Index count = 0;
  Index first = -1;
  double t = 0;  ///< Where the first ended.
  /// Of a failure, the state that limited the step; of an undefined event, that event; else -1.
  /// A cell's states are its species and then T. It is -2 if the constraints had no solution.
  int subject = -1;
};

/// The sum of a call's outcomes. The tag keeps a program that was compiled with a smaller Report
/// from loading this library.
struct [[gnu::abi_tag("ten_statuses")]] Report {
  Index systems = 0;
  Index by_status[status_count] = {};
  Index first_failure = -1;  ///< The lowest index of a system that failed.
  Index steps = 0, rejected = 0, evaluations = 0, jacobians = 0, factorizations = 0, iterations = 0,
        events = 0;
  Finding failed[status_count], warned[warning_count];

  Index count(Status status) const { return by_status[int(status)]; }
  Index failures() const { return systems - count(Status::ok) - count(Status::skipped); }
  bool ok() const { return failures() == 0; }
  /// Adds the report of the systems that follow these.
  void append(const Report& later);
};

/// A report's findings in words, a line for each.
struct Remarks {
  std::vector<std::string> failures, warnings;
};

/// Called on the calling thread with the number of systems done: before the first step, and then
/// now and then. False cancels. The outcome of a system that a cancelled call did not reach is
/// `skipped`, with t = NaN.
using Progress = std::function<bool(Index done)>;

/// What a solver runs on.
struct SolverInfo {
  std::string backend;  ///< "cpu" or "cuda".
  std::string driver;   ///< "host", "fused", "cublas" or "cusolver".
  std::string description;
  std::string method;
};

}  // namespace lockstep
