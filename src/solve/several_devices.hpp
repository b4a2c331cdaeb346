#pragma once

#include <span>

#include "solve/engine.hpp"

namespace lockstep::detail {

/// Shares a job in host memory among the engines, each of which gets a thread.
Report run_on_several(std::span<const std::unique_ptr<DeviceEngine>> engines, Request request,
                      const Job& job, const Progress& progress);

/// The systems that an engine takes at a time.
Index share_of_one(Index systems, std::size_t engines);

}  // namespace lockstep::detail
