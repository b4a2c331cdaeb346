#pragma once

#include <fmt/core.h>

#include <string>

namespace gpusim {

/// Ends the process: the program has done what no GPU allows, or what is not simulated.
[[noreturn]] void stop(const std::string& message);
template <class... Arguments>
[[noreturn]] void fault(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  stop(fmt::format(format, std::forward<Arguments>(arguments)...));
}

/// Ends a kernel. Unless a test expects it, the process ends too.
struct KernelFault {
  std::string message;
  bool injected = false;
};

}  // namespace gpusim
